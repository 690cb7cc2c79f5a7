from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.presentation.figures import save_figures
from tallwide.result import Result


def run(job: Job) -> None:
    save_figures(Result(store.load(job.input("result.npz"), Analysis), [], []), job.output().parent)
