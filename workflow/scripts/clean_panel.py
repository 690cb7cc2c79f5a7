from pathlib import Path

from tallwide.config import Source
from tallwide.pipeline.job import Job
from tallwide.pipeline.manifest import save_cleaned
from tallwide.pipeline.retrieve import check_download
from tallwide.reading.clean import clean


def run(job: Job) -> None:
    keys = Source(**job.settings["keys"])
    check_download(data := Path(keys.data or ""))
    save_cleaned(job, clean(keys), data)
