"""Random numbers that depend only on the seed, their purpose and a chunk's index."""

from enum import IntEnum
from functools import cache
from math import prod
from statistics import NormalDist

import numpy as np

from tallwide.core.arrays import Floats


class Purpose(IntEnum):
    BOOTSTRAP = 0
    PLACEBO_UNITS = 1
    PLACEBO_DRAWS = 2
    ABC = 3
    BANDS = 4
    SIMULATION = 5


def stream(seed: int, purpose: Purpose, *index: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, *index))))


@cache
def _normal_quantiles() -> Floats:
    quantile = NormalDist().inv_cdf
    lower = np.array([quantile((k + 0.5) / 2**16) for k in range(2**15)])
    return np.concatenate([lower, -lower[::-1]]) / np.sqrt(np.mean(lower**2))


def normals(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Standard normal draws on a grid of 65,536 equally likely quantiles, at a fraction of the usual cost."""
    size = prod(shape)
    bits = generator.bit_generator.random_raw(-(-size // 4)).astype("<u8", copy=False).view("<u2")
    return _normal_quantiles().take(bits[:size]).reshape(shape)
