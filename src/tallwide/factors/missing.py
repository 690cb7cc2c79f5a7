"""Missing cells, by the EM algorithm of Stock and Watson (2002) with the shrinkage of Josse and Husson (2012)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask, observed_mean
from tallwide.core.options import Model
from tallwide.factors.subspace import gram, inverse, leading, lying

# In units of the residual standard deviation.
TOLERANCE = 1e-7
_GUESS_TOLERANCE = 1e-4
_MAX_CYCLES = 500
_PATIENCE = 40
# Most panels settle within this many cycles of plain steps, which cost less than whole ones.
_PLAIN_CYCLES = 6


def fixed_point(
    update: Callable[[Floats, Ints], Floats], state: Floats, tolerance: Floats, cycles: int
) -> tuple[Floats, Mask]:
    """Iterate each row of `state` until it moves by less than its tolerance, and say which rows got there.

    Steps are extrapolated by SQUAREM (Varadhan and Roland 2008). `update` is told which rows it is given.
    """
    state, active = state.copy(), np.arange(len(state))
    longest = np.full(len(state), 2.0)
    for _ in range(cycles):
        first = update(state[active], active)
        step = first - state[active]
        moving = np.abs(step).max(1) > tolerance[active]
        state[active] = first
        active, first, step = active[moving], first[moving], step[moving]
        if not len(active):
            break
        second = update(first, active)
        bend = second - first - step
        size = np.linalg.norm(step, axis=1)
        length = np.clip(size / np.maximum(np.linalg.norm(bend, axis=1), 1e-12 * size), 1, longest[active])[:, None]
        leap = first - step + 2 * length * step + length**2 * bend
        landed = update(leap, active)
        overshot = ~(np.linalg.norm(landed - leap, axis=1) <= 2 * size)
        state[active] = np.where(overshot[:, None], second, landed)
        longest[active] = np.clip(longest[active] * np.where(overshot, 0.25, 2), 1, 1e3)
    converged = np.asarray(np.isfinite(state).all(1))
    converged[active] = False
    return state, converged


def first_guess(block: Floats) -> Floats:
    """The block with unit and period means in place of NaN."""
    level = np.nan_to_num(observed_mean(block, -2, keepdims=True))
    return np.where(np.isnan(block), level + np.nan_to_num(observed_mean(block - level, -1, keepdims=True)), block)


@dataclass(frozen=True)
class _Fit:
    """Additive effects plus factors, each shrunk by its share of noise."""

    values: Floats
    basis: Floats
    noise: Floats  # the residuals' standard deviation
    exact: Mask  # whether the residuals are mere rounding
    loadings: Floats
    weights: Floats  # a period's centred values, times loadings.T @ weights @ loadings, give its fitted ones


def _shrunken_fit(block: Floats, model: Model, start: Floats | None) -> _Fit:
    centred = model.within(block)
    rows = lying(centred)
    products = gram(rows)
    basis = leading(products, lambda: rows, model.factors, start)
    scores = basis @ rows
    metric, strength = gram(basis), gram(scores)
    metric_inverse, strength_inverse = inverse(metric), inverse(strength)
    total = np.einsum("bii->b", products)
    trailing = total - (metric_inverse * strength).sum((1, 2))
    variance, rounding = trailing / max(rows.shape[1] - model.factors, 1), 1e-15 * total
    exact, variance = variance <= rounding, np.maximum(variance, rounding)
    # A factor with no variance at all has a singular strength, and nothing to shrink.
    weights = metric_inverse - np.nan_to_num(variance[:, None, None] * strength_inverse, posinf=0, neginf=0)
    common, noise = basis.mT @ (weights @ scores), np.sqrt(variance / rows.shape[2])
    if rows is centred:
        return _Fit(block - centred + common, basis, noise, exact, scores, strength_inverse @ metric @ weights)
    return _Fit(block - centred + common.mT, basis, noise, exact, basis, weights)


def _whole_step(step: Floats, missing: Mask, fit: _Fit, model: Model) -> Floats:
    """Where repeating a plain step would lead if the loadings stood still: the Woodbury identity, period by period.

    A unit far larger than the rest is nearly a factor of its own, so a plain step hands its gaps back almost unchanged.
    """
    loadings, metric, units = fit.loadings, inverse(fit.weights), step.shape[2]
    if model.time_effects:
        loadings = np.pad(loadings, ((0, 0), (0, 1), (0, 0)), constant_values=1)
        metric = np.pad(metric, ((0, 0), (0, 1), (0, 1)))
        metric[:, -1, -1] = units
    batch, count = metric.shape[:2]
    pairs = (loadings[:, :, None] * loadings[:, None]).reshape(batch, count * count, units)
    seen = metric.reshape(batch, 1, -1) - missing @ pairs.mT
    gains = inverse(seen.reshape(-1, count, count)).reshape(batch, -1, count, count)
    further = np.einsum("btij,btj->bti", gains, step @ loadings.mT) @ loadings
    return step + np.where(missing & np.isfinite(further), further, 0)


def fill(
    block: Floats, missing: Mask, model: Model, start: Floats | None = None, tolerance: float = TOLERANCE
) -> tuple[Floats, Mask]:
    """The block with its missing cells imputed, and which batch members converged. Those cells hold a guess."""
    if start is None and model.factors > 1:
        imputed, converged = _iterate(block, missing, model, None, tolerance, min(_PATIENCE, _MAX_CYCLES))
        if converged.all():
            return imputed, converged
        # With little noise, a surplus factor locks on to the guesses' errors. So add them one at a time.
        for count in range(1, model.factors):
            block = _iterate(block, missing, replace(model, factors=count), None, _GUESS_TOLERANCE, _PATIENCE)[0]
    return _iterate(block, missing, model, start, tolerance, _MAX_CYCLES)


def _iterate(
    block: Floats, missing: Mask, model: Model, start: Floats | None, tolerance: float, cycles: int
) -> tuple[Floats, Mask]:
    missing = np.broadcast_to(missing, block.shape)
    flat, flat_missing = block.reshape(len(block), -1), missing.reshape(len(block), -1)
    cells = np.flatnonzero(flat_missing.any(0))

    def with_cells(values: Floats, members: Ints) -> Floats:
        filled = flat[members]
        filled[:, cells] = values
        return filled.reshape(-1, *block.shape[1:])

    def update(values: Floats, members: Ints, whole: bool = False) -> Floats:
        guess = bases[members] if block.size > 4096 else None  # one small block is quicker solved exactly
        current = with_cells(values, members)
        fit = _shrunken_fit(current, model, guess)
        bases[members] = fit.basis
        fitted = np.where(flat_missing[members][:, cells], fit.values.reshape(len(members), -1)[:, cells], values)
        if not whole:
            return fitted
        step = _whole_step(np.where(missing[members], fit.values - current, 0), missing[members], fit, model)
        # A whole step magnifies rounding, so convergence is judged on the plain one.
        settled = np.abs(fitted - values).max(1) <= np.where(fit.exact, fit.noise, limits[members])
        return np.where(settled[:, None], values, values + step.reshape(len(members), -1)[:, cells])

    with np.errstate(all="ignore"):
        first = _shrunken_fit(block, model, start)
        bases, limits = first.basis, tolerance * first.noise
        plain = min(cycles, _PLAIN_CYCLES) if model.factors else cycles
        values, converged = fixed_point(update, flat[:, cells], limits, plain)
        if len(slow := np.flatnonzero(~converged)):
            values[slow], converged[slow] = fixed_point(
                lambda state, rows: update(state, slow[rows], whole=True), values[slow], limits[slow], cycles - plain
            )
    return with_cells(values, np.arange(len(block))), converged


def impute(block: Floats, model: Model) -> tuple[Floats, bool]:
    """One (periods, units) block with its NaN cells imputed, and whether they converged."""
    missing = np.isnan(block)
    if not missing.any():
        return block, True
    (imputed,), (converged,) = fill(first_guess(block)[None], missing, model)
    return imputed, bool(converged)


def filled(block: Floats, model: Model) -> Floats:
    """`impute`, for a starting point or for a block whose convergence is reported elsewhere."""
    return impute(block, model)[0]
