"""Leading singular subspaces of a batch of blocks: exactly, or quickly from a nearby answer.

Every estimate depends on a subspace alone, not on its basis, so the quick solvers return any basis of it.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tallwide.core.arrays import Floats, Mask

TOLERANCE = 1e-9
# Past this ratio of largest to smallest wanted eigenvalue, a Gram matrix has lost too many digits.
_MAX_SPREAD = 1e8
_MAX_MIXING = 1e3
_MAX_STRIDE = 200
_MAX_DOUBLINGS = 14
# In so small a batch, the exact solver takes less time than Python does to iterate.
_FEW_ENTRIES = 4000
# Nor does iterating pay with fewer rows than this for each vector wanted.
_ROWS_TO_A_FACTOR = 3.5
# From this size, a few multiplications by a thin basis cost less than one squaring.
_POWER_FROM_SIZE = 64
# The other solvers cost as much as one such multiplication for every so many rows.
_ROWS_TO_A_STEP = 5
# Past this size, the exact solver costs less than the squarings.
_DOUBLING_TO_SIZE = 112
# From this size, subspace iteration is worth a try without any start, and must match the exact solver.
_SCRATCH_FROM_SIZE, _SCRATCH_TOLERANCE = 200, 1e-12


def transposed(matrices: Floats) -> Floats:
    """A contiguous transpose, which small batched products take much faster than a view."""
    return np.ascontiguousarray(matrices.mT)


def gram(rows: Floats) -> Floats:
    """rows @ rows'. BLAS's symmetric routine, which NumPy picks for a view, only wins on large blocks."""
    height, width = rows.shape[-2:]
    if height <= 4 and width >= 200 and rows.strides[-1] == rows.itemsize:
        return np.vecdot(rows[..., None, :], rows[..., None, :, :])
    return rows @ (rows if height >= 28 or width >= 200 else rows.copy("K")).mT


def lying(block: Floats) -> Floats:
    """The block with its shorter side as rows."""
    return block if block.shape[-2] <= block.shape[-1] else block.mT


def inverse(matrices: Floats) -> Floats:
    """Inverses of small positive definite matrices. A singular one gives NaN or infinity and spares the rest.

    In a large batch, elimination runs along the batch, which beats one LAPACK call for each matrix.
    """
    if len(matrices) < 20:
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.inv(matrices), np.float64)
    work = matrices.transpose(1, 2, 0).copy()
    for k in range(len(work)):
        pivot = 1 / work[k, k]
        column = work[:, k].copy()
        work[:, k] = 0
        work[k, k] = 1
        row = work[k] * pivot
        work -= column[:, None] * row
        work[k] = row
    return np.ascontiguousarray(work.transpose(2, 0, 1))


def orthonormal(basis: Floats) -> Floats:
    """Gram-Schmidt along a batch of bases, which beats one LAPACK call for each."""
    basis = basis.copy()
    for k in range(basis.shape[1]):
        row, later = basis[:, k : k + 1], basis[:, k + 1 :]
        row /= _norm(row)[:, None, None]
        later -= later @ row.mT * row
    return basis


def spectrum(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """All eigenvalues of rows @ rows', largest first, and its eigenvectors as rows, accurate for the first `count`."""
    return _spectrum(gram(rows), lambda: rows, count)


def _spectrum(products: Floats, rows: Callable[[], Floats], count: int) -> tuple[Floats, Floats]:
    broken = ~np.isfinite(np.einsum("bii->b", products))  # LAPACK would give up on the whole batch
    values, vectors = np.linalg.eigh(np.where(broken[:, None, None], 0, products) if broken.any() else products)
    values, vectors = values[:, ::-1].copy(), transposed(vectors[:, :, ::-1])
    values[broken] = vectors[broken] = np.nan
    spread = values[:, 0] > _MAX_SPREAD * values[:, min(max(count, 1), values.shape[1]) - 1]
    if spread.any():
        left, singular, _ = np.linalg.svd(rows()[spread], full_matrices=False)
        values[spread], vectors[spread] = singular**2, left.mT
    return np.maximum(values, 0), vectors


def leading(
    products: Floats, rows: Callable[[], Floats], count: int, start: Floats | None = None, tolerance: float = TOLERANCE
) -> Floats:
    """A basis of the top `count` eigenvectors of products = rows() @ rows()'. Without `start`, they themselves.

    `start` is a nearly orthonormal guess. A batch member that does not converge from it is solved exactly.
    """
    if count == 0:
        return np.empty((len(products), 0, products.shape[-1]))
    if (
        start is None
        and products.shape[-1] >= _SCRATCH_FROM_SIZE
        and (found := _from_scratch(products, count)) is not None
    ):
        return found
    if start is None or products.size <= _FEW_ENTRIES or products.shape[-1] < _ROWS_TO_A_FACTOR * count:
        return _spectrum(products, rows, count)[1][:, :count].copy()
    with np.errstate(all="ignore"):
        solved = np.zeros(len(products), dtype=bool)
        if products.shape[-1] >= _POWER_FROM_SIZE:
            basis, solved = _by_power_steps(products, start, tolerance)
        if not solved.all() and products.shape[-1] <= _DOUBLING_TO_SIZE:
            basis, solved = _by_doubling(products, start, tolerance)
    if not solved.all():
        basis[~solved] = _spectrum(products[~solved], lambda: rows()[~solved], count)[1][:, :count]
    return basis


def top_axes(products: Floats, rows: Floats, count: int, start: Floats | None = None) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors of one products = rows @ rows': the top `count` from a `start`, or else all."""
    if start is not None:
        span = np.linalg.qr(leading(products[None], lambda: rows[None], count, start[None])[0].T)[0].T
        products = span @ products @ span.T
    if np.isfinite(products.trace()):
        values, vectors = np.linalg.eigh(products)
        if values[-1] <= _MAX_SPREAD * values[-min(count, len(values))]:
            axes = vectors.T[::-1]
            return np.maximum(values[::-1], 0), axes.copy() if start is None else axes @ span
    values, axes = spectrum(rows[None], count)
    return values[0], axes[0]


