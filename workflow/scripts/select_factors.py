from tallwide import stages
from tallwide.core.panel import Panel
from tallwide.pipeline import store
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    panel = store.load(job.input("panel.npz"), Panel)
    store.save(job.output(), stages.select(job.keys, panel))
