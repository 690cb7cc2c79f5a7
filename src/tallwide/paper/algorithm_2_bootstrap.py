"""The wild bootstrap (the paper's Algorithm 2), refitting the factor model on a batch of draws at a time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from tallwide.core.arrays import Codes, Floats, Ints, observed_mean
from tallwide.core.options import Model, Options
from tallwide.core.sizes import splits_draws
from tallwide.core.streams import decoded, normal_codes, normals
from tallwide.paper.algorithm_1_completion import Blocks, Completion, complete, predict
from tallwide.paper.large_draws import LargeDraws


@dataclass(frozen=True)
class Noise:
    """The random numbers of a batch of draws."""

    controls: Floats | Codes  # multipliers, (draws, periods, controls); a large panel's are decoded as they are used
    treated: Floats  # multipliers, (draws, pre-periods, treated units)
    picks: Floats  # uniform, (draws, post-periods, treated units): which pre-period residual each cell takes

    @classmethod
    def joined(cls, parts: Iterable["Noise"]) -> "Noise":
        return cls(
            *map(np.concatenate, zip(*((part.controls, part.treated, part.picks) for part in parts), strict=True))
        )


def draw_noise(generator: np.random.Generator, draws: int, blocks: Blocks, options: Options) -> Noise:
    (periods, n_controls), (pre, n_treated) = blocks.controls.shape[1:], blocks.treated.shape[1:]
    width = min(options.block_width or ceil(periods ** (1 / 3) - 1e-9), periods)

    def independent(length: int, units: int, coded: bool = False) -> Floats | Codes:
        draw = normal_codes if coded else normals
        if options.multipliers == "wild":
            return draw(generator, (draws, length, units))
        return draw(generator, (draws, -(-length // width), units)).take(np.arange(length) // width, axis=1)

    if options.multipliers == "dependent":
        # A moving sum of `width` normals has the Bartlett covariance.
        shocks = normals(generator, (draws, periods + width - 1))
        series = np.lib.stride_tricks.sliding_window_view(shocks, width, axis=1).sum(2, keepdims=True) / width**0.5
        controls, treated = series.repeat(n_controls, axis=2), series[:, :pre].repeat(n_treated, axis=2)
    else:
        controls = independent(periods, n_controls, coded=splits_draws(periods, n_controls))
        treated = decoded(independent(pre, n_treated))
    return Noise(controls, treated, generator.random((draws, periods - pre, n_treated)))


@dataclass(frozen=True)
class Resampler:
    """One fit to draw many times from, or a batch of fits to draw once from each."""

    model: Model
    fit: Completion
    fitted: Blocks
    control_residuals: Floats
    treated_residuals: Floats
    pool: Floats  # each treated unit's demeaned residuals, observed ones first
    pool_sizes: Ints

    @classmethod
    def of(cls, blocks: Blocks, fit: Completion, model: Model) -> "Resampler":
        pre, n_controls = blocks.treated.shape[1], blocks.controls.shape[2]
        controls, treated = fit.fitted(units=slice(n_controls)), fit.fitted(slice(pre), slice(n_controls, None))
        control_residuals, own = blocks.controls - controls, blocks.treated - treated
        if blocks.controls_missing is not None:
            control_residuals *= ~blocks.controls_missing
        if blocks.treated_missing is not None:
            own[blocks.treated_missing] = np.nan
        gaps = np.isnan(own)
        pool = np.take_along_axis(own - observed_mean(own, 1, keepdims=True), gaps.argsort(1, kind="stable"), 1)
        fitted = replace(blocks, controls=controls, treated=treated)
        return cls(model, fit, fitted, control_residuals, np.nan_to_num(own), pool, pre - gaps.sum(1, keepdims=True))

    def statistics(self, noise: Noise) -> Floats:
        """s* for each draw and post-period cell; NaN in a degenerate draw. The noise's memory is reused."""
        pre, n_controls = noise.treated.shape[1], noise.controls.shape[2]
        outcomes = self.fit.fitted(slice(pre, None), slice(n_controls, None))
        outcomes = outcomes + np.take_along_axis(self.pool, (noise.picks * self.pool_sizes).astype(np.int64), 1)
        counterfactuals, errors = self._refit(noise.controls, noise.treated * self.treated_residuals)
        with np.errstate(divide="ignore", invalid="ignore"):
            statistics = (counterfactuals - outcomes) / errors
        statistics[~np.isfinite(statistics).all((1, 2))] = np.nan
        return statistics

    def _refit(self, multipliers: Floats | Codes, treated_noise: Floats) -> tuple[Floats, Floats]:
        """Counterfactuals and standard errors, which are NaN where imputation did not converge."""
        large = len(multipliers) == 1 and splits_draws(*multipliers.shape[1:])
        if large and (predicted := self._large.predict(multipliers[0], treated_noise[0])):
            return predicted
        controls = decoded(multipliers)
        controls *= self.control_residuals
        controls += self.fitted.controls
        blocks = replace(self.fitted, controls=controls, treated=self.fitted.treated + treated_noise)
        refit = complete(blocks, self.model, near=self.fit)
        counterfactuals, errors = predict(blocks, refit, self.model)
        errors[~refit.converged] = np.nan
        return counterfactuals, errors

    @cached_property
    def _large(self) -> LargeDraws:
        return LargeDraws(self.fitted, self.fit, self.model, self.control_residuals[0])
