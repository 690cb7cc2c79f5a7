from tallwide.core.bootstrap import gather
from tallwide.core.placebos import PlaceboChunk
from tallwide.core.selection import Selection
from tallwide.inference.analysis import analyse, factor_tables
from tallwide.inference.stored import Analysis
from tallwide.limits import check_statistics
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    keys, (panel, options, estimate) = job.settings["keys"], load_fitted(job)
    check_statistics(keys["intervals"], keys["draws"], panel.post_cells(options.staggered))
    selection = store.load(job.input("selection.npz"), Selection)
    runs = ((chunks_of(shard), store.load_batches(shard)) for shard in job.shards("bootstrap"))
    statistics = gather(runs, len(estimate.cohorts), keys["draws"])
    placebos = [chunk for shard in job.shards("placebos") for chunk in store.load(shard, list[PlaceboChunk])]
    analysis = analyse(panel, options, selection, estimate, statistics, placebos, keys["intervals"], keys["levels"])
    job.retire_predecessors()
    store.save(job.output(), analysis | Analysis(factor_tables(selection, options.factors), {}, []))
