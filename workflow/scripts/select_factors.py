from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.paper.selection import select_factors
from tallwide.pipeline import store
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    panel = store.load(job.input("panel.npz"), Panel)
    store.save(job.output(), select_factors(panel, Options(**job.settings["keys"])))
