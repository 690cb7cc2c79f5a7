"""Missing cells, by the EM algorithm of Stock and Watson (2002) with the shrinkage of Josse and Husson (2012)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask, observed_mean
from tallwide.core.options import Model
from tallwide.core.subspace import gram, inverse, leading, lying

# In units of the residual standard deviation.
TOLERANCE = 1e-7
_GUESS_TOLERANCE = 1e-4
_MAX_CYCLES = 500
_PATIENCE = 40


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


def _shrunken_fit(block: Floats, model: Model, start: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Additive effects plus factors, each shrunk by its share of noise; also the basis and the noise's size."""
    centred = model.within(block)
    rows = lying(centred)
    products = gram(rows)
    basis = leading(products, lambda: rows, model.factors, start)
    scores = basis @ rows
    metric_inverse, strength = inverse(gram(basis)), gram(scores)
    total = np.einsum("bii->b", products)
    trailing = total - (metric_inverse * strength).sum((1, 2))
    noise = np.maximum(trailing / max(rows.shape[1] - model.factors, 1), 1e-15 * total)
    # A factor with no variance at all has a singular strength, and nothing to shrink.
    shrinkage = np.nan_to_num(noise[:, None, None] * inverse(strength), posinf=0, neginf=0)
    common = basis.mT @ ((metric_inverse - shrinkage) @ scores)
    return block - centred + (common if rows is centred else common.mT), basis, np.sqrt(noise / rows.shape[2])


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

    def update(values: Floats, members: Ints) -> Floats:
        guess = bases[members] if block.size > 4096 else None  # one small block is quicker solved exactly
        fitted, bases[members], _ = _shrunken_fit(with_cells(values, members), model, guess)
        return np.where(flat_missing[members][:, cells], fitted.reshape(len(members), -1)[:, cells], values)

    with np.errstate(all="ignore"):
        _, bases, noise = _shrunken_fit(block, model, start)
        values, converged = fixed_point(update, flat[:, cells], tolerance * noise, cycles)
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
