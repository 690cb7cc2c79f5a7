from dataclasses import asdict

from tallwide import stages
from tallwide.atomic import write_json
from tallwide.pipeline.job import Job


def run(job: Job) -> None:
    job.retire_predecessors()
    write_json(job.output(), asdict(stages.label(job.keys, job.settings["study"])))
