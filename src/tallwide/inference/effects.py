"""The tables of the paper's estimate: its paths, effects, averages and bands, with the blend's calibrated intervals."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.panel import Panel
from tallwide.inference.calibrated import Calibrated
from tallwide.inference.columns import interval_rows, rows, stacked
from tallwide.inference.papers_intervals import PapersIntervals
from tallwide.inference.quantities import papers_averages, since_adoption
from tallwide.inference.reference import Centred, Interval, Mixed
from tallwide.inference.stored import Table


def paths(panel: Panel, counterfactual: Floats) -> Table:
    """Every period of every treated unit."""
    (periods, units), observed = panel.treatment.shape, panel.outcome[:, panel.controls :]
    phases = [panel.treatment, since_adoption(panel) >= 0, panel.after_start]
    return rows(
        unit=np.repeat(panel.treated_units, periods),
        time=np.tile(panel.periods, units),
        phase=np.select(phases, ["treated", "carry_over", "anticipation"], "before").T.ravel(),
        observed=observed.T.ravel(),
        counterfactual=counterfactual.T.ravel(),
        effect=(observed - counterfactual).T.ravel(),
    )


@dataclass(frozen=True)
class PapersTables:
    panel: Panel
    base: PapersIntervals
    papers: list[PapersIntervals]  # those that are wanted
    levels: list[float]
    calibrated: Calibrated | None

    def cells(self) -> Table:
        units, periods = np.nonzero(self.panel.after_start.T)
        every_period = paths(self.panel, self.base.estimate.counterfactual)
        shared = {name: column[units * len(self.panel.periods) + periods] for name, column in every_period.items()}
        phase, shared["std_error"] = shared.pop("phase"), self.base.estimate.std_error[periods, units]
        intervals = {own.name: own.cells(periods, units) for own in self.papers}
        if self.calibrated:
            intervals["calibrated"] = self.calibrated.cells(periods, units)
        table = interval_rows(shared, intervals, self.levels)
        return table | {"phase": phase.repeat(len(intervals) * len(self.levels))}

    def averages(self) -> Table:
        parts = []
        for sums in papers_averages(self.panel, ~np.isnan(self.base.effects)):
            normal = self.base.normal_sums(sums)
            intervals: dict[str, Interval] = {"normal": normal} if self.papers else {}
            if self.calibrated:
                intervals["calibrated"] = self.calibrated.sums(sums)
            shared = rows(
                average=sums.kind, group=sums.labels, cells=sums.cells, effect=normal.centre, std_error=normal.scale
            )
            parts.append(interval_rows(shared, intervals, self.levels))
        return stacked(parts)

    def bands(self, seed: int) -> Table:
        """Intervals that hold over all of a unit's post-periods at once."""
        panel, effects = self.panel, self.base.effects
        units, periods = np.nonzero(panel.after_start.T)
        intervals: dict[str, Interval] = {}
        if self.papers:
            firsts = np.searchsorted(units, np.arange(effects.shape[1] + 1))
            parts = []
            for unit in range(effects.shape[1]):
                own = np.arange(firsts[unit], firsts[unit + 1])
                band = self.base.linear.band(unit, periods[own], seed)
                parts.append((own, Centred(effects[periods[own], unit], *band)))
            intervals["normal"] = Mixed(effects[periods, units], parts)
        if self.calibrated:
            intervals["calibrated"] = self.calibrated.cells(periods, units, simultaneous=True)
        names, times = np.array(panel.treated_units)[units], np.array(panel.periods)[periods]
        return interval_rows(rows(unit=names, time=times, effect=effects[periods, units]), intervals, self.levels)
