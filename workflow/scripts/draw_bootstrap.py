from tallwide import stages
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    store.save(job.output(), None, stages.bootstrap(job.keys, *load_fitted(job), chunks_of(job.output())))
