"""Principal components, as combinations of units."""

import numpy as np

from tallwide.core.arrays import Floats


def principal_axes(block: Floats, count: int) -> Floats:
    """(batch, count, units): weights that turn the units into orthonormal factors. Zero beyond the block's rank."""
    by_period = block.shape[1] <= block.shape[2]
    values, vectors = np.linalg.eigh(block @ block.mT if by_period else block.mT @ block)
    values, vectors = values[:, ::-1][:, :count, None], vectors[:, :, ::-1][:, :, :count].mT
    values = np.where(values > 1e-13 * values[:, :1], values, np.inf)
    return vectors @ block / values if by_period else vectors / np.sqrt(values)
