from tallwide.paper.algorithm_5_bootstrap import bootstrap
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    panel, options, estimate = load_fitted(job)
    store.save(job.output(), None, bootstrap(panel, estimate, options, chunks_of(job.output())))
