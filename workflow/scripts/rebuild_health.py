from tallwide.pipeline.job import Job
from tallwide.pipeline.retrieve import check_download
from tallwide.presentation.exports import write_csv
from tallwide.reading.health import rebuild_health


def run(job: Job) -> None:
    for path in job.inputs:
        check_download(path)
    write_csv(job.output(), rebuild_health(job.input("PROV_US_AGGREGATE14.CSV"), job.input("smoking2.dta")))
