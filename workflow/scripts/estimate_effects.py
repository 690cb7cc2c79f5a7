from tallwide import stages
from tallwide.core.panel import Panel
from tallwide.paper.selection import Selection
from tallwide.pipeline import store
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    panel, selection = store.load(job.input("panel.npz"), Panel), store.load(job.input("selection.npz"), Selection)
    store.save(job.output(), stages.estimate(job.keys, panel, selection))
