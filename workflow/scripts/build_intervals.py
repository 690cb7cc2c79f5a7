from tallwide import stages
from tallwide.inference.placebos import PlaceboShard
from tallwide.paper.selection import Selection
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    (panel, fitted), selection = load_fitted(job), store.load(job.input("selection.npz"), Selection)
    draws = ((chunks_of(shard), store.load_batches(shard)) for shard in job.shards("bootstrap"))
    shards = [store.load(shard, PlaceboShard) for shard in job.shards("placebos")]
    placebos = [chunk for shard in shards for chunk in shard.chunks]
    analysis = stages.analyse(job.keys, panel, selection, fitted, draws, placebos)
    verdict = stages.judge(job.keys, [trial for shard in shards for trial in shard.trials])
    job.retire_predecessors()
    store.save(job.output(), analysis | verdict | stages.compare_criteria(job.keys, selection))
