"""Bai's (2009) interactive fixed effects slopes (the paper's Algorithm 3), for a batch of panels.

Bai's iteration descends the sum of squares that is left beyond the top factors, often in thousands of small steps. A
quadratic model of that function says where many steps would lead, so we leap there. Leaps lengthen, up to Newton's
step, only while the model proves accurate: that keeps them on the way to the optimum that Bai's steps would reach.
"""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Mask
from tallwide.core.options import Model
from tallwide.factors.missing import fill, filled, first_guess, fixed_point
from tallwide.factors.subspace import lying, spectrum

# The last step's effect on the fit, relative to the residuals.
TOLERANCE = 1e-8
MAX_STEPS = 300
_MAX_GAP_CYCLES = 50
_MOST_PROBED = 4
# How many of Bai's steps the first leap stands for: from a start, and from the optimum of nearly the same data.
_FIRST_LEAP, _NEAR_LEAP = 4.0, 1000.0


@dataclass(frozen=True)
class SlopeFit:
    slopes: Floats  # (batch, covariates)
    sum_of_squares: Floats
    converged: Mask


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return (np.linalg.pinv(matrices, hermitian=True) @ vectors[..., None])[..., 0]


def _flat(covariates: Floats) -> Floats:
    return covariates.reshape(*covariates.shape[:2], -1)


def pooled_slopes(outcome: Floats, covariates: Floats) -> Floats:
    design = _flat(covariates)
    size = np.linalg.norm(design, axis=2)
    cosines = design @ design.mT / (size[:, :, None] * size[:, None])
    return _solve(cosines, np.vecdot(design, outcome.reshape(len(outcome), 1, -1)) / size) / size


def _derivatives(outcome: Floats, covariates: Floats, slopes: Floats, count: int) -> list[Floats]:
    """The sum of squares, half its downhill gradient, half the Hessian that Bai's step assumes, half the true one."""
    design = _flat(covariates)
    net = outcome - (slopes[:, None] @ design).reshape(outcome.shape)
    values, vectors = spectrum(net, count + 1)
    top, others = vectors[:, :count], vectors[:, count:]
    scores, covariate_scores = top @ net, top[:, None] @ covariates
    residuals = net - top.mT @ scores
    flat_residuals = residuals.reshape(len(net), 1, -1)
    assumed = design @ design.mT - _flat(covariate_scores) @ _flat(covariate_scores).mT
    # How the factors turn as the slopes move, which Bai's step ignores.
    turn = (covariate_scores @ residuals.mT[:, None] + scores[:, None] @ covariates.mT) @ others.mT[:, None]
    gaps = np.maximum(values[:, :count, None] - values[:, None, count:], 1e-30 * values[:, :1, None] + 1e-300)
    turn = _flat(turn / np.sqrt(gaps)[:, None])
    total = np.vecdot(flat_residuals, flat_residuals)[:, 0]
    return [total, np.vecdot(design, flat_residuals), assumed, assumed - turn @ turn.mT]


def descend(
    outcome: Floats, covariates: Floats, start: Floats, count: int, first_leap: float = _FIRST_LEAP
) -> SlopeFit:
    """The local optimum below each start. Outcome is (batch or 1, periods, units); covariates add an axis before."""
    outcome, covariates = np.ascontiguousarray(lying(outcome)), np.ascontiguousarray(lying(covariates))
    slopes, active = start.copy(), np.arange(len(start))

    def evaluate(trial: Floats) -> list[Floats]:
        if len(outcome) == 1:
            shared = np.broadcast_to(outcome, (len(trial), *outcome.shape[1:]))
            return _derivatives(shared, covariates, trial, count)
        return _derivatives(outcome[active], covariates[active], trial, count)

    state = evaluate(slopes)
    total, leap = state[0], np.full(len(slopes), first_leap)
    size = np.linalg.norm(_flat(covariates), axis=2) * np.ones_like(slopes)
    floor = 1e-28 * np.square(outcome).sum((1, 2)) * np.ones_like(total)
    for _ in range(MAX_STEPS):
        gradient, assumed, true = (part[active] for part in state[1:])
        # In coordinates where the assumed Hessian is the identity, curvature 1 gives Bai's step.
        strength, axes = np.linalg.eigh(assumed / (size[active, :, None] * size[active, None]))
        axes = axes / np.sqrt(np.maximum(strength, 1e-15))[:, None] / size[active, :, None]
        curvature, turned = np.linalg.eigh(axes.mT @ true @ axes)
        axes = axes @ turned
        pull = (gradient[:, None] @ axes)[:, 0]
        curvature = np.where(np.abs(curvature) < 1e-12, 1e-12, np.minimum(curvature, 1 - 1e-12))
        move = -pull * np.expm1(np.minimum(leap[active, None] * np.log1p(-curvature), 2)) / curvature
        promised = (move * (2 * pull - curvature * move)).sum(1)
        remaining = np.square(pull / np.maximum(np.abs(curvature), 1e-4)).sum(1)
        going = remaining > TOLERANCE**2 * total[active] + floor[active]
        active, step = active[going], (axes @ move[:, :, None])[going, :, 0]
        if not len(active):
            break
        trial = evaluate(slopes[active] + step)
        rounding = 1e-11 * total[active] + floor[active]
        miss = np.abs(total[active] - trial[0] - promised[going]) / (promised[going] + 100 * rounding)
        taken = (miss < 0.5) | (leap[active] == 1)
        for part, value in zip(state, trial, strict=True):
            part[active[taken]] = value[taken]
        slopes[active[taken]] += step[taken]
        growth = np.where(miss < 0.2, np.where(miss < 0.02, 8, 3), np.where(taken, 1, 0.25))
        leap[active] = np.minimum(np.maximum(leap[active] * growth, 1), 1e12)
    converged = np.ones(len(slopes), dtype=bool)
    converged[active] = False
    return SlopeFit(slopes, total, converged)


