import gc
from pathlib import Path

from tallwide import stages
from tallwide.pipeline import stale
from tallwide.pipeline.fingerprints import file_digest
from tallwide.pipeline.job import Job
from tallwide.pipeline.manifest import save_cleaned
from tallwide.pipeline.retrieve import check_download
from tallwide.pipeline.sources import UNKNOWN


def run(job: Job) -> None:
    gc.disable()  # a list for each row sets off collections that find nothing and double the time
    data, folder = Path(job.keys["data"]).expanduser(), job.output().parents[2]
    if job.settings.get("promised") == UNKNOWN:
        if stale.has_other_data(folder, file_digest(data)):  # a host's rule has just changed the file
            stale.mark(folder, data, data_changed=True, settings_changed=False)
            stale.mark_index(folder.parent / "index.html", folder.parent)
    elif "promised" in job.settings:
        check_download(data)
    save_cleaned(job, stages.clean(job.keys), data)
