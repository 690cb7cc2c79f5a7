"""The placebo stage: controls are treated as treated, a chunk at a time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import PLACEBO_CHUNK, chunk_draws, trial_sizes
from tallwide.core.streams import Purpose, stream
from tallwide.factors.missing import impute
from tallwide.methods.forecasts import Forecaster, Forecasts
from tallwide.paper.algorithm_1_completion import Blocks, complete, predict
from tallwide.paper.algorithm_2_bootstrap import Resampler, draw_noise
from tallwide.paper.algorithm_4_estimate import Estimate, wide_block
from tallwide.paper.leave_out import TallBlock, placebo_units
from tallwide.paper.selection import most_factors, typical_pre_periods


@dataclass(frozen=True)
class PlaceboChunk:
    forecasts: list[Forecasts]  # for each cohort
    members: list[Forecasts]  # each cohort's own forecasts; only the first chunk has them
    converged: bool  # whether missing cells were imputed to tolerance


@dataclass(frozen=True)
class Trial:
    """The paper's method, applied to one control."""

    ratios: Floats  # (post-periods,): the effect over its standard error
    statistics: Floats  # (draws, post-periods)
    converged: bool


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


def try_papers_method(panel: Panel, estimate: Estimate, options: Options, chunks: Iterable[int]) -> list[Trial]:
    """Each placebo gets a bootstrap of its own: pooling their draws overstates coverage by 10 points or more."""
    net, n_controls, model = panel.net_of(estimate.slopes), panel.controls, estimate.model
    pre, everyone = typical_pre_periods(panel, options), placebo_units(n_controls, options.seed)
    wide, converged = wide_block(panel, options, model, pre, np.arange(n_controls))
    (per_chunk, draws), size = trial_sizes(len(net), n_controls), chunk_draws(len(net), n_controls)

    def trial(unit: int) -> Trial:
        order = np.append(np.delete(np.arange(n_controls), unit), unit)
        blocks = Blocks.of(net.take(order[:-1], axis=1)[None], net[None, :pre, [unit]])
        fit = complete(blocks, model, wide=None if wide is None else wide[:, :, order])
        counterfactuals, errors = predict(blocks, fit, model)
        resampler, generator = Resampler.of(blocks, fit, model), stream(options.seed, Purpose.PLACEBO_DRAWS, unit)
        batches = (draw_noise(generator, min(size, draws - first), blocks, options) for first in range(0, draws, size))
        statistics = np.concatenate([resampler.statistics(noise)[:, :, 0] for noise in batches])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (net[pre:, unit] - counterfactuals[0, :, 0]) / errors[0, :, 0]
        return Trial(ratios, statistics, converged and bool(fit.converged[0]))

    return [trial(unit) for chunk in chunks for unit in _chunk(everyone, chunk)[:per_chunk].tolist()]
