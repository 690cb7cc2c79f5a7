from tallwide import stages
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    store.save(job.output(), stages.checks(job.keys, *load_fitted(job)))
