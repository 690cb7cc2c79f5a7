"""The inputs that every job after the estimate shares."""

from dataclasses import fields

from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.paper.algorithm_4_estimate import Estimate
from tallwide.pipeline import store
from tallwide.pipeline.job import Job


def load_fitted(job: Job) -> tuple[Panel, Options, Estimate]:
    options = Options(**{field.name: job.settings["keys"][field.name] for field in fields(Options)})
    return store.load(job.input("panel.npz"), Panel), options, store.load(job.input("estimate.npz"), Estimate)
