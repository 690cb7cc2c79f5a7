"""Missing cells, by the EM algorithm of Stock and Watson (2002) with the shrinkage of Josse and Husson (2012)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tallwide.core.arrays import Floats, Mask, observed_mean
from tallwide.core.options import Model
from tallwide.factors.subspace import gram, lying, top_axes

# In units of the residual standard deviation.
TOLERANCE = 1e-7
_GUESS_TOLERANCE = 1e-4
_NEWTON_FROM = 0.2
_NEWTON_REACH = 1.0
_MAX_CYCLES = 500
_PATIENCE = 40
# Most panels settle within this many cycles of plain steps, which cost less than whole ones.
_PLAIN_CYCLES = 6
# A block of up to this many cells is quicker solved exactly than from its last factors.
_SMALL_BLOCK = 4096
_NEWTON_GAPS = 200
_NEWTON_STEPS = 12


def _leap(update: Callable[[Floats], Floats], state: Floats, first: Floats, longest: float) -> tuple[Floats, float]:
    """A cycle of SQUAREM (Varadhan and Roland 2008) from first = update(state), and how far the next may leap."""
    step, second = first - state, update(first)
    bend = second - first - step
    size = np.sqrt(step @ step)
    length = min(max(size / max(np.sqrt(bend @ bend), 1e-12 * size), 1), longest)
    leap = state + 2 * length * step + length**2 * bend
    landed = update(leap)
    if np.linalg.norm(landed - leap) <= 2 * size:
        return landed, min(2 * longest, 1e3)
    return second, max(longest / 4, 1)


def fixed_point(
    update: Callable[[Floats], Floats], state: Floats, tolerance: float, cycles: int
) -> tuple[Floats, bool]:
    """Iterate until `state` moves by less than the tolerance, and say whether it got there."""
    longest = 2.0
    for _ in range(cycles):
        first = update(state)
        if not np.abs(first - state).max() > tolerance:
            return first, bool(np.isfinite(first).all())
        state, longest = _leap(update, state, first, longest)
    return state, False


def first_guess(block: Floats) -> Floats:
    """The block with unit and period means in place of NaN."""
    level = np.nan_to_num(observed_mean(block, -2, keepdims=True))
    return np.where(np.isnan(block), level + np.nan_to_num(observed_mean(block - level, -1, keepdims=True)), block)


@dataclass(frozen=True)
class _Fit:
    """Additive effects plus factors, each shrunk by its share of noise."""

    rows: Floats  # the block, lying and without its additive effects
    strengths: Floats  # eigenvalues, largest first; all of them for a small block
    axes: Floats
    scores: Floats
    shares: Floats  # how much of each factor is kept
    variance: float  # the mean of the trailing eigenvalues
    exact: bool  # whether the residuals are mere rounding
    step: Floats  # from the values in the gaps to the fitted ones

    @property
    def noise(self) -> float:
        """The residuals' standard deviation."""
        return float(np.sqrt(self.variance / self.rows.shape[1]))


