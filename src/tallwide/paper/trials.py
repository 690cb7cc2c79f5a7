"""The paper's method tried on controls, whose true effect is zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.options import Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import PLACEBO_CHUNK, chunk_draws, trial_group, trial_sizes
from tallwide.core.streams import Purpose, stream
from tallwide.paper.algorithm_1_completion import Blocks, complete, predict
from tallwide.paper.algorithm_2_bootstrap import Noise, Resampler, draw_noise
from tallwide.paper.algorithm_4_estimate import Estimate, wide_block
from tallwide.paper.leave_out import placebo_units
from tallwide.paper.selection import typical_pre_periods


@dataclass(frozen=True)
class Trial:
    """The paper's method, applied to one control."""

    ratios: Floats  # (post-periods,): the effect over its standard error
    statistics: Floats  # (draws, post-periods)
    converged: bool
    together: int = 1  # how many controls were treated in its fit


def try_papers_method(panel: Panel, estimate: Estimate, options: Options, chunks: Iterable[int]) -> list[Trial]:
    """Each placebo gets a bootstrap of its own: pooling their draws overstates coverage by 10 points or more."""
    if not (wanted := set(chunks)):
        return []
    net, n_controls, model = panel.net_of(estimate.slopes), panel.controls, estimate.model
    pre, everyone = typical_pre_periods(panel, options), placebo_units(n_controls, options.seed)
    wide, converged = wide_block(panel, options, model, pre, np.arange(n_controls))
    (per_chunk, draws), size = trial_sizes(len(net), n_controls), chunk_draws(len(net), n_controls)

    def trials(units: Ints) -> list[Trial]:
        others = np.delete(np.arange(n_controls), units)
        blocks = Blocks.of(net.take(others, axis=1)[None], net[None, :pre, units])
        fit = complete(blocks, model, wide=None if wide is None else wide[:, :, np.append(others, units)])
        counterfactuals, errors = predict(blocks, fit, model)
        resampler, generator = Resampler.of(blocks, fit, model), stream(options.seed, Purpose.PLACEBO_DRAWS, units[0])
        batches = (draw_noise(generator, min(size, draws - first), blocks, options) for first in range(0, draws, size))
        # A few slow imputations hold up a whole batch, so two small batches go as one.
        joined = blocks.controls_missing is not None and draws <= 2 * size
        statistics = np.concatenate(list(map(resampler.statistics, [Noise.joined(batches)] if joined else batches)))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (net[pre:, units] - counterfactuals[0]) / errors[0]
        sound = converged and bool(fit.converged[0])
        return [Trial(ratios[:, k], statistics[:, :, k], sound, len(units)) for k in range(len(units))]

    tried = np.flatnonzero(np.arange(len(everyone)) % PLACEBO_CHUNK < per_chunk)
    together = trial_group(len(net), n_controls)
    groups = (tried[first : first + together] for first in range(0, len(tried), together))
    # A group goes with the chunk that holds its first unit.
    return [trial for group in groups if group[0] // PLACEBO_CHUNK in wanted for trial in trials(everyone[group])]
