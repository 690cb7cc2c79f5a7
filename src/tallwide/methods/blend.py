"""A blend of ridge regressions across donors, of the future on the past. docs/methods.md explains it.

Every regression works on changes within a unit and has an intercept for each period, so the blend is blind to a
constant added to any unit or period. Each is scored by predicting every donor from the others, in closed form.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.methods.scales import erraticness, recency
from tallwide.methods.seam import Fit, Problem

_HALF_LIVES = (0.03, 0.1, 0.3, np.inf)  # as shares of the pre-period
_PENALTIES = np.array([1e-4, 0.1, 1.0, 10.0])  # in donors' worth of data
# Almost no penalty suits only panels with almost no noise. Elsewhere its score is erratic, so it must win clearly.
_HANDICAPS = np.array([2.0, 1.0, 1.0, 1.0])
_PATH_SHARE = 0.3  # of the errors in single periods, in a score that is mainly about their mean
_SHARPNESS = 16  # a regression's weight falls with this power of its score
_LIKENESS, _UNLIKE = 0.5, 0.02  # the bandwidth in log erraticness, and the say that any donor keeps
_MOST_JUDGES = 1000
_RECENT = 64  # periods; those before them are averaged into as many stretches


@dataclass(frozen=True)
class _Regressions:
    """One design at each penalty."""

    losses: Floats  # (batch, penalties, judges)
    mix: Floats  # (batch, penalties, features, treated units), on the donors' precision-weighted features
    offsets: Floats  # (batch, penalties, treated units)


def _stretch_starts(pre: int) -> Ints:
    if pre <= 2 * _RECENT:
        return np.arange(pre)
    return np.append(np.arange(_RECENT) * (pre - _RECENT) // _RECENT, np.arange(pre - _RECENT, pre))


def _designs(pre: int) -> Iterator[tuple[Floats, Floats]]:
    """Weights on the features that give a unit's anchor, and the map from features to regressors."""
    starts = _stretch_starts(pre)
    for half_life, from_last in product(_HALF_LIVES, (True, False)):
        weights = np.add.reduceat(recency(pre, half_life), starts)
        anchor = np.eye(len(starts))[-1] if from_last else weights
        yield anchor, np.sqrt(weights)[:, None] * (np.eye(len(starts)) - anchor)


