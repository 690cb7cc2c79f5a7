"""The paper's intervals for any cells, and for weighted sums of them."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.inference.linear import LinearErrors
from tallwide.inference.quantities import Sums
from tallwide.inference.reference import Centred, Interval, Mixed, Student, papers_interval
from tallwide.paper.algorithm_4_estimate import Estimate


@dataclass(frozen=True)
class PapersIntervals:
    name: str  # of the interval
    estimate: Estimate
    effects: Floats
    linear: LinearErrors
    statistics: list[Floats]  # each cohort's (draws, post-periods, members); empty if no interval needs them

    def _places(self, members: Ints, units: Ints) -> Ints:
        places = np.full(self.effects.shape[1], -1)
        places[members] = np.arange(len(members))
        return places[units]

    def cells(self, periods: Ints, units: Ints) -> Interval:
        effects, errors, parts = self.effects[periods, units], self.estimate.std_error[periods, units], []
        if self.name == "normal":
            return papers_interval(self.name, effects, errors, np.empty(0))
        for cohort, statistics in zip(self.estimate.cohorts, self.statistics, strict=True):
            places = self._places(cohort.members, units)
            if len(rows := np.flatnonzero(places >= 0)):
                draws = statistics[:, periods[rows] - cohort.pre_periods, places[rows]]
                parts.append((rows, papers_interval(self.name, effects[rows], errors[rows], draws)))
        return Mixed(effects, parts)

    def normal_sums(self, sums: Sums) -> Centred:
        if sums.kind == "unit":
            whole, units = np.zeros(self.effects.shape), sums.units[:, 0]
            whole[sums.first : sums.first + sums.weights.shape[2], units] = sums.weights[:, 0].T
            errors, freedoms = (values[units] for values in self.linear.unit_averages(whole))
        else:
            found = [self.linear.average(sums.row(row, self.effects.shape)) for row in range(len(sums.weights))]
            errors, freedoms = np.array([(own.std_error, own.freedom) for own in found]).T
        return Centred(sums.of(self.effects), errors, Student(freedoms))

    def sums(self, sums: Sums) -> Interval:
        """A sum's error in a bootstrap draw is the same sum of its cells' statistics times their standard errors."""
        if self.name == "normal":
            return self.normal_sums(sums)
        draws = np.zeros((len(self.statistics[0]), len(sums.weights)))
        for cohort, statistics in zip(self.estimate.cohorts, self.statistics, strict=True):
            periods, places = slice(cohort.pre_periods, len(self.effects)), self._places(cohort.members, sums.units)
            errors = np.nan_to_num(self.estimate.std_error[periods].T)[sums.units]
            weights = sums.during(periods) * errors * (places >= 0)[:, :, None]
            if len(places) == 1:
                whole = np.zeros((*statistics.shape[1:], len(weights)))
                whole[:, places[places >= 0]] = weights[:, places[0] >= 0].T
                draws += statistics.reshape(len(draws), -1) @ whole.reshape(-1, len(weights))
            else:
                rows = np.flatnonzero(places[:, 0] >= 0)
                draws[:, rows] += np.einsum("dtr,rt->dr", statistics[:, :, places[rows, 0]], weights[rows, 0])
        return papers_interval(self.name, sums.of(self.effects), np.ones(len(sums.weights)), draws)
