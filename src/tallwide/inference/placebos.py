"""The placebo stage: controls are treated as treated, a chunk at a time."""

from dataclasses import dataclass, replace

from tallwide.core.arrays import Ints
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import PLACEBO_CHUNK
from tallwide.factors.missing import impute
from tallwide.methods.forecasts import Forecaster, Forecasts
from tallwide.paper.algorithm_4_estimate import Estimate
from tallwide.paper.leave_out import TallBlock, placebo_units
from tallwide.paper.selection import most_factors
from tallwide.paper.trials import Trial


@dataclass(frozen=True)
class PlaceboChunk:
    forecasts: list[Forecasts]  # for each cohort
    members: list[Forecasts]  # each cohort's own forecasts; only the first chunk has them
    converged: bool  # whether missing cells were imputed to tolerance


@dataclass(frozen=True)
class PlaceboShard:
    chunks: list[PlaceboChunk]
    trials: list[Trial]


def _chunk(units: Ints, chunk: int) -> Ints:
    return units[chunk * PLACEBO_CHUNK : (chunk + 1) * PLACEBO_CHUNK]


def forecast_placebos(panel: Panel, estimate: Estimate, options: Options, chunks: range) -> list[PlaceboChunk]:
    """What the calibrated intervals learn from."""
    if not chunks:
        return []
    net, everyone = panel.net_of(estimate.slopes), placebo_units(panel.controls, options.seed)
    model = options.model(most_factors(panel, options))
    controls, converged = impute(net[:, : panel.controls], model)
    tall = TallBlock.of(controls, model)
    axes = [tall.axes_without(_chunk(everyone, chunk)) for chunk in chunks]
    done = [PlaceboChunk([], [], converged) for _ in chunks]
    for cohort in estimate.cohorts:
        forecaster = Forecaster(tall, net[:, panel.columns(cohort)], cohort.pre_periods, everyone)
        converged = converged and forecaster.converged
        for chunk, own_axes, own in zip(chunks, axes, done, strict=True):
            own.forecasts.append(forecaster.placebos(_chunk(everyone, chunk), own_axes))
            if chunk == 0:
                own.members.append(forecaster.members())
    return [replace(own, converged=converged) for own in done]
