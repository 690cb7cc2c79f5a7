"""The reported quantities, each as weights on the treated units' cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.core.panel import Panel

_BATCH_WEIGHTS = 1_000_000


@dataclass(frozen=True)
class Sums:
    """Rows of one kind, each a weighted sum of cells."""

    kind: str
    labels: list[str]
    units: Ints  # (1, treated units) if every row spans them all, or (rows, 1) if each has one
    first: int  # the period at which the weights begin
    weights: Floats  # (rows, units, periods)

    @property
    def cells(self) -> Ints:
        return np.count_nonzero(self.weights, axis=(1, 2))

    def of(self, values: Floats) -> Floats:
        """Each row's sum of (periods, treated units) values."""
        own = np.nan_to_num(values[self.first : self.first + self.weights.shape[2]].T)[self.units]
        return np.vecdot(self.weights.reshape(len(self.weights), -1), own.reshape(len(own), -1))

    def during(self, periods: slice) -> Floats:
        """The weights in those periods, which need not lie inside the span."""
        start, stop = periods.start - self.first, periods.stop - self.first
        if start >= 0 and stop <= self.weights.shape[2]:
            return self.weights[:, :, start:stop]
        places = np.arange(start, stop)
        return self.weights.take(places, axis=2, mode="clip") * ((places >= 0) & (places < self.weights.shape[2]))

    def row(self, row: int, shape: tuple[int, ...]) -> Floats:
        """One row's weights as (periods, treated units)."""
        whole, units = np.zeros(shape), self.units[row % len(self.units)]
        whole[self.first : self.first + self.weights.shape[2], units] = self.weights[row].T
        return whole


class Cells:
    """Makes the sums over some cells. `weights` is (periods, treated units), and zero for cells that do not count."""

    def __init__(self, weights: Floats | Mask) -> None:
        periods = np.flatnonzero(weights.any(1))
        self.span = slice(int(periods[0]), int(periods[-1]) + 1) if len(periods) else slice(0, 0)
        self.shape, self.weights = weights.shape, np.ascontiguousarray(weights[self.span].T, dtype=float)

    def _sums(self, kind: str, labels: list[str], weights: Floats) -> Sums:
        return Sums(kind, labels, np.arange(len(self.weights))[None], self.span.start, weights)

    def total(self, kind: str, label: str = "") -> Sums:
        return self._sums(kind, [label], self.weights[None])

    def mean(self, kind: str, label: str = "") -> Sums:
        return self._sums(kind, [label], self.weights[None] / self.weights.sum())

    def by_unit(self, names: list[str]) -> Sums:
        units = np.flatnonzero(self.weights.any(1))
        weights = self.weights[units] / self.weights[units].sum(1, keepdims=True)
        return Sums("unit", [names[unit] for unit in units], units[:, None], self.span.start, weights[:, None])

    def by(self, kind: str, keys: Ints, names: list[str] | None = None, running: bool = False) -> Iterator[Sums]:
        """The mean for each value of `keys`, or the sum up to it. `keys` broadcasts to (periods, treated units)."""
        own = np.broadcast_to(keys, self.shape)[self.span].T
        values, step = np.unique(own[self.weights != 0]), max(_BATCH_WEIGHTS // max(self.weights.size, 1), 1)
        for first in range(0, len(values), step):
            some = values[first : first + step]
            weights = self.weights * (own <= some[:, None, None] if running else own == some[:, None, None])
            labels = [names[value] if names else str(value) for value in some.tolist()]
            yield self._sums(kind, labels, weights if running else weights / weights.sum((1, 2), keepdims=True))


def since_adoption(panel: Panel) -> Ints:
    return np.arange(len(panel.periods))[:, None] - panel.adoptions


def _means(panel: Panel, cells: Cells) -> Iterator[Sums]:
    yield cells.by_unit(panel.treated_units)
    yield from cells.by("cohort", panel.adoptions, panel.periods)
    yield from cells.by("period", np.arange(len(panel.periods))[:, None], panel.periods)


def papers_averages(panel: Panel, known: Mask) -> Iterator[Sums]:
    """The rows of averages.csv. `known` marks the cells that have an effect."""
    treated, since = panel.treatment & known, since_adoption(panel)
    cells = Cells(treated)
    yield cells.mean("overall", "all")
    if (later := (since >= 0) & ~panel.treatment & known).any():
        yield Cells(later).mean("carry_over", "all")
    yield from _means(panel, cells)
    yield from cells.by("time_since_treatment", since)
    counts = np.bincount(since[treated], minlength=len(since))
    yield from Cells(treated / np.maximum(counts[since], 1)).by("cumulative", since, running=True)


def cell_weights(panel: Panel, known: Mask) -> Floats:
    return np.where(panel.treatment & known, 1.0 if panel.weights is None else np.nan_to_num(panel.weights), 0.0)


def event_cells(panel: Panel, cells: Mask) -> Cells:
    """Those cells that are treated or precede adoption, where a unit has its first treated cell's weight."""
    weights = np.ones(cells.shape)
    if panel.weights is not None:
        at_adoption = panel.weights[panel.adoptions, np.arange(cells.shape[1])]
        weights = np.nan_to_num(np.where(panel.treatment, panel.weights, at_adoption))
    return Cells(weights * (cells & (panel.treatment | (since_adoption(panel) < 0))))


def event_times(panel: Panel, cells: Mask) -> Iterator[Sums]:
    return event_cells(panel, cells).by("time_since_treatment", since_adoption(panel))


def estimated_quantities(panel: Panel, known: Mask) -> Iterator[Sums]:
    """The rows of estimates.csv that are linear in the treated cells, but for single cells and event times."""
    cells, unweighted = Cells(cell_weights(panel, known)), Cells(panel.treatment & known)
    yield cells.mean("overall")
    yield from _means(panel, cells)
    if panel.groups:
        names, keys = np.unique(panel.groups, return_inverse=True)
        yield from cells.by("group", keys, names.tolist())
    yield from unweighted.by("cumulative", np.arange(len(panel.periods))[:, None], panel.periods, running=True)
    yield unweighted.total("total")
