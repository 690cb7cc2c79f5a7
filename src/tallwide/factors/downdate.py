"""The leading eigenvectors of a Gram matrix once one vector is taken out of it."""

import numpy as np

from tallwide.core.arrays import Floats, Mask

# Below this size, whole decompositions are as quick.
_SECULAR_FROM_SIZE = 48


def downdated_axes(values: Floats, removed: Floats, count: int) -> Floats:
    """(batch, count, size): the top eigenvectors of diag(values) - z z' for each row z. `values` fall."""
    size = len(values)
    axes, unsolved = np.empty((len(removed), count, size)), np.arange(len(removed))
    if size >= max(_SECULAR_FROM_SIZE, count + 1):
        axes = _by_secular_equation(values, removed, count)
        unsolved = np.flatnonzero(
            ~(np.abs(axes @ axes.mT - np.eye(count)).sum((1, 2)) < 1e-10)
        )  # ties, as without noise
    together = max(2_000_000 // size**2, 1)
    for members in (unsolved[first : first + together] for first in range(0, len(unsolved), together)):
        # Largest entries first: LAPACK keeps the small eigenvalues of such a graded matrix accurate.
        vectors = np.linalg.eigh(np.diag(values) - removed[members, :, None] * removed[members, None])[1]
        axes[members] = vectors[:, :, ::-1][:, :, :count].mT
    return axes


@np.errstate(all="ignore")
def _by_secular_equation(values: Floats, removed: Floats, count: int) -> Floats:
    """The k-th eigenvalue m lies between values k and k + 1, where sum(z^2 / (values - m)) = 1 (Golub 1973).

    It is found as a distance from the nearer of the two, by halving that distance's logarithm.
    """
    values, removed = values / values[0], removed / np.sqrt(values[0])
    removed = np.copysign(np.maximum(np.abs(removed), 1e-30), removed)[:, None]
    above, below, squares = values[:count, None], values[1 : count + 1, None], removed**2

    def too_low(distances: Floats) -> Mask:
        return np.vecdot(1 / distances, squares)[:, :, None] < 1

    upper = too_low(values - (above + below) / 2)
    poles, direction = values - np.where(upper, above, below), np.where(upper, 1, -1)
    near, far = np.full(upper.shape, np.log(1e-90)), np.log((above - below) / 2)
    for _ in range(56):
        middle = (near + far) / 2
        beyond = too_low(poles + direction * np.exp(middle)) == upper
        near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
    vectors = removed / (poles + direction * np.exp(far))
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