def _norm(matrices: Floats) -> Floats:
    flat = matrices.reshape(len(matrices), -1)
    return np.sqrt(np.vecdot(flat, flat))


def _padded(matrices: Floats, rows: int, columns: int) -> Floats:
    batch, height, width = matrices.shape
    padded = np.zeros((batch, height + rows, width + columns))
    padded[:, :height, :width] = matrices
    return padded


def _well_scaled(products: Floats, core_inverse: Floats) -> Mask:
    return np.abs(np.einsum("bii->b", products) * np.einsum("bii->b", core_inverse)) < _MAX_SPREAD


def power_steps(
    times_matrix: Callable[[Floats], Floats], start: Floats, most_steps: int, tolerance: float
) -> tuple[Floats, Mask]:
    """Subspace iteration, abandoned as soon as the gap proves too small to finish in `most_steps`."""
    basis, anchor, last_step = start, transposed(start), np.full(len(start), np.nan)
    for left in reversed(range(most_steps)):
        image = times_matrix(basis)
        core = image @ anchor
        core_inverse = inverse(core)
        previous, basis = basis, core_inverse @ image
        step = _norm(basis - previous)
        rate, last_step = step / last_step, step
        remaining = 10 * step * rate / (1 - rate)  # with a margin
        solved = (remaining < tolerance) & (rate < 0.9) | (step < 1e-4 * tolerance)
        if solved.all() or (~solved & ((rate >= 0.9) | (remaining * rate**left > tolerance))).any():
            break
    return basis, solved & _well_scaled(core, core_inverse)


def _by_power_steps(products: Floats, start: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """Shifted by the mean trailing eigenvalue, or by less where that could lead to the smallest ones."""
    size, count = products.shape[-1], start.shape[1]
    strengths = np.linalg.eigvalsh(np.nan_to_num(start @ products @ start.mT))
    trailing = (np.einsum("bii->b", products) - strengths.sum(1)) / max(size - count, 1)
    shift = np.clip(trailing, 0, 0.45 * strengths[:, 0])[:, None, None]
    return power_steps(lambda basis: basis @ products - shift * basis, start, size // _ROWS_TO_A_STEP, tolerance)


@np.errstate(all="ignore")
def _from_scratch(products: Floats, count: int) -> Floats | None:
    """The top eigenvectors, largest first, if they stand well clear of the rest."""
    basis = np.cos(np.arange(count * products.shape[-1]) ** 2).reshape(1, count, -1)  # like noise
    for _ in range(4):
        basis = orthonormal(basis @ products)
    basis, solved = _by_power_steps(products, basis, _SCRATCH_TOLERANCE)
    if not solved.all():
        return None
    basis = orthonormal(basis)
    return np.linalg.eigh(basis @ products @ basis.mT)[1][:, :, ::-1].mT @ basis


def _by_doubling(products: Floats, start: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """Subspace iteration whose k-th step applies the 2^k-th power, so that small gaps cost few steps.

    The power is held as basis' core basis + rest, with rest @ start' = 0. Squaring it in that form never adds a
    large eigenvalue to a small one, which plain squaring would.
    """
    size = products.shape[-1]
    if size % 8 > 4:  # BLAS is much faster on whole vectors, and rows of zeros change nothing
        products, start = _padded(products, -size % 8, -size % 8), _padded(start, 0, -size % 8)
    image = start @ products
    core = image @ start.mT
    core_inverse = inverse(core)
    basis = core_inverse @ image
    rest = image.mT @ basis
    np.subtract(products, rest, out=rest)
    # A start that mixes strong and weak directions would lose the weak ones' digits when the core is squared.
    trusted = _well_scaled(products, core_inverse) & (np.einsum("bii,bii->b", core, core_inverse) < _MAX_MIXING)
    answer, solved, active = np.zeros_like(basis), np.zeros(len(basis), dtype=bool), np.arange(len(basis))
    first_inverse = core_inverse.copy()
    for _ in range(_MAX_DOUBLINGS):
        pushed = basis @ rest
        metric_inverse = inverse(gram(basis))
        pulled = metric_inverse @ pushed
        step = core_inverse @ pulled
        basis += step
        scale, stride = _norm(core_inverse), _norm(step)
        # A long step means a start that all but missed a direction, and cancellation in what follows.
        lost = ~(stride < _MAX_STRIDE)
        trusted[active[lost]] = False
        # |rest| |core^-1| bounds the factor by which the next step shrinks.
        done = lost | (stride * _norm(rest) * scale < tolerance)
        if 4 * done.sum() >= len(done):
            answer[active[done]], solved[active[done]] = basis[done], True
            if done.all():
                break
            left = ~done
            active, basis, rest, scale = active[left], basis[left], rest[left], scale[left]
            pushed, pulled = pushed[left], pulled[left]
            core_inverse, metric_inverse = core_inverse[left], metric_inverse[left]
        rest = rest @ rest
        rest -= pushed.mT @ pulled
        if not 1e-30 < scale.min() <= scale.max() < 1e30:
            rest *= (scale**2)[:, None, None]
            core_inverse /= scale[:, None, None]
        core_inverse = core_inverse @ metric_inverse @ core_inverse
    # Rounding in the squares can still leave a rare answer off. One plain step from it must go nowhere.
    image = answer @ products
    image -= image @ start.mT @ answer
    return answer[:, :, :size], solved & trusted & (_norm(first_inverse @ image) < tolerance * _norm(answer))
