from tallwide.inference.placebos import PlaceboShard, forecast_placebos
from tallwide.paper.trials import try_papers_method
from tallwide.pipeline import store
from tallwide.pipeline.fitted import load_fitted
from tallwide.pipeline.job import Job, chunks_of


def run(job: Job) -> None:
    panel, options, estimate = load_fitted(job)
    work = (panel, estimate, options, chunks_of(job.output()))
    store.save(job.output(), PlaceboShard(forecast_placebos(*work), try_papers_method(*work)))
