"""Reference distributions. Each gives intervals and the p-values that invert them, so the two never disagree."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Protocol

import numpy as np
from scipy.special import stdtr, stdtrit

from tallwide.core.arrays import Floats, Ints

PAPERS_INTERVALS = ("equal_tailed", "symmetric", "normal")
SMALLEST_P = 1e-300
# Beyond the largest placebo error, quantiles grow as those of a t distribution with heavy tails.
_TAIL_FREEDOM = 5


class Spread(Protocol):
    """The distribution of an error's absolute size."""

    def quantile(self, level: float) -> float | Floats: ...

    def tail(self, size: Floats) -> Floats: ...


@dataclass(frozen=True)
class Student:
    freedom: float | Floats = np.inf

    def quantile(self, level: float) -> float | Floats:
        return stdtrit(self.freedom, (1 + level) / 2)

    def tail(self, size: Floats) -> Floats:
        return np.maximum(2 * stdtr(self.freedom, -size), SMALLEST_P)


class Conformal:
    """Placebo errors' sizes, of which the next is exceeded with about the chance that its rank implies.

    `unseen` is how many scores one more unit would add, allowing for their dependence: 1 for one score a unit.
    """

    def __init__(self, scores: Floats, unseen: float = 1.0) -> None:
        ordered = np.sort(np.abs(scores[~np.isnan(scores)]))
        self.levels = np.arange(len(ordered) + 1) / (len(ordered) + unseen)
        # The ramp keeps the curve invertible when scores tie.
        self.sizes = np.append(0, ordered) + self.levels * 1e-12 * (ordered.max(initial=0) or 1)
        self.beyond = Student(_TAIL_FREEDOM)
        self.stretch = self.sizes[-1] / self.beyond.quantile(self.levels[-1]) if len(ordered) else np.nan

    def quantile(self, level: float) -> float:
        if level > self.levels[-1]:
            return float(self.stretch * self.beyond.quantile(level))
        return float(np.interp(level, self.levels, self.sizes))

    def tail(self, size: Floats) -> Floats:
        inside = 1 - np.interp(size, self.sizes, self.levels)
        return np.where(size > self.sizes[-1], self.beyond.tail(size / self.stretch), inside)

    def shared_among(self, claims: int) -> Spread:
        return self if claims == 1 else Bonferroni(self, claims)


@dataclass(frozen=True)
class Bonferroni:
    """For several claims that must all hold."""

    spread: Spread
    claims: int

    def quantile(self, level: float) -> float | Floats:
        return self.spread.quantile(1 - (1 - level) / self.claims)

    def tail(self, size: Floats) -> Floats:
        return np.minimum(self.claims * self.spread.tail(size), 1)


class Ranks:
    """As `Conformal`, with (rows, placebos) scores: each row has its own."""

    def __init__(self, scores: Floats) -> None:
        ordered, self.count = np.sort(np.abs(scores), axis=1), scores.shape[1]
        levels, largest = np.arange(self.count + 1) / (self.count + 1), ordered[:, -1:]
        self.sizes = np.pad(ordered, ((0, 0), (1, 0))) + levels * 1e-12 * np.where(largest > 0, largest, 1)
        self.beyond = Student(_TAIL_FREEDOM)
        self.stretch = self.sizes[:, -1] / self.beyond.quantile(levels[-1])

    def quantile(self, level: float) -> Floats:
        place = level * (self.count + 1)
        if place >= self.count:
            return self.stretch * self.beyond.quantile(level)
        return self.sizes[:, int(place) : int(place) + 2] @ [1 - place % 1, place % 1]

    def tail(self, size: Floats) -> Floats:
        below = np.clip((self.sizes <= size[:, None]).sum(1, keepdims=True) - 1, 0, self.count - 1)
        low, high = (np.take_along_axis(self.sizes, below + step, 1)[:, 0] for step in (0, 1))
        inside = 1 - (below[:, 0] + (size - low) / (high - low)) / (self.count + 1)
        return np.where(size > self.sizes[:, -1], self.beyond.tail(size / self.stretch), inside)


