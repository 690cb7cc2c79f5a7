from tallwide.atomic import write_text
from tallwide.pipeline.job import Job
from tallwide.presentation.report import index_page
from tallwide.result import load


def run(job: Job) -> None:
    write_text(job.output(), index_page({report: load(report.parent).findings for report in job.inputs}, job.output()))
