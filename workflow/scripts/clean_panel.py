import gc
from pathlib import Path

from tallwide.config import Source
from tallwide.pipeline.job import Job
from tallwide.pipeline.manifest import save_cleaned
from tallwide.pipeline.retrieve import check_download
from tallwide.reading.clean import clean


def run(job: Job) -> None:
    gc.disable()  # a list for each row sets off collections that find nothing and double the time
    keys = Source(**job.settings["keys"])
    check_download(data := Path(keys.data or ""))
    save_cleaned(job, clean(keys), data)
