"""A checked panel, and its split into groups of treated units that share a pre-period."""

from dataclasses import dataclass, replace

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.core.options import Staggered
from tallwide.core.sizes import FEWEST_PLACEBOS


@dataclass(frozen=True)
class Cohort:
    pre_periods: int
    members: Ints  # positions among the treated units


@dataclass(frozen=True)
class Panel:
    """Controls come first, then treated units, each in an order that does not depend on the file's."""

    outcome: Floats  # (periods, units), NaN where missing
    covariates: Floats  # (covariates, periods, units), NaN where missing
    treatment: Mask  # (periods, treated units)
    units: list[str]
    periods: list[str]
    covariate_names: list[str]
    clusters: list[str] | None = None  # of every unit
    groups: list[str] | None = None  # of the treated units
    weights: Floats | None = None  # (periods, treated units), for averages; 0 outside the treated cells
    anticipation: int = 0  # periods before adoption that no fit may use
    logged: bool = False  # whether `outcome` holds logarithms of the user's values
    not_yet_treated: bool = False  # whether treated units are comparisons until they start; there may be no controls
    too_sparse: str = ""  # the refusal to give if its imputation does not converge

    @property
    def controls(self) -> int:
        return len(self.units) - self.treatment.shape[1]

    @property
    def treated_units(self) -> list[str]:
        return self.units[self.controls :]

    @property
    def adoptions(self) -> Ints:
        """The first treated period of each treated unit."""
        return self.treatment.argmax(0)

    @property
    def starts(self) -> Ints:
        """The first period of each treated unit that no fit may use."""
        return self.adoptions - self.anticipation

    @property
    def after_start(self) -> Mask:
        """Anticipated, treated and carry-over cells: none of them enters a fit."""
        return np.arange(len(self.periods))[:, None] >= self.starts

    @property
    def usable(self) -> Mask:
        return ~(np.isnan(self.outcome) | np.isnan(self.covariates).any(0))

    @property
    def donor_ends(self) -> Ints:
        """The period from which each unit cannot be a donor."""
        return np.concatenate([np.full(self.controls, len(self.periods)), self.starts * self.not_yet_treated])

    @property
    def last_compared(self) -> int:
        """The period from which too few untreated units are left. Fewer will do if no effect could be given before."""
        if not self.not_yet_treated:
            return len(self.periods)
        ends = np.sort(self.donor_ends)[::-1]
        enough = int(ends[min(FEWEST_PLACEBOS, len(ends)) - 1])
        return enough if (self.treatment & self.usable[:, self.controls :])[:enough].any() else int(ends[0])

    def cohorts(self, staggered: Staggered) -> list[Cohort]:
        starts = self.starts
        if staggered == "earliest":
            return [Cohort(int(starts.min()), np.arange(len(starts)))]
        return [Cohort(start, np.flatnonzero(starts == start)) for start in sorted(set(starts.tolist()))]

    def post_cells(self, staggered: Staggered) -> int:
        """How many cells the bootstrap keeps a statistic for."""
        return sum((len(self.periods) - c.pre_periods) * len(c.members) for c in self.cohorts(staggered))

    def columns(self, cohort: Cohort) -> Ints:
        """The controls and the cohort's members: the units of its wide block."""
        return np.concatenate([np.arange(self.controls), self.controls + cohort.members])

    def net_of(self, slopes: Floats) -> Floats:
        """The outcome less the covariates' part."""
        return self.outcome - np.tensordot(slopes, self.covariates, 1) if len(slopes) else self.outcome

    def without(self, units: Ints) -> "Panel":
        kept = np.delete(np.arange(len(self.units)), units)
        treated = kept[kept >= self.controls] - self.controls
        return replace(
            self,
            outcome=self.outcome[:, kept],
            covariates=self.covariates[:, :, kept],
            treatment=self.treatment[:, treated],
            units=[self.units[unit] for unit in kept],
            clusters=self.clusters and [self.clusters[unit] for unit in kept],
            groups=self.groups and [self.groups[unit] for unit in treated],
            weights=None if self.weights is None else self.weights[:, treated],
        )
