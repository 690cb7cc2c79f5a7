"""The error of an average of effects, to first order, when errors are AR(1) with one coefficient for all units.

A cell's error is its own shock, less what the unit's pre-period shocks put into its loadings, less the same difference
for the controls that stand in for it. Treated units share that last part. Its covariance has low rank, and the
correlation over time is a convolution, so neither matrix is ever built.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from tallwide.core.arrays import Floats, Ints, observed_mean
from tallwide.core.panel import Panel
from tallwide.core.streams import Purpose, normals, stream
from tallwide.factors.missing import filled
from tallwide.inference.reference import Conformal
from tallwide.paper.algorithm_1_completion import control_weight_factors, with_constant
from tallwide.paper.algorithm_4_estimate import Estimate

_BAND_DRAWS = 4000
_KEPT_BANDS = 256


@dataclass(frozen=True)
class Uncertainty:
    std_error: float
    freedom: float


class _Correlation:
    """The matrix coefficient ** |s - t|, which multiplies series that lie along the last axis."""

    def __init__(self, coefficient: float, periods: int) -> None:
        self.periods, self.length = periods, 1 << (2 * periods - 1).bit_length()
        lags = np.arange(self.length)
        self.spectrum = np.fft.rfft(coefficient ** np.minimum(lags, self.length - lags)).real

    def times(self, series: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(series, self.length) * self.spectrum)[..., : self.periods]


def _sums_by_distance(left: Floats, right: Floats) -> Floats:
    """The entries of left' right, summed by their distance from the diagonal."""
    periods = left.shape[1]
    spectrum = (np.fft.rfft(left, 2 * periods) * np.fft.rfft(right, 2 * periods).conj()).real.sum(0)
    return np.fft.irfft(spectrum)[:periods] * np.where(np.arange(periods), 2, 1)


def _autocorrelation(residuals: Floats, axes: Floats) -> float:
    """The coefficient at which residuals, with these axes projected out, would be as correlated as they are."""
    periods = len(residuals)
    later, earlier = np.pad(axes[:, :-1], ((0, 0), (1, 0))), np.pad(axes[:, 1:], ((0, 0), (0, 1)))
    # With M = I - axes' axes and L the lag operator, these sum M, and M L M.
    same = -_sums_by_distance(axes, axes)
    lagged = _sums_by_distance(axes, axes @ later.T @ axes - earlier - later)
    same[0] += periods
    lagged[1] += periods - 1
    grid = np.linspace(-0.95, 0.99, 195)
    powers = grid[:, None] ** np.arange(periods)
    expected = np.maximum.accumulate(powers @ lagged / (periods - 1) / np.maximum(powers @ same / periods, 1e-12))
    found = observed_mean(residuals[1:] * residuals[:-1]) / max(float(observed_mean(residuals**2)), 1e-300)
    return float(np.interp(np.nan_to_num(found), expected, grid))


