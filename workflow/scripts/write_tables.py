from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.presentation.tables import save_tables
from tallwide.result import Result


def run(job: Job) -> None:
    analysis, checks = (store.load(job.input(name), Analysis) for name in ("analysis.npz", "checks.npz"))
    whole = analysis | checks | Analysis({}, job.read_json("labels.json"), [])
    save_tables(Result(whole, [], []), job.output("result.npz").parent)
    store.save(job.output("result.npz"), whole)
