from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.paper.algorithm_4_estimate import main_estimate
from tallwide.paper.selection import Selection
from tallwide.pipeline import store
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    panel, selection = store.load(job.input("panel.npz"), Panel), store.load(job.input("selection.npz"), Selection)
    store.save(job.output(), main_estimate(panel, Options(**job.settings["keys"]), selection.factors))
