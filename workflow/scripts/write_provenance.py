from tallwide.config import Study
from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.pipeline.provenance import save_provenance


def run(job: Job) -> None:
    analysis = store.load(job.input("result.npz"), Analysis)
    save_provenance(job.output().parent, Study(**job.settings["keys"]), job.read_json("clean.json"), analysis)
