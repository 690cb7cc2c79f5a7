from tallwide.inference.analysis import analyse, factor_tables
from tallwide.inference.placebos import PlaceboShard
from tallwide.inference.verdict import judge
from tallwide.limits import check_statistics
from tallwide.paper.algorithm_5_bootstrap import gather
from tallwide.paper.selection import Selection
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    keys, (panel, options, estimate) = job.settings["keys"], load_fitted(job)
    check_statistics(keys["intervals"], keys["draws"], panel.post_cells(options.staggered))
    selection = store.load(job.input("selection.npz"), Selection)
    runs = ((chunks_of(shard), store.load_batches(shard)) for shard in job.shards("bootstrap"))
    statistics = gather(panel, len(estimate.cohorts), keys["draws"], runs)
    shards = [store.load(shard, PlaceboShard) for shard in job.shards("placebos")]
    placebos, wanted = [chunk for shard in shards for chunk in shard.chunks], (keys["intervals"], keys["levels"])
    analysis = analyse(panel, options, selection, estimate, statistics, placebos, *wanted)
    verdict = judge([trial for shard in shards for trial in shard.trials], *wanted)
    job.retire_predecessors()
    store.save(job.output(), analysis | verdict | factor_tables(selection, options.factors))
