from tallwide.pipeline import store
from tallwide.pipeline.job import Job
from tallwide.pipeline.receipts import write_listing
from tallwide.simulation.coverage import coverage_rates
from tallwide.simulation.design import Simulation
from tallwide.simulation.outputs import save_simulation


def run(job: Job) -> None:
    batches = (batch for shard in job.inputs for batch in store.load_batches(shard))
    save_simulation(coverage_rates(Simulation(**job.settings["keys"]), batches), job.output().parent)
    write_listing(job.output(), job.inputs)
