from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.presentation.figures import save_figures
from tallwide.result import Result


def run(job: Job) -> None:
    result = Result(store.load(job.input("result.npz"), Analysis), [], [])
    save_figures(result, [path.stem for path in job.outputs if path.suffix == ".png"], job.output().parent)
