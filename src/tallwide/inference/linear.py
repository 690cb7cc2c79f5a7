"""The error of an average of effects, to first order, when errors are AR(1) with one coefficient for all units.

A cell's error is its own shock, less what the unit's pre-period shocks put into its loadings, less the same difference
for the controls that stand in for it. Treated units share that last part.
"""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints, observed_mean
from tallwide.core.panel import Panel
from tallwide.core.streams import Purpose, normals, stream
from tallwide.factors.missing import filled
from tallwide.inference.reference import Conformal
from tallwide.paper.algorithm_1_completion import control_weights, with_constant
from tallwide.paper.algorithm_4_estimate import Estimate

_BAND_DRAWS = 4000


@dataclass(frozen=True)
class Uncertainty:
    std_error: float
    freedom: float
    sharing: float  # the variance, over what it would be if treated units shared no error


def _autocorrelation(residuals: Floats, axes: Floats, distance: Ints) -> float:
    """The coefficient at which residuals, with these axes projected out, would be as correlated as they are."""
    annihilator = np.eye(len(distance)) - axes.T @ axes
    lagged = np.roll(annihilator, 1, axis=0)
    lagged[0] = 0
    lagged -= axes.T @ (axes @ lagged)
    grid = np.linspace(-0.95, 0.99, 195)
    powers = grid[:, None] ** np.arange(len(distance))
    covariance, variance = (powers @ np.bincount(distance.ravel(), part.ravel()) for part in (lagged, annihilator))
    expected = np.maximum.accumulate(covariance / (len(distance) - 1) / np.maximum(variance / len(distance), 1e-12))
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
        distance = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
        self.autocorrelation = _autocorrelation(residuals, axes, distance)
        self.correlation = (self.autocorrelation ** np.arange(periods))[distance]
        left = max(periods - np.vdot(axes @ self.correlation, axes), 1e-9)
        control_variances = observed_mean(residuals**2, 0) * periods / left

        weights, effects = np.empty((n_controls, n_treated)), estimate.effects(panel)
        self.fitting = np.zeros((n_treated, len(axes), periods))  # from a unit's shocks to its loadings
        self.factors = np.empty(self.fitting.shape)  # from its loadings to its counterfactual
        self.variances, self.freedom = np.empty(n_treated), np.empty(n_treated)
        for cohort, fit in zip(estimate.cohorts, estimate.fits, strict=True):
            weights[:, cohort.members] = control_weights(fit, model, n_controls)[0]
            history = model.within(centred[: cohort.pre_periods])
            wide_factors, factors = (history @ np.linalg.pinv(fit.loadings[0, :, :n_controls])).T, fit.factors[0]
            if model.unit_effects:
                wide_factors, factors = with_constant(wide_factors), with_constant(factors)
            self.factors[cohort.members] = factors
            for unit in cohort.members:
                self._learn_unit(unit, effects[: cohort.pre_periods, unit], wide_factors)
        self.covariance = np.diag(self.variances) + (weights.T * control_variances) @ weights

    def _learn_unit(self, unit: int, residuals: Floats, wide_factors: Floats) -> None:
        seen = np.flatnonzero(~np.isnan(residuals))
        axes, correlation = wide_factors[:, seen], self.correlation[np.ix_(seen, seen)]
        fitting = np.linalg.pinv(axes.T)
        self.fitting[unit][:, seen] = fitting
        left = correlation - axes.T @ (fitting @ correlation)
        self.variances[unit] = np.square(residuals[seen] - residuals[seen] @ fitting.T @ axes).sum() / np.trace(left)
        self.freedom[unit] = np.trace(left) ** 2 / np.vdot(left, left.T)

    def average(self, weights: Floats) -> Uncertainty:
        units = np.flatnonzero(weights.any(0))
        direct = weights[:, units].T
        exposure = direct - (direct[:, None] @ self.factors[units].mT @ self.fitting[units])[:, 0]
        overlap = exposure @ self.correlation @ exposure.T
        terms = overlap * self.covariance[np.ix_(units, units)]
        variance, own = terms.sum(), overlap.diagonal() * self.variances[units]
        freedom = variance**2 / (own**2 / self.freedom[units]).sum()
        return Uncertainty(float(np.sqrt(variance)), float(freedom), float(variance / terms.trace()))

    def band(self, unit: int, periods: Ints, seed: int) -> tuple[Floats, Conformal]:
        """The standard errors of a unit's cells, and the distribution of the largest error over them."""
        exposure = -self.factors[unit][:, periods].T @ self.fitting[unit]
        exposure[np.arange(len(periods)), periods] += 1
        covariance = exposure @ self.correlation @ exposure.T * self.covariance[unit, unit]
        scales = np.sqrt(covariance.diagonal())
        generator = stream(seed, Purpose.BANDS)
        paths = np.linalg.cholesky(covariance / np.outer(scales, scales)) @ normals(
            generator, (len(periods), _BAND_DRAWS)
        )
        freedom = self.freedom[unit] * (self.covariance[unit, unit] / self.variances[unit]) ** 2
        return scales, Conformal(np.abs(paths).max(0) / np.sqrt(generator.chisquare(freedom, _BAND_DRAWS) / freedom))
