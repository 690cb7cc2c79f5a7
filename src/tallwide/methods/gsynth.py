"""The generalised synthetic control (Xu 2017), with two-way effects.

The donors give the factors. Each treated unit's pre-period is regressed on them.
"""

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.methods.principal import principal_axes
from tallwide.methods.seam import Fit, Problem

MOST_FACTORS = 5
# A further factor must lower the prediction error by more than this share.
_GAIN = 1e-3


def _regressors(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """A constant and the factors (batch, periods, 1 + count), the weights that make each, and the gaps to explain."""
    donors, (batch, periods, units) = problem.donors, problem.donors.shape
    mean = donors.mean(2, keepdims=True)
    centred = donors - mean
    centred -= centred.mean(1, keepdims=True)
    makers = principal_axes(centred, max(min(problem.model.factors, problem.pre - 2, units - 2), 0))
    regressors = np.concatenate([np.full((batch, periods, 1), periods**-0.5), centred @ makers.mT], axis=2)
    return regressors, makers, problem.history - mean[:, : problem.pre]


def _orthogonal(past: Floats) -> tuple[Floats, Floats]:
    """QR, with directions that add nothing switched off."""
    axes, triangle = np.linalg.qr(past)
    adds = np.abs(np.einsum("bii->bi", triangle)) > 1e-9
    return axes * adds[:, None], np.where(adds[:, None] & adds[:, :, None], triangle, np.eye(past.shape[2]))


def _errors(axes: Floats, gaps: Floats) -> Floats:
    errors, residuals, leverage = [], gaps, np.zeros_like(gaps[:, :, :1])
    for axis in axes.transpose(2, 0, 1)[..., None]:
        residuals, leverage = residuals - axis @ (axis.mT @ gaps), leverage + axis**2
        errors.append(np.square(residuals / np.maximum(1 - leverage, 1e-9)).sum((1, 2)))
    return np.stack(errors, axis=1)


def prediction_errors(problem: Problem) -> Floats:
    """(batch, counts from 0): the sum of squared errors when each pre-period is predicted from the others."""
    regressors, _, gaps = _regressors(problem)
    return _errors(_orthogonal(regressors[:, : problem.pre])[0], gaps)


def best_count(errors: Floats) -> Floats:
    return np.argmax(errors <= errors.min(-1, keepdims=True) * (1 + _GAIN), axis=-1)


def fit(problem: Problem) -> Fit:
    regressors, makers, gaps = _regressors(problem)
    axes, triangle = _orthogonal(regressors[:, : problem.pre])
    scores = axes.mT @ gaps
    if problem.choose:
        scores *= (np.arange(axes.shape[2]) <= best_count(_errors(axes, gaps))[:, None])[:, :, None]
    loadings = np.linalg.solve(triangle, scores)
    batch, _, units = problem.donors.shape
    basis = np.concatenate([np.full((batch, 1, units), 1 / units), makers], axis=1)
    mix = np.concatenate([np.ones_like(loadings[:, :1]), loadings[:, 1:]], axis=1)
    return Fit(problem.donors.mean(2, keepdims=True) + regressors @ loadings, basis, mix)