class _Gaps:
    """One (periods, units) block, as a function of the values in its missing cells."""

    def __init__(self, block: Floats, missing: Mask, model: Model, start: Floats | None) -> None:
        self.block, self.missing, self.model, self.axes = block.copy(), missing, model, start
        self.cells, self.upright = missing.nonzero(), lying(block) is block
        self.short, self.long = self.cells if self.upright else self.cells[::-1]
        self.small = block.size <= _SMALL_BLOCK

    def fit(self, values: Floats) -> _Fit:
        self.block[self.cells], count = values, self.model.factors
        rows = lying(self.model.within(self.block))
        if not count:
            strengths, axes, total = np.empty(0), np.empty((0, len(rows))), np.einsum("ij,ij->", rows, rows)
        else:
            products = gram(rows)
            total = products.trace()
            strengths, axes = top_axes(products, rows, count, None if self.small else self.axes)
        self.axes = top = axes[:count]
        variance, rounding = (total - strengths[:count].sum()) / max(len(rows) - count, 1), 1e-15 * total
        exact, variance = variance <= rounding, max(variance, rounding)
        # A factor with no variance at all has nothing to shrink.
        shares, scores = np.where(strengths[:count] > 0, 1 - variance / strengths[:count], 1), top @ rows
        fitted = shares @ (top.take(self.short, 1) * scores.take(self.long, 1))
        return _Fit(rows, strengths, axes, scores, shares, variance, exact, fitted - rows[self.short, self.long])

    def whole_step(self, fit: _Fit) -> Floats:
        """Where repeating a plain step would lead if the loadings stood still: Woodbury's identity, period by period.

        A unit far larger than the rest is nearly a factor of its own, so a plain step hands its gaps back almost
        unchanged.
        """
        count, (periods, units) = self.model.factors, self.block.shape
        loadings = fit.scores / np.sqrt(fit.strengths[:count, None]) if self.upright else fit.axes[:count]
        shares = fit.shares
        if self.model.time_effects:
            loadings, shares = np.vstack([loadings, np.full(units, units**-0.5)]), np.append(shares, 1)
        rank, steps = len(loadings), np.zeros((periods, units))
        steps[self.cells] = fit.step
        unseen = (self.missing @ (loadings[:, None] * loadings).reshape(-1, units).T).reshape(-1, rank, rank)
        try:
            pulls = np.linalg.solve(np.diag(1 / shares) - unseen, (steps @ loadings.T)[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            return fit.step
        further = (pulls @ loadings)[self.cells]
        return fit.step + np.where(np.isfinite(further), further, 0)

    def curvature(self, fit: _Fit) -> Floats:
        """Minus the derivative of the step by the values, from first-order perturbation of the eigenvectors."""
        model, count, (height, width) = self.model, self.model.factors, fit.rows.shape
        down, along = (model.unit_effects, model.time_effects)[:: 1 if self.upright else -1]
        axes = (fit.axes - down * fit.axes.mean(1, keepdims=True)).T[self.short]
        scores, top = (fit.axes @ fit.rows).T[self.long], fit.strengths[:count, None]
        gains = np.hstack([fit.variance / (2 * top * top.T), fit.shares[:, None] / (top - fit.strengths[count:])])
        turns = axes[:, :count, None] * scores[:, None]
        turns += scores[:, :count, None] * axes[:, None]
        turns = np.multiply(turns, np.sqrt(gains), out=turns).reshape(len(axes), -1)
        left = (self.short[:, None] == self.short) - down / height - axes[:, :count] * fit.shares @ axes[:, :count].T
        parts = axes * scores
        shrinking = np.outer(parts[:, :count] @ (2 / top / (height - count)), parts[:, count:].sum(1))
        return left * ((self.long[:, None] == self.long) - along / width) - turns @ turns.T + shrinking

    def newton(self, values: Floats, fit: _Fit, limit: float) -> Floats | None:
        """The fixed point, if it is near and attracts plain steps."""
        reach, renew = _NEWTON_REACH * fit.noise, True
        for _ in range(_NEWTON_STEPS):
            try:
                if renew:
                    curvature = self.curvature(fit)
                    np.linalg.cholesky(curvature)
                move = np.linalg.solve(curvature, fit.step)
            except np.linalg.LinAlgError:
                break
            if not (stride := np.abs(move).max()) < reach:
                break
            values, reach, before = values + move, stride, np.abs(fit.step).max()
            fit = self.fit(values)
            if (after := np.abs(fit.step).max()) <= limit:
                return values + fit.step
            renew = after > 0.02 * before
        return None


def _iterate(
    block: Floats, missing: Mask, model: Model, start: Floats | None, tolerance: float, cycles: int
) -> tuple[Floats, bool]:
    gaps, values = _Gaps(block, missing, model, start), block[missing]

    def update(values: Floats, whole: bool, fit: _Fit | None = None) -> Floats:
        fit = fit or gaps.fit(values)
        if not whole:
            return values + fit.step
        # A whole step magnifies rounding, so convergence is judged on the plain one.
        settled = np.abs(fit.step).max() <= (fit.noise if fit.exact else limit)
        return values if settled else values + gaps.whole_step(fit)

    fit, converged, longest = gaps.fit(values), False, 2.0
    limit = tolerance * fit.noise
    near = _NEWTON_FROM if gaps.small and model.factors and len(values) <= _NEWTON_GAPS else 0
    for cycle in range(cycles):
        whole = model.factors > 0 and cycle >= _PLAIN_CYCLES
        first = update(values, whole, fit)
        if not np.abs(first - values).max() > limit:
            values, converged = first, bool(np.isfinite(first).all())
            break
        if (distance := np.abs(fit.step).max() / fit.noise) < near and not fit.exact:
            if (found := gaps.newton(values, fit, limit)) is not None:
                values, converged = found, True
                break
            near = distance / 3
        longest = 2.0 if whole and cycle == _PLAIN_CYCLES else longest
        values, longest = _leap(partial(update, whole=whole), values, first, longest)
        fit = gaps.fit(values)
    gaps.block[missing] = values
    return gaps.block, converged


@np.errstate(all="ignore")
def fill(
    block: Floats, missing: Mask, model: Model, start: Floats | None = None, tolerance: float = TOLERANCE
) -> tuple[Floats, bool]:
    """One (periods, units) block with its missing cells imputed, and whether they converged. They hold a guess.

    `start` is a basis of the factors, on the block's shorter side, that goes with that guess.
    """
    if start is None and model.factors > 1:
        imputed, converged = _iterate(block, missing, model, None, tolerance, min(_PATIENCE, _MAX_CYCLES))
        if converged:
            return imputed, converged
        # With little noise, a surplus factor locks on to the guesses' errors. So add them one at a time.
        for count in range(1, model.factors):
            block = _iterate(block, missing, replace(model, factors=count), None, _GUESS_TOLERANCE, _PATIENCE)[0]
    return _iterate(block, missing, model, start, tolerance, _MAX_CYCLES)


def impute(block: Floats, model: Model) -> tuple[Floats, bool]:
    """One (periods, units) block with its NaN cells imputed, and whether they converged."""
    missing = np.isnan(block)
    return fill(first_guess(block), missing, model) if missing.any() else (block, True)


def filled(block: Floats, model: Model) -> Floats:
    """`impute`, for a starting point or for a block whose convergence is reported elsewhere."""
    return impute(block, model)[0]
