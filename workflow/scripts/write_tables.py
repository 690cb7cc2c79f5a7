from tallwide.inference.facts import Labels
from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.pipeline.receipts import void_receipt
from tallwide.presentation.findings import Findings
from tallwide.presentation.tables import save_tables


def run(job: Job) -> None:
    analysis, checks = (store.load(job.input(name), Analysis) for name in ("analysis.npz", "checks.npz"))
    whole = analysis | checks | Analysis({}, labels=Labels(**job.read_json("labels.json")))
    void_receipt(job.output("result.npz").parent)
    save_tables(Findings(whole), job.output("result.npz").parent)
    store.save(job.output("result.npz"), whole)