def _starts(outcome: Floats, covariates: Floats, count: int) -> Floats:
    """Pooled least squares, as in the paper; zero; and least squares once the outcome's own factors are removed."""
    outcome, covariates = lying(outcome), lying(covariates)
    top = spectrum(outcome, count)[1][:, :count]
    starts = [
        pooled_slopes(outcome, covariates),
        np.zeros((1, covariates.shape[1])),
        pooled_slopes(outcome - top.mT @ (top @ outcome), covariates - top.mT @ (top @ covariates) * (1 - 1e-8)),
    ]
    return np.concatenate(starts)


def _best(
    outcome: Floats, covariates: Floats, model: Model, starts: Floats | None = None, leap: float = _FIRST_LEAP
) -> SlopeFit:
    outcome, covariates = model.within(outcome)[None], model.within(covariates)[None]
    if starts is None:
        starts = _starts(outcome, covariates, model.factors)
    fits = descend(outcome, covariates, starts, model.factors, leap)
    # A start only displaces an earlier one by more than rounding, so the choice does not depend on units.
    best = [int(np.argmax(fits.sum_of_squares <= fits.sum_of_squares.min() * (1 + 1e-9)))]
    return SlopeFit(fits.slopes[best], fits.sum_of_squares[best], fits.converged[best])


def fit_slopes(outcome: Floats, covariates: Floats, model: Model) -> tuple[Floats, bool]:
    """The best slopes from several starts for one (periods, units) block, and whether they converged."""
    if not len(covariates):
        return np.empty(0), True
    missing = np.isnan(outcome) | np.isnan(covariates).any(0)
    if missing.any():
        return _fit_with_gaps(np.where(missing, np.nan, outcome), covariates, model)
    fit = _best(outcome, covariates, model)
    return fit.slopes[0], bool(fit.converged[0])


def rival_optimum(outcome: Floats, covariates: Floats, slopes: Floats, model: Model) -> tuple[Floats, float] | None:
    """Slopes that fit better, and by what share, if any are found from starts far to either side of `slopes`."""
    covariates = np.stack([filled(covariate, model) for covariate in covariates])
    explained = np.tensordot(slopes, covariates, 1)
    outcome = filled(outcome - explained, model) + explained
    reach = np.diag(model.within(outcome).std() / model.within(covariates).std((1, 2)))[:_MOST_PROBED]
    own = _best(outcome, covariates, model, slopes[None])
    rivals = [_best(outcome, covariates, model, slopes + np.stack([side, -side])) for side in reach]
    rival = min(rivals, key=lambda fit: fit.sum_of_squares[0])
    theirs, ours = float(rival.sum_of_squares[0]), float(own.sum_of_squares[0])
    return (rival.slopes[0], 1 - theirs / ours) if theirs < ours * (1 - 1e-4) else None


def _fit_with_gaps(outcome: Floats, covariates: Floats, model: Model) -> tuple[Floats, bool]:
    """Alternate imputation and slopes. Filled covariates only pace the iteration: their cells have no residual."""
    missing = np.isnan(outcome)
    covariates = np.stack([filled(covariate, model) for covariate in covariates])
    first = _best(filled(outcome, model), covariates, model)
    size = np.linalg.norm(_flat(model.within(covariates)[None])[0], axis=1)
    net = first_guess(outcome - np.tensordot(first.slopes[0], covariates, 1))
    imputing, leap = True, _FIRST_LEAP

    def update(scaled: Floats) -> Floats:
        nonlocal net, imputing, leap
        if not imputing:  # each further round would run to its own limit, too
            return scaled
        explained = np.tensordot(scaled / size, covariates, 1)
        net, imputing = fill(np.where(missing, net, outcome - explained), missing, model)
        fit, leap = _best(net + explained, covariates, model, scaled[None] / size, leap), _NEAR_LEAP
        return fit.slopes[0] * size

    tolerance = 1e-5 * np.sqrt(first.sum_of_squares[0])
    scaled, converged = fixed_point(update, first.slopes[0] * size, tolerance, _MAX_GAP_CYCLES)
    return scaled / size, converged and imputing
