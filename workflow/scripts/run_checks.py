from tallwide.inference.checks import run_checks
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    keys = job.settings["keys"]
    store.save(job.output(), run_checks(*load_fitted(job), keys["intervals"], keys["levels"]))
