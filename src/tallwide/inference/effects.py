"""The tables of effects, averages and bands."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.panel import Panel
from tallwide.inference.calibrated import Calibrated
from tallwide.inference.columns import interval_rows, rows, stacked
from tallwide.inference.groups import groups
from tallwide.inference.linear import LinearErrors
from tallwide.inference.reference import Interval, Scaled, Student, papers_interval
from tallwide.inference.stored import Table
from tallwide.paper.algorithm_4_estimate import Estimate


@dataclass(frozen=True)
class Inference:
    panel: Panel
    estimate: Estimate
    papers: list[str]  # which of the paper's intervals are wanted
    levels: list[float]
    linear: LinearErrors
    calibrated: Calibrated | None

    def paths(self) -> Table:
        """Every period of every treated unit."""
        panel, (periods, units) = self.panel, self.panel.treatment.shape
        phase = np.select([panel.treatment, panel.after_start], ["treated", "carry_over"], "before")
        return rows(
            unit=np.repeat(panel.treated_units, periods),
            time=np.tile(panel.periods, units),
            phase=phase.T.ravel(),
            observed=panel.outcome[:, panel.controls :].T.ravel(),
            counterfactual=self.estimate.counterfactual.T.ravel(),
            effect=self.estimate.effects(panel).T.ravel(),
        )

    def cells(self, statistics: list[Floats]) -> Table:
        """`statistics` holds each cohort's bootstrap draws, and is empty if no interval needs them."""
        panel, paths, parts = self.panel, self.paths(), []
        effects, starts = self.estimate.effects(panel), panel.starts
        for k, cohort in enumerate(self.estimate.cohorts):
            for place, unit in enumerate(cohort.members):
                periods = np.arange(starts[unit], len(effects))
                errors = self.estimate.std_error[periods, unit]
                draws = statistics[k][:, periods - cohort.pre_periods, place] if statistics else np.empty(0)
                intervals = {name: papers_interval(name, effects[periods, unit], errors, draws) for name in self.papers}
                if self.calibrated:
                    intervals["calibrated"] = self.calibrated.cells(unit, periods)
                shared = {name: column[unit * len(effects) + periods] for name, column in paths.items()}
                phase = shared.pop("phase")
                table = interval_rows(shared | {"std_error": errors}, intervals, self.levels)
                parts.append(table | {"phase": phase.repeat(len(intervals) * len(self.levels))})
        return stacked(parts)

    def averages(self) -> Table:
        effects, parts = self.estimate.effects(self.panel), []
        known = ~np.isnan(effects)
        for group in groups(self.panel, known):
            effect = np.array([np.vdot(effects[known], group.weights[known])])
            error = self.linear.average(group.weights)
            intervals: dict[str, Interval] = {}
            if self.papers:
                intervals["normal"] = Scaled(effect, effect, np.array([error.std_error]), Student(error.freedom))
            if self.calibrated:
                intervals["calibrated"] = self.calibrated.average(group.weights, error.sharing)
            cells = np.count_nonzero(group.weights)
            shared = rows(average=group.kind, group=group.label, cells=cells, effect=effect, std_error=error.std_error)
            parts.append(interval_rows(shared, intervals, self.levels))
        return stacked(parts)

    def bands(self, seed: int) -> Table:
        """Intervals that hold over all of a unit's post-periods at once."""
        panel, parts = self.panel, []
        effects, starts = self.estimate.effects(panel), panel.starts
        for unit, name in enumerate(panel.treated_units):
            periods = np.arange(starts[unit], len(effects))
            effect = effects[periods, unit]
            intervals: dict[str, Interval] = {}
            if self.papers:
                intervals["normal"] = Scaled(effect, effect, *self.linear.band(unit, periods, seed))
            if self.calibrated:
                intervals["calibrated"] = self.calibrated.cells(unit, periods, simultaneous=True)
            shared = rows(unit=name, time=panel.periods[starts[unit] :], effect=effect)
            parts.append(interval_rows(shared, intervals, self.levels))
        return stacked(parts)
