"""How erratic each unit has lately been."""

import numpy as np

from tallwide.core.arrays import Floats

_HALF_LIFE = 1 / 3
# Keeps a unit that never moved from claiming certainty.
_FLOOR = 0.05


def recency(periods: int, half_life: float) -> Floats:
    """Weights that sum to one, and halve as one goes back by this share of the periods."""
    weights = 0.5 ** (np.arange(periods)[::-1] / (half_life * periods))
    return weights / weights.sum()


def erraticness(history: Floats, donors: int) -> Floats:
    """From (..., periods, units) with the donors first: the size of a unit's own changes, over the median donor's."""
    changes = np.diff(history, axis=-2)
    changes -= np.median(changes[..., :donors], axis=-1, keepdims=True)
    sizes = np.sqrt(recency(history.shape[-2], _HALF_LIFE)[1:] @ changes**2)
    median, mean = np.median(sizes[..., :donors], -1, keepdims=True), sizes[..., :donors].mean(-1, keepdims=True)
    typical = np.where(median > 1e-9 * mean, median, mean)
    return sizes / np.where(typical > 0, typical, np.inf) + _FLOOR