class Interval(Protocol):
    @property
    def centre(self) -> Floats: ...

    def limits(self, level: float) -> tuple[Floats, Floats]: ...

    def p_values(self) -> Floats: ...


@dataclass(frozen=True)
class Centred:
    """centre +- scale x quantile."""

    centre: Floats
    scale: Floats
    spread: Spread

    def limits(self, level: float) -> tuple[Floats, Floats]:
        half = self.scale * self.spread.quantile(level)
        return self.centre - half, self.centre + half

    def p_values(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.centre == 0, 1.0, self.spread.tail(np.abs(self.centre) / self.scale))


@dataclass(frozen=True)
class Widest:
    """The wider of two intervals about one centre."""

    one: Interval
    other: Interval

    @property
    def centre(self) -> Floats:
        return self.one.centre

    def limits(self, level: float) -> tuple[Floats, Floats]:
        one, other = self.one.limits(level), self.other.limits(level)
        return np.minimum(one[0], other[0]), np.maximum(one[1], other[1])

    def p_values(self) -> Floats:
        return np.maximum(self.one.p_values(), self.other.p_values())


@dataclass(frozen=True)
class Mixed:
    """Each part gives the intervals of some rows, and overrides those before it. A row in no part has none."""

    centre: Floats
    parts: Sequence[tuple[Ints, Interval]] = ()

    def limits(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = np.full((2, len(self.centre)), np.nan)
        for rows, interval in self.parts:
            lower[rows], upper[rows] = interval.limits(level)
        return lower, upper

    def p_values(self) -> Floats:
        values = np.full(len(self.centre), np.nan)
        for rows, interval in self.parts:
            values[rows] = interval.p_values()
        return values


@dataclass(frozen=True)
class Bootstrapped:
    """The paper's intervals. `ordered` holds the sorted statistics on its first axis, absolute if `symmetric`."""

    centre: Floats
    std_error: Floats
    ordered: Floats
    symmetric: bool

    @classmethod
    def of(cls, effect: Floats, std_error: Floats, statistics: Floats, symmetric: bool) -> "Bootstrapped":
        kept = statistics[~np.isnan(statistics).any(tuple(range(1, statistics.ndim)))]
        if symmetric:
            np.abs(kept, out=kept)
        kept.sort(0)
        return cls(effect, std_error, kept if len(kept) else statistics[:1], symmetric)

    def _quantile(self, probability: float) -> Floats:
        return self.ordered[max(ceil(probability * len(self.ordered) - 1e-9), 1) - 1]

    def limits(self, level: float) -> tuple[Floats, Floats]:
        if self.symmetric:
            low, high = -self._quantile(level), self._quantile(level)
        else:
            low, high = self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)
        return self.centre + low * self.std_error, self.centre + high * self.std_error

    def p_values(self) -> Floats:
        """The nudges settle a p-value that would equal 1 - level exactly the way the order statistics do."""
        draws, null, nudge = len(self.ordered), -self.centre / self.std_error, 1e-6
        if self.symmetric:
            extreme = (self.ordered >= np.abs(null)).sum(0) - nudge
        else:
            extreme = 2 * np.minimum((self.ordered <= null).sum(0) + nudge, (self.ordered >= null).sum(0) - nudge)
        p_values = np.clip(extreme / draws, 0.5 / (draws + 1), 1)
        return np.where(np.isnan(null + self.ordered[0]), np.nan, p_values)


def headline_level(levels: list[float]) -> float:
    """The level that summaries and figures show."""
    return 0.95 if 0.95 in levels else max(levels)


def papers_interval(name: str, effect: Floats, std_error: Floats, statistics: Floats) -> Interval:
    if name == "normal":
        return Centred(effect, std_error, Student())
    return Bootstrapped.of(effect, std_error, statistics, symmetric=name == "symmetric")
