from tallwide.config import Study
from tallwide.inference.stored import Analysis
from tallwide.pipeline import stale, store
from tallwide.pipeline.job import Job
from tallwide.pipeline.provenance import save_provenance
from tallwide.pipeline.receipts import void_receipt
from tallwide.pipeline.versions import versions_behind


def run(job: Job) -> None:
    analysis = store.load(job.input("result.npz"), Analysis)
    void_receipt(folder := job.output().parent)
    save_provenance(folder, Study(**job.keys), job.read_json("clean.json"), analysis, versions_behind(job.inputs))
    stale.unmark(folder)
