"""The inputs that every job after the estimate shares."""

from tallwide.core.panel import Panel
from tallwide.paper.algorithm_4_estimate import Estimate
from tallwide.pipeline import store
from tallwide.pipeline.job import Job


def load_fitted(job: Job) -> tuple[Panel, Estimate | None]:
    return store.load(job.input("panel.npz"), Panel), store.load(job.input("estimate.npz"), Estimate)
