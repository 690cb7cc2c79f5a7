"""A few dozen periods of the outcome: enough to see how units relate, at any size of panel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask

FEWEST_PERIODS = 6
_MOST_PERIODS = 48
_DIGITS = 1e-5  # many files keep six significant digits


def rms(values: Floats) -> Floats:
    return np.sqrt(np.square(values).mean(0))


def rounding(values: Floats) -> Floats:
    """Each column's last digit, such as 0.1; zero where it has many."""
    steps, known = np.zeros(values.shape[1]), np.nan_to_num(values[:: len(values) // 16 + 1])
    units = np.flatnonzero(known.any(0))
    for digits in range(5, -4, -1):
        scaled = known[:, units] * 10.0**digits
        # Single precision blurs the seventh digit, so a finer step than that says nothing.
        units = units[(np.abs(scaled - scaled.round()) <= 2e-7 * np.abs(scaled)).all(0)]
        steps[units] = 10.0**-digits
    return steps


def interpolated(values: Floats) -> Floats:
    gaps, times = np.flatnonzero(np.isnan(values.sum(0))), np.arange(len(values))
    filled = values.copy() if len(gaps) else values
    for unit in gaps:
        seen = ~np.isnan(values[:, unit])
        filled[:, unit] = np.interp(times, times[seen], values[seen, unit]) if seen.any() else 0
    return filled


@dataclass(frozen=True)
class Sample:
    values: Floats  # (periods, units), with gaps filled
    seen: Mask
    error: Floats  # the most that rounding can have moved each unit's values
    units: Ints  # positions in the panel

    @classmethod
    def of(cls, outcome: Floats, order: Ints) -> "Sample":
        """The units come in `order`, without those that are constant or mostly empty."""
        filled = (~np.isnan(outcome)).sum(1)
        periods = np.flatnonzero(filled >= 0.7 * filled.max())
        periods = periods[np.unique(np.linspace(0, len(periods) - 1, _MOST_PERIODS).round().astype(int))]
        values = outcome[periods][:, order]
        kept = (np.isnan(values).mean(0) <= 0.5) & (np.fmax.reduce(values) > np.fmin.reduce(values))
        values = values[:, kept]
        whole = interpolated(values)
        return cls(whole, ~np.isnan(values), rounding(values) / 2 + _DIGITS * rms(whole), order[kept])

    def without(self, units: list[int]) -> "Sample":
        kept = ~np.isin(self.units, units)
        if kept.all():
            return self
        return Sample(self.values[:, kept], self.seen[:, kept], self.error[kept], self.units[kept])

    @cached_property
    def roughness(self) -> Floats:
        """The size of each unit's wiggles. A match means little unless they are well above the rounding."""
        return rms(np.diff(self.values, 2, axis=0)) / np.sqrt(6)
