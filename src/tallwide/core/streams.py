"""Random numbers that depend only on the seed, their purpose and a chunk's index."""

from enum import IntEnum
from functools import cache
from math import prod
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallwide.core.arrays import Codes, Floats

# Normals that are looked up at a time, so that their indices stay in cache.
LOOKUPS = 2**17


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


def normal_codes(generator: np.random.Generator, shape: tuple[int, ...]) -> Codes:
    """Standard normal draws, each as its place among 65,536 equally likely quantiles."""
    size = prod(shape)
    return generator.bit_generator.random_raw(-(-size // 4)).astype("<u8", copy=False).view("<u2")[:size].reshape(shape)


def decoded(draws: Codes | Floats, kind: type = np.float64) -> NDArray[Any]:
    """The normals that codes stand for. Numbers stay as they are."""
    if draws.dtype.kind == "f":
        return draws
    codes = draws.reshape(-1).view(np.uint16)
    values: NDArray[Any] = np.empty(len(codes), kind)
    for first in range(0, len(codes), LOOKUPS):
        part = slice(first, first + LOOKUPS)
        _normal_quantiles(kind).take(codes[part], out=values[part], mode="wrap")
    return values.reshape(draws.shape)


def normals(generator: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Standard normal draws on that grid, at a fraction of the usual cost."""
    return decoded(normal_codes(generator, shape))
