from tallwide.pipeline.job import Job
from tallwide.pipeline.receipts import write_listing
from tallwide.presentation.replication import save_comparison
from tallwide.result import load


def run(job: Job) -> None:
    save_comparison([load(report.parent).findings for report in job.inputs], job.output().parent)
    write_listing(job.output(), job.inputs)
