from tallwide.errors import ConfigError
from tallwide.pipeline.job import FAILURE, Job


def run(job: Job) -> None:
    raise ConfigError(f"\n{FAILURE}".join(job.settings["problems"]))
