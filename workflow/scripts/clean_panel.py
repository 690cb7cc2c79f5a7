import gc
from pathlib import Path

from tallwide import stages
from tallwide.pipeline.job import Job
from tallwide.pipeline.manifest import save_cleaned
from tallwide.pipeline.retrieve import check_download


def run(job: Job) -> None:
    gc.disable()  # a list for each row sets off collections that find nothing and double the time
    check_download(data := Path(job.keys["data"]))
    save_cleaned(job, stages.clean(job.keys), data)
