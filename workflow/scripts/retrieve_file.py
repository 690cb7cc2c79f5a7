import os

from tallwide.pipeline.job import Job
from tallwide.pipeline.retrieve import retrieve


def run(job: Job) -> None:
    retrieve(job.output(), job.settings["address"], job.settings["sha256"], os.environ.get("TALLWIDE_MIRROR"))
