from tallwide.atomic import write_text
from tallwide.pipeline.job import Job
from tallwide.pipeline.receipts import report_key, write_receipt
from tallwide.presentation.drawing.fonts import lettering
from tallwide.presentation.report import study_page
from tallwide.presentation.summary import summary
from tallwide.result import load_as_stored


def run(job: Job) -> None:
    findings = load_as_stored(folder := job.output().parent).findings
    write_text(job.output(), study_page(findings, job.read_json("provenance.json"), folder / "figures"))
    said = "\n".join(filter(None, [summary(findings), lettering(findings.names).notice]))
    write_receipt(folder, report_key(*map(job.input, ("clean.json", "analysis.npz", "labels.json"))), said)
