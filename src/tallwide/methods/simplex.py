"""Least squares with a ridge, over weights that are not negative and sum to one."""

import numpy as np

from tallwide.core.arrays import Floats, Mask

# A ridge of this many noise levels only chooses among weights that fit equally well.
TIE_BREAK = 1e-6
# SciPy's exact solver costs the cube of the number of weights.
_MOST_EXACT = 120
# Newton's method needs some curvature: this much, in squares of a typical column's length.
_LEAST_RIDGE = 1e-9
_FIRST_RIDGE, _RIDGE_STEP = 0.02, 4.0
_ENTERING = 20
_MAX_STEPS = 100


def simplex_weights(columns: Floats, targets: Floats, ridges: Floats) -> tuple[Floats, bool]:
    """Minimise |columns @ w - target|^2 + ridge |w|^2 for each target. Columns and ridges have a batch of 1 or all."""
    weights, converged = np.empty((len(targets), columns.shape[2])), True
    for k, target in enumerate(targets):
        own = k % len(columns)
        gaps = columns[own] - target[:, None]
        size = float(np.vdot(gaps, gaps)) / gaps.shape[1]
        if not size:
            weights[k] = 1 / gaps.shape[1]
            continue
        gaps /= np.sqrt(size)
        if len(gaps) > 2 * gaps.shape[1]:
            values, vectors = np.linalg.eigh(gaps.T @ gaps)
            gaps = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
        if gaps.shape[1] <= _MOST_EXACT:
            weights[k], done = _by_nnls(gaps, ridges[own] / size)
        else:
            weights[k], done = _by_newton(gaps, ridges[own] / size)
        converged = converged and done
    return weights, converged


def _by_nnls(gaps: Floats, ridge: float) -> tuple[Floats, bool]:
    """The objective is homogeneous, so a soft constraint on the sum changes only the solution's length."""
    from scipy.optimize import nnls

    count = gaps.shape[1]
    system = np.vstack([gaps, np.sqrt(ridge) * np.eye(count), np.ones(count)])
    try:
        solution = nnls(system, np.append(np.zeros(len(system) - 1), 1), maxiter=50 * count)[0]
    except RuntimeError:
        return np.full(count, 1 / count), False
    return solution / solution.sum(), True


def _from_few_columns(gaps: Floats, ridge: float, used: Mask) -> tuple[Floats, bool]:
    """Solve exactly on the columns in use, and bring in others for as long as one would help."""
    for _ in range(_MAX_STEPS):
        weights = np.zeros(len(used))
        weights[used], converged = _by_nnls(gaps[:, used], ridge)
        slopes = (gaps[:, used] @ weights[used]) @ gaps + ridge * weights
        helping = np.flatnonzero(~used & (slopes < (slopes @ weights) * (1 - 1e-9) - 1e-15))
        if not len(helping):
            return weights, converged
        used = weights > 0
        used[helping[np.argsort(slopes[helping])[:_ENTERING]]] = True
    return weights, False


def _projected(values: Floats) -> Floats:
    """The nearest point of the simplex (Michelot 1986)."""
    values = values - values.max()
    kept = values[values > -1]
    while len(fewer := kept[kept > (cut := (kept.sum() - 1) / len(kept))]) < len(kept):
        kept = fewer
    return np.maximum(values - cut, 0)


def _by_newton(gaps: Floats, ridge: float) -> tuple[Floats, bool]:
    """Newton's method on the dual, which has an unknown for each row. The ridge comes down to its value in steps.

    A small ridge leaves few weights in use, unless the target lies among the columns. Few suit the exact solver better.
    """
    residual, least = np.zeros(len(gaps)), max(ridge, _LEAST_RIDGE)
    steps = max(int(np.ceil(np.log(_FIRST_RIDGE / least) / np.log(_RIDGE_STEP))), 0)
    for eta in least * _RIDGE_STEP ** np.arange(steps, -1, -1):
        residual, weights, converged = _descend_dual(gaps, eta, residual)
        if eta > ridge and np.count_nonzero(weights) <= _MOST_EXACT // 2:
            return _from_few_columns(gaps, ridge, weights > 0)
        if eta > least:
            residual = _residual_on(gaps, eta / _RIDGE_STEP, weights > 0)
    return (weights, True) if converged else _from_few_columns(gaps, ridge, weights > 0)


def _residual_on(gaps: Floats, ridge: float, used: Mask) -> Floats:
    """The best residual if just these weights were in use, whatever their signs."""
    active = gaps.compress(used, 1)
    mean = active @ np.full(active.shape[1], 1 / active.shape[1])
    active -= mean[:, None]
    if active.shape[1] < len(active):
        return mean - active @ np.linalg.solve(active.T @ active + ridge * np.eye(active.shape[1]), mean @ active)
    return np.linalg.solve(active @ active.T / ridge + np.eye(len(active)), mean)


def _descend_dual(gaps: Floats, ridge: float, residual: Floats) -> tuple[Floats, Floats, bool]:
    def evaluate(residual: Floats, pull: Floats) -> tuple[float, Floats]:
        weights = _projected(-pull / ridge)
        return float(residual @ residual / 2 - pull @ weights - ridge * (weights @ weights) / 2), weights

    pull = residual @ gaps
    value, weights = evaluate(residual, pull)
    for _ in range(_MAX_STEPS):
        used = weights > 0
        step = _residual_on(gaps, ridge, used) - residual
        turn, promised = step @ gaps, (gaps @ weights - residual) @ step
        for length in 3.0 ** -np.arange(20):
            trial, found = evaluate(residual + length * step, pull + length * turn)
            # The dual is quadratic while the same weights are in use, so a whole step that keeps them is exact.
            if length == 1 and np.array_equal(found > 0, used):
                return residual + step, found, True
            if trial <= value - 1e-4 * length * promised:
                break
        else:
            break
        residual, pull, value, weights = residual + length * step, pull + length * turn, trial, found
    return residual, weights, False
