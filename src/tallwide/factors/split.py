"""A large block held as a matrix of low rank plus noise.

Only the noise is in single precision. That halves the cost of every product, and its rounding is relative to the noise,
however large the factors and levels are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import log

import numpy as np

from tallwide.core.arrays import Floats, Ints, Singles
from tallwide.core.options import Model
from tallwide.factors.subspace import inverse, leading, orthonormal, power_steps

# Up to this many vectors, one pass over the noise for each beats the copy of it that a matrix product makes.
_FEW_VECTORS = 4
# With the solver's margin, this leaves an error no larger than single precision's own.
_TOLERANCE = 3e-7
# A Gram matrix costs as much as one step of subspace iteration, on one vector, for every so many of its rows.
_ROWS_TO_A_STEP = 20
# Factors are strong if a step of subspace iteration shrinks their error by this factor.
_STRONG = 0.1
_MAX_FILL_STEPS = 25


@dataclass(frozen=True)
class Split:
    """left' right + scale x noise, with the noise of about unit size."""

    left: Floats  # (rank, rows)
    right: Floats  # (rank, columns)
    noise: Singles
    scale: float

    def transposed(self) -> "Split":
        return Split(self.right, self.left, self.noise.T, self.scale)

    def lying(self) -> "Split":
        return self if len(self.noise) <= self.noise.shape[1] else self.transposed()

    def less(self, left: Floats, right: Floats) -> "Split":
        return Split(np.vstack([self.left, -left]), np.vstack([self.right, right]), self.noise, self.scale)

    def part(self, rows: slice = slice(None), columns: slice = slice(None)) -> "Split":
        return Split(self.left[:, rows], self.right[:, columns], self.noise[rows, columns], self.scale)

    def dense(self) -> Floats:
        block = self.left.T / self.scale @ self.right
        block += self.noise
        block *= self.scale
        return block

    def _noise_after(self, vectors: Floats) -> Floats:
        sizes = np.maximum(np.abs(vectors).max(1, keepdims=True), 1e-300)
        singles = (vectors / sizes).astype(np.float32)
        product = (singles[:, None] @ self.noise)[:, 0] if len(vectors) <= _FEW_VECTORS else singles @ self.noise
        return product * (sizes * self.scale)

    def after(self, vectors: Floats) -> Floats:
        """vectors @ block."""
        return vectors @ self.left.T @ self.right + self._noise_after(vectors)

    def column_means(self) -> Floats:
        return self.after(np.full((1, len(self.noise)), 1 / len(self.noise)))

    def _without_column_means(self) -> "Split":
        ones = np.ones((1, len(self.noise)))
        left = np.vstack([self.left - self.left.mean(1, keepdims=True), ones])
        return Split(left, np.vstack([self.right, self._noise_after(-ones / ones.size)]), self.noise, self.scale)

    def within(self, model: Model) -> "Split":
        """As `Model.within`."""
        block = self.transposed()._without_column_means().transposed() if model.time_effects else self
        return block._without_column_means() if model.unit_effects else block

    def gram(self, noise_gram: Singles) -> Floats:
        """block @ block', given noise @ noise'."""
        half = self.left.T @ (self.right @ self.right.T @ self.left / 2 + self.transposed()._noise_after(self.right))
        return half + half.T + np.multiply(noise_gram, self.scale**2, dtype=np.float64)


def _rate(rows: Split, start: Floats) -> float:
    """By how much a step of subspace iteration should shrink the error, if it is shifted by the noise's mean."""
    (height, width), fitted = rows.noise.shape, start[0] @ rows.left.T @ rows.right / rows.scale
    # The noise's eigenvalues reach this far above their mean (Marchenko and Pastur).
    reach = height + 2 * (height * width) ** 0.5
    return float(reach / np.abs(np.linalg.eigvalsh(np.nan_to_num(fitted @ fitted.T))).min(initial=1e300))


def leading_of_split(rows: Split, start: Floats, noise_gram: Callable[[], Singles]) -> Floats:
    """`leading`, for a lying block. Strong factors are found in fewer passes than the Gram matrix would take."""
    (height, width), count = rows.noise.shape, start.shape[1]
    if not count:
        return start
    rate, affordable = _rate(rows, start), height // (_ROWS_TO_A_STEP * min(count, _FEW_VECTORS + 1))
    if rate < _STRONG and log(_TOLERANCE) / log(rate) < affordable:

        def times_gram(basis: Floats) -> Floats:
            return rows.transposed().after(rows.after(basis[0])) - width * rows.scale**2 * basis

        basis, solved = power_steps(times_gram, start, 2 * affordable, _TOLERANCE)
        if solved.all():
            return basis
    return leading(rows.gram(noise_gram())[None], lambda: rows.dense()[None], count, start)


def fill_split(block: Split, gaps: tuple[Ints, Ints], model: Model, start: Floats, tolerance: float) -> Floats | None:
    """Impute as `refill` does, by writing to the noise, and return the factors' basis. None unless they are strong."""
    short, long = gaps if block.lying() is block else gaps[::-1]
    rows = block.within(model).lying()
    if not _rate(rows, start) < _STRONG:
        return None
    # The noise's mean eigenvalue stands in for the residuals'. Strong factors shrink too little to tell them apart.
    squares = np.vecdot(block.noise, block.noise).sum(dtype=np.float64)
    variance, limit = squares * block.scale**2 / len(rows.noise), tolerance * np.sqrt(squares / block.noise.size)
    basis, values = start[0], np.zeros(len(short))
    for steps in range(_MAX_FILL_STEPS):
        scores = rows.after(basis)
        shrunk = inverse((scores @ scores.T)[None])[0] @ (rows.transposed().after(scores) - variance * basis)
        rest = rows.less(shrunk, scores)
        fitted = np.zeros(len(short))
        for left, right in zip(rest.left / block.scale, rest.right, strict=True):
            fitted -= left.take(short) * right.take(long)
        settled, values, basis = np.abs(fitted - values).max() <= limit, fitted, orthonormal(shrunk[None])[0]
        block.noise[gaps] = values
        if settled and steps > 1:
            return basis[None]
        rows = block.within(model).lying()
    return None
