"""The placebo stage: controls are treated as treated, a chunk at a time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.bootstrap import Resampler, draw_noise
from tallwide.core.completion import Blocks, complete, predict
from tallwide.core.estimate import Estimate, wide_block
from tallwide.core.forecasts import Forecaster, Forecasts
from tallwide.core.leave_out import TallBlock, placebo_units
from tallwide.core.missing import filled
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.selection import most_factors, typical_pre_periods
from tallwide.core.sizes import PLACEBO_CHUNK, chunk_draws
from tallwide.core.streams import Purpose, stream

# Bootstrap draws over all placebos together. They are pooled, as in a warp-speed simulation.
_POOLED_DRAWS = 200


@dataclass(frozen=True)
class PlaceboChunk:
    forecasts: list[Forecasts]  # for each cohort
    members: list[Forecasts]  # each cohort's own forecasts; only the first chunk has them
    ratios: Floats  # (units, post-periods): the paper's effect over its standard error
    statistics: Floats  # (draws, post-periods): the paper's bootstrap statistics


def run_placebos(panel: Panel, estimate: Estimate, options: Options, chunks: Iterable[int]) -> list[PlaceboChunk]:
    net, n_controls = panel.net_of(estimate.slopes), panel.controls
    everyone = placebo_units(n_controls, options.seed)
    groups = {chunk: everyone[chunk * PLACEBO_CHUNK : (chunk + 1) * PLACEBO_CHUNK] for chunk in chunks}
    model = options.model(most_factors(panel, options))
    tall = TallBlock.of(filled(net[:, :n_controls], model), model)
    axes = {chunk: tall.axes_without(units) for chunk, units in groups.items()}
    forecasts: dict[int, list[Forecasts]] = {chunk: [] for chunk in groups}
    members: dict[int, list[Forecasts]] = {chunk: [] for chunk in groups}
    for cohort in estimate.cohorts:
        forecaster = Forecaster(tall, net[:, panel.columns(cohort)], cohort.pre_periods, everyone)
        for chunk, units in groups.items():
            forecasts[chunk].append(forecaster.placebos(units, axes[chunk]))
        if 0 in groups:
            members[0].append(forecaster.members())

    pre = typical_pre_periods(panel, options)
    wide = wide_block(panel, options, estimate.model, pre, np.arange(n_controls))[0]
    rounds = -(-_POOLED_DRAWS // len(everyone))

    def papers_method(units: Ints, generator: np.random.Generator) -> tuple[Floats, Floats]:
        orders = [np.append(np.delete(np.arange(n_controls), unit), unit) for unit in units]
        panels = np.stack([net[:, order] for order in orders])
        blocks = Blocks.of(np.ascontiguousarray(panels[:, :, :-1]), panels[:, :pre, -1:])
        fit = complete(blocks, estimate.model, wide=None if wide is None else np.stack([wide[0][:, o] for o in orders]))
        counterfactuals, errors = predict(blocks, fit, estimate.model)
        resampler = Resampler.of(blocks, fit, estimate.model)
        draws = [resampler.statistics(draw_noise(generator, len(units), blocks, options)) for _ in range(rounds)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return ((panels[:, pre:, -1:] - counterfactuals) / errors)[:, :, 0], np.concatenate(draws)[:, :, 0]

    done, size = [], chunk_draws(len(net), n_controls)
    for chunk, units in groups.items():
        generator = stream(options.seed, Purpose.PLACEBO_DRAWS, chunk)
        batches = [papers_method(units[first : first + size], generator) for first in range(0, len(units), size)]
        ratios, statistics = (np.concatenate(parts) for parts in zip(*batches, strict=True))
        done.append(PlaceboChunk(forecasts[chunk], members[chunk], ratios, statistics))
    return done
