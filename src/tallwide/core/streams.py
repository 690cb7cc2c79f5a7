"""Random numbers that depend only on the seed, their purpose and a chunk's index."""

from enum import IntEnum
from functools import cache
from math import prod
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Normals that are looked up at a time, so that their indices stay in cache.
_LOOKUPS = 2**15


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
def _normal_quantiles(kind: type) -> NDArray[Any]:
    if kind is not np.float64:
        return _normal_quantiles(np.float64).astype(kind)
    quantile = NormalDist().inv_cdf
    lower = np.array([quantile((k + 0.5) / 2**16) for k in range(2**15)])
    return np.concatenate([lower, -lower[::-1]]) / np.sqrt(np.mean(lower**2))


def normals(generator: np.random.Generator, shape: tuple[int, ...], kind: type = np.float64) -> NDArray[Any]:
    """Standard normal draws on a grid of 65,536 equally likely quantiles, at a fraction of the usual cost."""
    draws: NDArray[Any] = np.empty(prod(shape), kind)
    for first in range(0, len(draws), _LOOKUPS):
        part = draws[first : first + _LOOKUPS]
        bits = generator.bit_generator.random_raw(-(-len(part) // 4)).astype("<u8", copy=False).view("<u2")
        _normal_quantiles(kind).take(bits[: len(part)], out=part, mode="wrap")
    return draws.reshape(shape)