class LinearErrors:
    def __init__(self, panel: Panel, estimate: Estimate) -> None:
        model, n_controls, (periods, n_treated) = estimate.model, panel.controls, panel.treatment.shape
        basis = estimate.fits[0].time_basis[0]
        axes = np.linalg.qr((with_constant(basis) if model.unit_effects else basis).T)[0].T
        tall = panel.net_of(estimate.slopes)[:, :n_controls]
        centred = model.within(filled(tall, model))
        residuals = np.where(np.isnan(tall), np.nan, centred - axes.T @ (axes @ centred))
        self.autocorrelation = _autocorrelation(residuals, axes)
        self._correlation = _Correlation(self.autocorrelation, periods)
        left = max(periods - np.vdot(self._correlation.times(axes), axes), 1e-9)
        control_variances = observed_mean(residuals**2, 0) * periods / left

        effects, rank = estimate.effects(panel), model.factors + model.time_effects
        self._fitting = np.zeros((n_treated, len(axes), periods))  # from a unit's shocks to its loadings
        self._factors = np.empty(self._fitting.shape)  # from its loadings to its counterfactual
        self._variances, self._freedom = np.empty(n_treated), np.empty(n_treated)
        self._design = np.empty(n_treated, np.int64)  # the first unit of the cohort that has the same gaps
        # The controls' weights are loadings' self._stand_ins, with `rank` rows of each for every cohort.
        loadings = np.empty((len(estimate.cohorts) * rank, n_controls))
        self._stand_ins = np.zeros((len(loadings), n_treated))
        for k, (cohort, fit) in enumerate(zip(estimate.cohorts, estimate.fits, strict=True)):
            own = slice(k * rank, (k + 1) * rank)
            (loadings[own],), (self._stand_ins[own, cohort.members],) = control_weight_factors(fit, model, n_controls)
            history = model.within(centred[: cohort.pre_periods])
            wide_factors, factors = (history @ np.linalg.pinv(fit.loadings[0, :, :n_controls])).T, fit.factors[0]
            if model.unit_effects:
                wide_factors, factors = with_constant(wide_factors), with_constant(factors)
            self._factors[cohort.members] = factors
            self._learn(cohort.members, effects[: cohort.pre_periods, cohort.members].T, wide_factors)
        self._shared = (loadings * control_variances) @ loadings.T
        self._totals = self._variances + (self._stand_ins * (self._shared @ self._stand_ins)).sum(0)
        with np.errstate(divide="ignore"):  # only the unit's own part of its variance is uncertain
            self._total_freedom = self._freedom * (self._totals / self._variances) ** 2
        self._normal_band = lru_cache(_KEPT_BANDS)(self._draw_normal_band)

    def _learn(self, units: Ints, residuals: Floats, wide_factors: Floats) -> None:
        """Each unit's regression on the factors, and the variance and degrees of freedom that it leaves."""
        pre = residuals.shape[1]
        seen, first, kind = np.unique(~np.isnan(residuals), axis=0, return_index=True, return_inverse=True)
        axes, correlation = wide_factors * seen[:, None], _Correlation(self.autocorrelation, pre)
        fitting = np.linalg.pinv(axes.mT) * seen[:, None]
        # The traces of (I - axes' fitting) C and of its square, over the periods seen.
        spread_axes, spread_fitting = correlation.times(axes) * seen[:, None], correlation.times(fitting)
        core = fitting @ spread_axes.mT
        left = seen.sum(1) - np.trace(core, axis1=1, axis2=2)
        squared = np.vecdot(_Correlation(self.autocorrelation**2, pre).times(seen.astype(float)), seen)
        squared += (core * core.mT).sum((1, 2)) - 2 * (spread_axes * spread_fitting).sum((1, 2))

        known = np.nan_to_num(residuals)[:, None]
        self._fitting[units, :, :pre], self._design[units] = fitting[kind], units[first[kind]]
        self._variances[units] = np.square(known - known @ fitting[kind].mT @ axes[kind]).sum((1, 2)) / left[kind]
        self._freedom[units] = (left**2 / squared)[kind]

    def _exposure(self, weights: Floats, units: Ints) -> tuple[Floats, Floats]:
        """(units, periods): what each shock adds to the weighted error, and that times the correlation matrix."""
        direct = weights[:, units].T
        exposure = direct - (direct[:, None] @ self._factors[units].mT @ self._fitting[units])[:, 0]
        return exposure, self._correlation.times(exposure)

    def average(self, weights: Floats) -> Uncertainty:
        """The error of a weighted sum of cells. `weights` is (periods, treated units)."""
        units = np.flatnonzero(weights.any(0))
        (exposure, spread), stand_ins = self._exposure(weights, units), self._stand_ins[:, units]
        overlap = np.vecdot(exposure, spread)
        own = overlap * self._variances[units]
        variance = own.sum() + np.vdot(self._shared @ (stand_ins @ exposure), stand_ins @ spread)
        doubt = (own**2 / self._freedom[units]).sum()
        freedom = variance**2 / doubt if doubt else np.inf
        return Uncertainty(float(np.sqrt(variance)), float(freedom))

    def unit_averages(self, weights: Floats) -> tuple[Floats, Floats]:
        """The standard error and degrees of freedom that `average` gives for each column of `weights` alone."""
        overlap = np.vecdot(*self._exposure(weights, np.arange(weights.shape[1])))
        return np.sqrt(overlap * self._totals), self._total_freedom

    def band(self, unit: int, periods: Ints, seed: int) -> tuple[Floats, Conformal]:
        """The standard errors of a unit's cells, and the distribution of the largest error over them."""
        scales, largest, state = self._normal_band(int(self._design[unit]), tuple(periods.tolist()), seed)
        generator = stream(seed, Purpose.BANDS)
        generator.bit_generator.state = state
        freedom = self._total_freedom[unit]
        spread = generator.chisquare(freedom, _BAND_DRAWS) / freedom if np.isfinite(freedom) else 1
        sizes = largest / np.sqrt(spread)
        return scales * np.sqrt(self._totals[unit]), Conformal(sizes)

    def _draw_normal_band(
        self, unit: int, periods: tuple[int, ...], seed: int
    ) -> tuple[Floats, Floats, Mapping[str, Any]]:
        """`band` for shocks of a known variance of 1, and the state that its random numbers were left in."""
        exposure = -self._factors[unit][:, periods].T @ self._fitting[unit]
        exposure[np.arange(len(periods)), periods] += 1
        covariance = self._correlation.times(exposure) @ exposure.T
        scales, generator = np.sqrt(covariance.diagonal()), stream(seed, Purpose.BANDS)
        shocks = normals(generator, (len(periods), _BAND_DRAWS))
        paths = np.linalg.cholesky(covariance / np.outer(scales, scales)) @ shocks
        return scales, np.abs(paths).max(0), generator.bit_generator.state
