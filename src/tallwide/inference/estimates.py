"""The table of every method's estimates of every quantity."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.panel import Panel
from tallwide.inference.columns import rows, stacked
from tallwide.inference.evidence import Finding
from tallwide.inference.quantities import Cells, Sums, estimated_quantities, event_times, since_adoption
from tallwide.inference.reference import Interval, Mixed
from tallwide.inference.stored import Table

_LABEL_COLUMNS = {"unit": "unit", "group": "group"}
_ORDER = [
    "cell",
    "unit",
    "period",
    "overall",
    "cohort",
    "group",
    "time_since_treatment",
    "cumulative",
    "total",
    "percent",
]


class Intervals(Protocol):
    def cells(self, periods: Ints, units: Ints) -> Interval: ...

    def sums(self, sums: Sums) -> Interval: ...


@dataclass(frozen=True)
class NoIntervals:
    effects: Floats

    def cells(self, periods: Ints, units: Ints) -> Interval:
        return Mixed(self.effects[periods, units])

    def sums(self, sums: Sums) -> Interval:
        return Mixed(sums.of(self.effects))


def intervals_of(finding: Finding) -> Intervals:
    return finding.calibrated or NoIntervals(finding.effects)


@dataclass(frozen=True)
class Reported:
    """A method as the tables show it."""

    name: str
    main: Finding
    backdated: Finding
    intervals: Intervals


def _with_limits(shared: Table, interval: Interval, levels: list[float]) -> Table:
    limits, count = np.array([interval.limits(level) for level in levels]), len(levels)
    return {name: column.repeat(count) for name, column in shared.items()} | {
        "estimate": interval.centre.repeat(count),
        "level": np.tile(levels, len(interval.centre)),
        "lower": limits[:, 0].T.ravel(),
        "upper": limits[:, 1].T.ravel(),
        "p_value": interval.p_values().repeat(count),
    }


def _sum_rows(panel: Panel, sums: Sums, finding: Finding, interval: Interval, levels: list[float]) -> Table:
    labels: dict[str, object] = {"group": "", "unit": "", "time": ""}
    labels[_LABEL_COLUMNS.get(sums.kind, "time")] = sums.labels
    observed, counterfactual = sums.of(panel.outcome[:, panel.controls :]), sums.of(finding.counterfactual)
    shared = rows(quantity=sums.kind, **labels, cells=sums.cells, observed=observed, counterfactual=counterfactual)
    return _with_limits(shared, interval, levels)


def _cell_rows(panel: Panel, method: Reported, levels: list[float]) -> Table:
    units, periods = np.nonzero((panel.treatment & ~np.isnan(method.main.effects)).T)
    shared = rows(
        quantity="cell",
        group="",
        unit=np.array(panel.treated_units)[units],
        time=np.array(panel.periods)[periods],
        cells=1,
        observed=panel.outcome[periods, panel.controls + units],
        counterfactual=method.main.counterfactual[periods, units],
    )
    return _with_limits(shared, method.intervals.cells(periods, units), levels)


def percent_rows(panel: Panel, method: Reported, levels: list[float]) -> Table:
    """The observed total is known, so the limits of the total effect give those of the percentage."""
    cells = panel.treatment & ~np.isnan(method.main.effects)
    observed, counterfactual = panel.outcome[:, panel.controls :][cells], method.main.counterfactual[cells]
    if panel.logged:
        observed, counterfactual, weights = np.exp(observed), np.exp(counterfactual), np.zeros(cells.shape)
        weights[cells] = counterfactual
        interval = method.intervals.sums(Cells(weights).mean("percent"))
    else:
        interval = method.intervals.sums(Cells(cells).total("percent"))
    actual, expected = observed.sum(), counterfactual.sum()
    shared = rows(quantity="percent", group="", unit="", time="", cells=cells.sum(), observed=actual)
    table = _with_limits(shared | rows(counterfactual=expected), interval, levels)
    with np.errstate(all="ignore"):
        if panel.logged:
            # The log of the totals' ratio errs as the cells do, each by its share of the counterfactual.
            shift = np.log(actual / expected) - interval.centre
            ratios = np.exp(np.array([table["lower"], table["upper"]]) + shift)
        else:
            totals = actual - np.array([table["lower"], table["upper"]])
            unbounded = np.sign(actual * expected) * np.inf
            ratios = np.sort(np.where(totals * expected <= 0, unbounded, actual / totals), axis=0)
        estimate = np.full(len(levels), 100 * (actual / expected - 1) if expected else np.nan)
    return table | {"estimate": estimate, "lower": 100 * (ratios[0] - 1), "upper": 100 * (ratios[1] - 1)}


def event_sums(panel: Panel, method: Reported) -> list[tuple[Sums, Finding, Intervals]]:
    """In order of time: the backdated periods, then any anticipated and the treated ones."""
    earlier, main = method.backdated, method.main
    before = ~np.isnan(earlier.effects) & (since_adoption(panel) < -panel.anticipation)
    return [(sums, earlier, intervals_of(earlier)) for sums in event_times(panel, before)] + [
        (sums, main, method.intervals) for sums in event_times(panel, panel.after_start & ~np.isnan(main.effects))
    ]


def estimates(panel: Panel, method: Reported, levels: list[float]) -> Table:
    found = estimated_quantities(panel, ~np.isnan(method.main.effects))
    parts = [_cell_rows(panel, method, levels), percent_rows(panel, method, levels)]
    parts += [_sum_rows(panel, sums, method.main, method.intervals.sums(sums), levels) for sums in found]
    parts += [_sum_rows(panel, sums, own, how.sums(sums), levels) for sums, own, how in event_sums(panel, method)]
    table = stacked(
        sorted((part for part in parts if len(part["cells"])), key=lambda t: _ORDER.index(t["quantity"][0]))
    )
    return {"method": np.full(len(table["cells"]), method.name)} | table
