from tallwide import stages
from tallwide.inference.placebos import PlaceboShard
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    work = (job.keys, *load_fitted(job), chunks_of(job.output()))
    store.save(job.output(), PlaceboShard(stages.placebos(*work), stages.trials(*work)))
