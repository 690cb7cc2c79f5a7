"""Rough times of the stages on one core. They size the shards and the requests to a queue, and tell the time left."""

from dataclasses import dataclass, replace
from math import inf
from typing import Self

from tallwide.config import Study
from tallwide.core.panel import Panel
from tallwide.stages import count_chunks

_SMALL, _LARGE = 30 * 25, 365 * 10_000
# Seconds at the small size, the power of the cells that they grow with, and the most up to the large size: some stages
# do fewer refits in a larger panel. Fitted to one-cohort panels between those sizes, within a factor of about 3.
_LAWS = {
    "selection": (0.05, 0.55, inf),
    "estimate": (0.003, 0.45, inf),
    "bootstrap": (9e-5, 0.7, inf),  # a draw
    "placebos": (0.1, 0.8, 12),
    "trials": (0.2, 0.15, inf),  # a chunk
    "checks": (0.1, 0.7, 9),
    "analysis": (0.12, 0.4, inf),
}
_GAP_COST = {"bootstrap": 4, "trials": 4, "checks": 4, "estimate": 4}
_COVARIATE_COST = {"selection": 1, "estimate": 2, "placebos": 0.5, "checks": 2}  # for each one
_BY_COHORT = ("estimate", "bootstrap", "placebos", "checks", "analysis")


@dataclass(frozen=True)
class Shape:
    periods: int
    units: int
    controls: int
    covariates: int
    starts: list[int]
    has_gaps: bool

    @classmethod
    def of(cls, panel: Panel) -> Self:
        sizes = (len(panel.periods), len(panel.units), panel.controls, len(panel.covariates))
        return cls(*sizes, panel.starts.tolist(), not panel.usable.all())

    def as_fitted(self, study: Study) -> Self:
        return replace(self, starts=[min(self.starts)] * len(self.starts)) if study.staggered == "earliest" else self

    @property
    def post_cells(self) -> int:
        return sum(self.periods - start for start in self.starts)

    def chunks(self, study: Study, stage: str) -> int:
        return count_chunks(study, stage, self.periods, self.units, self.controls)

    def seconds(self, study: Study, work: str) -> float:
        (base, power, most), cells = _LAWS[work], self.periods * self.units
        each = min(base * (cells / _SMALL) ** power, most * max(cells / _LARGE, 1))
        each *= (_GAP_COST.get(work, 1) if self.has_gaps else 1) * (1 + _COVARIATE_COST.get(work, 0) * self.covariates)
        times = {
            "bootstrap": study.draws if self.chunks(study, "bootstrap") else 0,
            "placebos": min(self.chunks(study, "placebos"), 1),
            "trials": self.chunks(study, "placebos") if self.controls else 0,
        }
        return each * times.get(work, 1) * (len(set(self.starts)) if work in _BY_COHORT else 1)