def _spectrum(design: Floats, features: Floats, products: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues of the regressors' Gram matrix, and the maps from features to its axes, by the shorter side."""
    if features.shape[1] <= features.shape[2]:
        values, axes = np.linalg.eigh(design @ products @ design.T)
        return np.maximum(values, 0), axes.mT @ design
    regressors = design @ features
    values, axes = np.linalg.eigh(regressors.mT @ regressors)
    lengths = np.sqrt(np.where(values > 1e-13 * values[:, -1:], values, np.inf))
    return np.maximum(values, 0), (regressors @ axes / lengths[:, None]).mT @ design


def _views(features: Floats, scales: Floats, donors: int) -> Iterator[tuple[Floats, Floats]]:
    """Two ways to keep erratic donors from ruling a regression: each donor's precision, and every unit's regressors."""
    yield scales[:, None, :donors] ** -2, features
    centred = features - features[:, :, :donors].mean(2, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    typical = np.sqrt(np.square(lengths[:, :, :donors]).mean(2, keepdims=True))
    yield np.ones_like(lengths[:, :, :donors]), centred / np.sqrt(lengths / np.where(typical > 0, typical, 1) + 0.1)


def _regressions(
    pre: int, regressors: Floats, features: Floats, future: Floats, precision: Floats, judges: Ints
) -> Iterator[_Regressions]:
    """The future is the donors', the rest the treated units' too. All have a precision-weighted mean of zero."""
    donors, root = precision.shape[2], np.sqrt(precision)
    weighted = regressors[:, :, :donors] * root
    products, moments = weighted @ weighted.mT, (future * root) @ weighted.mT
    feature_moments = (features[:, :, :donors] * root) @ weighted.mT
    their_regressors, their_features, their_future, their_precision = (
        np.take_along_axis(values, judges[:, None], 2) for values in (regressors, features, future, precision)
    )
    their_share = their_precision / precision.sum(2, keepdims=True)
    for anchor, design in _designs(pre):
        values, axes = _spectrum(design, weighted, products)
        size = values.sum(1)[:, None, None] / donors
        damping = 1 / (values[:, None] + np.where(size > 0, size, np.inf) * _PENALTIES[:, None])
        scores, anchor_moments = axes @ their_regressors, (anchor @ feature_moments)[:, None] @ axes.mT
        fitted = ((moments @ axes.mT - anchor_moments)[:, None] * damping[:, :, None]) @ scores[:, None]
        residuals = (their_future - (anchor @ their_features)[:, None])[:, None] - fitted
        unexplained = np.maximum(1 - their_share - their_precision * (damping @ scores**2), 1e-9)
        losses = (np.abs(residuals.mean(2)) + _PATH_SHARE * np.abs(residuals).mean(2)) / unexplained
        damped = damping[..., None] * (axes @ regressors[:, :, donors:])[:, None]
        offsets = (anchor @ features[:, :, donors:])[:, None] - (anchor_moments[:, None] @ damped)[:, :, 0]
        yield _Regressions(losses, axes.mT[:, None] @ damped, offsets)


def fit(problem: Problem) -> Fit:
    pre, donors = problem.pre, problem.donors.shape[2]
    past = np.concatenate([problem.donors[:, :pre], problem.history], axis=2)
    levels, scales = past.mean(1, keepdims=True), erraticness(past, donors)
    starts = _stretch_starts(pre)
    features = np.add.reduceat(past - levels, starts, axis=1) / np.diff(starts, append=pre)[:, None]
    paths = problem.donors - levels[:, :, :donors]

    # Donors about as erratic as a treated unit have most say in which regressions serve it.
    judges = np.argsort(scales[:, :donors], axis=1)[:, :: -(-donors // _MOST_JUDGES)]
    their_scales = np.take_along_axis(scales, judges, 1)[:, :, None]
    say = (np.exp(-0.5 * (np.log(their_scales / scales[:, None, donors:]) / _LIKENESS) ** 2) + _UNLIKE) / their_scales

    # The blend is summed as it goes, with each weight measured against the best score so far.
    best, total, offsets = np.full_like(say[:, :1], np.inf), np.zeros_like(say[:, :1]), np.zeros_like(say[:, :1])
    bases, mixes = [], list[Floats]()
    for precision, view in _views(features, scales, donors):
        shares = precision / precision.sum(2, keepdims=True)
        centred = [values - values[:, :, :donors] @ shares.mT for values in (view, features, paths[:, pre:])]
        bases.append(np.concatenate([shares, centred[0][:, :, :donors] * precision], axis=1))
        mixes.append(np.zeros((len(past), 1 + len(starts), say.shape[2])))
        for found in _regressions(pre, centred[0], centred[1], centred[2], precision, judges):
            scores = _HANDICAPS[:, None] * (found.losses @ say) + 1e-300
            lowest = np.minimum(best, scores.min(1, keepdims=True))
            kept, weights, best = (lowest / best) ** _SHARPNESS, (lowest / scores) ** _SHARPNESS, lowest
            total = total * kept + weights.sum(1, keepdims=True)
            offsets = offsets * kept + (weights * found.offsets).sum(1, keepdims=True)
            mixes = [mix * kept for mix in mixes]
            mixes[-1][:, 0] += weights.sum(1)
            mixes[-1][:, 1:] += np.einsum("bpu,bpfu->bfu", weights, found.mix)

    basis, mix = np.concatenate(bases, axis=1), np.concatenate(mixes, axis=1) / total
    if donors < basis.shape[1]:
        basis, mix = np.broadcast_to(np.eye(donors), (len(past), donors, donors)), basis.mT @ mix
    synthetic = paths @ (basis.mT @ mix) if mix.shape[2] < mix.shape[1] else (paths @ basis.mT) @ mix
    return Fit(levels[:, :, donors:] + offsets / total + synthetic, basis, mix)
