from tallwide.atomic import write_text
from tallwide.pipeline.job import Job
from tallwide.pipeline.receipts import write_listing
from tallwide.pipeline.stale import mark_index
from tallwide.presentation.report import index_page
from tallwide.result import load_as_stored


def run(job: Job) -> None:
    studies = {report: load_as_stored(report.parent).findings for report in job.inputs}
    write_text(job.output(), index_page(studies, job.output()))
    write_listing(job.output(), job.inputs)
    mark_index(job.output(), job.inputs[0].parents[1])
