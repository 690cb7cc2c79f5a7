from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.presentation.figures import save_figures
from tallwide.presentation.findings import Findings


def run(job: Job) -> None:
    findings = Findings(store.load(job.input("result.npz"), Analysis))
    save_figures(findings, [path.stem for path in job.outputs if path.suffix == ".png"], job.output().parent)
