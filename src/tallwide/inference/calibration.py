"""Combine a cohort's forecasts, and learn from the placebos how far off that combination tends to be.

Whatever is learnt from the placebos is learnt without the placebo that it is then applied to, so that their errors are
out of sample, as a treated unit's are.
"""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, observed_mean
from tallwide.inference.reference import Conformal
from tallwide.methods.forecasts import Forecasts

# A forecast's weight falls with this power of its mean error.
_SHARPNESS = 8
# Errors grow as a power of a unit's pre-period scale. This is that power's prior mean and deviation.
_POWER, _POWER_DEVIATION = 0.6, 0.2
_LOG_HORIZON_BANDWIDTH = 0.15


@dataclass(frozen=True)
class Calibration:
    centres: Floats  # (members, post-periods): observed less the combined forecast
    unit_scales: Floats  # (members,)
    horizon_scales: Floats  # (post-periods,)
    errors: Floats  # (placebos, post-periods), over each placebo's unit scale
    cells: Conformal  # of an error over both scales
    paths: Conformal  # of the largest such error along a path


def _others_sum(values: Floats, placebos: int) -> Floats:
    """Along the last axis, placebos then members: the sum over the placebos other than oneself."""
    own = np.nan_to_num(values)
    own[..., placebos:] = 0
    return own.sum(-1, keepdims=True) - own


def _others_mean(sizes: Floats, placebos: int) -> Floats:
    """As `_others_sum` for sizes, never quite zero; the overall mean where no other placebo is observed."""
    overall = float(observed_mean(sizes[..., :placebos])) or 1.0
    counts = _others_sum((~np.isnan(sizes)).astype(float), placebos)
    means = np.where(counts > 0, _others_sum(sizes, placebos) / np.maximum(counts, 1), overall)
    return np.maximum(means, 1e-9 * overall)


def _candidate_errors(forecasts: Forecasts, rough_scales: Floats, placebos: int) -> Floats:
    """(candidates, post-periods, units). A factor forecast carries on a share of its last residual."""
    errors = (forecasts.observed - forecasts.factor).mT
    last = np.where(np.isnan(errors), np.nan, forecasts.last_residuals[:, None])
    squares = _others_sum((last / rough_scales) ** 2, placebos) * (1 + 2 / placebos)
    shares = _others_sum(errors * last / rough_scales**2, placebos) / np.where(squares > 0, squares, np.inf)
    return np.concatenate([errors - np.clip(shares, 0, 1) * last, (forecasts.observed - forecasts.path).mT])


def _scale_power(sizes: Floats, scales: Floats) -> float:
    """The slope of log error size on log scale across placebos, shrunk towards the prior."""
    kept = sizes > 1e-6 * observed_mean(sizes)
    if kept.sum() < 4:
        return _POWER
    x, y = (np.log(values[kept]) - np.log(values[kept]).mean() for values in (scales, sizes))
    noise = np.square(y - x * (x @ y) / max(x @ x, 1e-12)).sum() / (len(x) - 2) + 1e-12
    prior = noise / _POWER_DEVIATION**2
    return float(np.clip((x @ y + prior * _POWER) / (x @ x + prior), 0, 1.2))


def _unseen_scores(scores: Floats) -> float:
    """How many of one unit's (post-periods, placebos) scores move together in the tail: 1 if none, all if all."""
    seen = ~np.isnan(scores)
    extreme = np.where(seen, scores > np.quantile(scores[seen], 0.9), np.nan)
    share = float(observed_mean(extreme))
    between = observed_mean((observed_mean(extreme, 0) - share) ** 2) / max(share * (1 - share), 1e-12)
    return float(max(between * seen.sum() / scores.shape[1], 1))


def _smoothed(scales: Floats) -> Floats:
    """Neighbouring horizons lend each other precision: distant ones much, the first few hardly any."""
    position = np.log(np.arange(len(scales)) + 1)
    kernel = np.exp(-0.5 * (np.subtract.outer(position, position) / _LOG_HORIZON_BANDWIDTH) ** 2)
    return kernel @ scales / kernel.sum(1, keepdims=True)


def calibrate(placebos: Forecasts, members: Forecasts) -> Calibration:
    n, everyone = len(placebos.scales), Forecasts.joined([placebos, members])
    rough_scales = np.sqrt(everyone.scales)
    candidates = _candidate_errors(everyone, rough_scales, n)
    losses = _others_mean(observed_mean(np.abs(candidates), 1) / rough_scales, n)
    weights = (losses.min(0) / losses) ** _SHARPNESS
    errors = np.einsum("ctu,cu->tu", candidates, weights / weights.sum(0))

    sizes = observed_mean(np.abs(errors) / _others_mean(np.abs(errors) / rough_scales, n), 0)
    unit_scales = everyone.scales ** _scale_power(sizes[:n], placebos.scales)
    scaled = errors / unit_scales
    horizon_scales = _smoothed(_others_mean(np.abs(scaled), n))
    scores = np.abs(scaled / horizon_scales)[:, :n]
    return Calibration(
        centres=errors[:, n:].T,
        unit_scales=unit_scales[n:],
        horizon_scales=horizon_scales[:, n],
        errors=scaled[:, :n].T,
        cells=Conformal(scores, _unseen_scores(scores)),
        paths=Conformal(np.fmax.reduce(scores, axis=0)),
    )
