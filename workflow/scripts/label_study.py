from dataclasses import asdict

from tallwide.atomic import write_json
from tallwide.pipeline.job import Job
from tallwide.presentation.prose import labels


def run(job: Job) -> None:
    job.retire_predecessors()
    write_json(job.output(), asdict(labels(job.settings["study"], job.settings["keys"])))
