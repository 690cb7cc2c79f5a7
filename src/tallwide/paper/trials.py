"""The paper's method tried on controls, whose true effect is zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import PLACEBO_CHUNK, chunk_draws, trial_sizes
from tallwide.core.streams import Purpose, stream
from tallwide.paper.algorithm_1_completion import Blocks, complete, predict
from tallwide.paper.algorithm_2_bootstrap import Resampler, draw_noise
from tallwide.paper.algorithm_4_estimate import Estimate, wide_block
from tallwide.paper.leave_out import placebo_units
from tallwide.paper.selection import typical_pre_periods


@dataclass(frozen=True)
class Trial:
    """The paper's method, applied to one control."""

    ratios: Floats  # (post-periods,): the effect over its standard error
    statistics: Floats  # (draws, post-periods)
    converged: bool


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

    return [trial(unit) for chunk in chunks for unit in everyone[chunk * PLACEBO_CHUNK :][:per_chunk].tolist()]
