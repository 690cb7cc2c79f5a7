from tallwide.pipeline import store
from tallwide.pipeline.job import Job, chunks_of
from tallwide.simulation.design import Simulation
from tallwide.simulation.run import run_batch


def run(job: Job) -> None:
    keys = Simulation(**job.settings["keys"])
    batches = keys.batches
    store.save(job.output(), None, (run_batch(keys, *batches[chunk]) for chunk in chunks_of(job.output())))
