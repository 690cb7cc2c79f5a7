from tallwide.atomic import write_text
from tallwide.pipeline.job import Job
from tallwide.presentation.report import study_page
from tallwide.result import load


def run(job: Job) -> None:
    folder = job.output().parent
    write_text(job.output(), study_page(load(folder).findings, job.read_json("provenance.json"), folder / "figures"))
