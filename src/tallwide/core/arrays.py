"""Names for the array types. A block is (batch, periods, units); a basis is (batch, factors, length)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Codes = NDArray[np.uint16]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def observed_mean(values: Floats, axis: int | tuple[int, ...] | None = None, keepdims: bool = False) -> Floats:
    """The mean over cells that are not NaN; NaN, without a warning, where there are none."""
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0.0).sum(axis, keepdims=keepdims) / seen.sum(axis, keepdims=keepdims)
