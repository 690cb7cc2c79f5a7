"""The first-order errors of averages, against the same model written out with whole matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panels import factor_data, long_frame, panel_of

from tallwide.core.options import Options
from tallwide.inference.linear import LinearErrors
from tallwide.paper.algorithm_1_completion import control_weights
from tallwide.paper.algorithm_4_estimate import estimate

PERIODS, CONTROLS, STARTS = 22, 25, [14, 14, 14, 17, 17]


@pytest.fixture(scope="module")
def study():
    y = factor_data(0, PERIODS, CONTROLS + len(STARTS), rho=0.5)[0]
    y[3, -1] = y[[2, 9], -4] = np.nan
    panel = panel_of(long_frame(y, STARTS))
    fitted = estimate(panel, Options(), 2)
    return panel, fitted, LinearErrors(panel, fitted)


def covariance_of_cells(panel, fitted, autocorrelation):
    """(unit, period, unit, period), and each unit's degrees of freedom for its own variance."""
    tall, effects = panel.outcome[:, :CONTROLS], fitted.effects(panel)
    correlation = autocorrelation ** np.abs(np.subtract.outer(np.arange(PERIODS), np.arange(PERIODS)))
    trailing = np.linalg.svd(tall)[0][:, 2:]
    control_variances = np.square(trailing.T @ tall).sum(0) / np.trace(trailing.T @ correlation @ trailing)
    exposures, variances, freedom, weights = [], [], [], []
    for cohort, fit in zip(fitted.cohorts, fitted.fits, strict=True):
        wide_factors = np.linalg.lstsq(fit.loadings[0, :, :CONTROLS].T, tall[: cohort.pre_periods].T)[0].T
        weights.append(control_weights(fit, fitted.model, CONTROLS)[0])
        for unit in cohort.members:
            seen = np.flatnonzero(~np.isnan(effects[: cohort.pre_periods, unit]))
            fitting, exposure = np.linalg.pinv(wide_factors[seen]), np.eye(PERIODS)
            exposure[:, seen] -= fit.factors[0].T @ fitting
            annihilator = np.eye(len(seen)) - wide_factors[seen] @ fitting
            left = annihilator @ correlation[np.ix_(seen, seen)]
            exposures.append(exposure)
            variances.append(np.square(annihilator @ effects[seen, unit]).sum() / np.trace(left))
            freedom.append(np.trace(left) ** 2 / np.trace(left @ left))
    weights = np.hstack(weights)
    between = np.diag(variances) + weights.T @ np.diag(control_variances) @ weights
    cells = np.einsum("ij,ias,st,jbt->iajb", between, exposures, correlation, exposures, optimize=True)
    return cells, np.array(freedom) * (between.diagonal() / variances) ** 2


def test_averages_and_bands(study):
    panel, fitted, linear = study
    covariance, freedom = covariance_of_cells(panel, fitted, linear.autocorrelation)
    weights = panel.treatment * np.random.default_rng(0).random(panel.treatment.shape)
    terms = np.einsum("ai,iajb,bj->ij", weights, covariance, weights)
    assert_allclose(linear.average(weights).std_error ** 2, terms.sum(), rtol=1e-9)
    assert_allclose(linear.unit_averages(weights), [np.sqrt(terms.diagonal()), freedom], rtol=1e-9)
    for unit, start in enumerate(panel.starts):
        alone, periods = linear.average(weights * (np.arange(len(STARTS)) == unit)), np.arange(start, PERIODS)
        assert_allclose([alone.std_error**2, alone.freedom], [terms[unit, unit], freedom[unit]], rtol=1e-9)
        assert_allclose(linear.band(unit, periods, 1)[0] ** 2, covariance[unit, periods, unit, periods], rtol=1e-9)


def test_a_band_does_not_depend_on_those_drawn_before(study):
    panel, fitted, linear = study
    periods = np.arange(14, PERIODS)
    after_others = [linear.band(unit, periods, 1)[1].quantile(0.9) for unit in range(3)]
    assert after_others == [LinearErrors(panel, fitted).band(unit, periods, 1)[1].quantile(0.9) for unit in range(3)]


def test_autocorrelation_is_recovered_despite_the_factors():
    panel = panel_of(long_frame(factor_data(1, 15, 3000, 3, rho=0.5)[0], [10]))
    assert LinearErrors(panel, estimate(panel, Options(), 3)).autocorrelation == pytest.approx(0.5, abs=0.05)
