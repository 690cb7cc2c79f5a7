"""One method's calibrated intervals for cells, bands and sums."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.panel import Panel
from tallwide.inference.blocks import Block
from tallwide.inference.calibration import Calibration, Groups
from tallwide.inference.quantities import Sums
from tallwide.inference.reference import Centred, Conformal, Interval, Mixed, Ranks, Student, Widest
from tallwide.inference.variance import Variance, VarianceModel


@dataclass(frozen=True)
class Dependence:
    """How the treated units differ from a random draw."""

    together: float = 0.0  # the correlation between two of them
    freedom: float = np.inf  # of its estimate
    drift: float = 0.0  # the variance of a shift common to all, in their own scales
    by_cluster: bool = True


@dataclass(frozen=True)
class Calibrated:
    panel: Panel
    effects: Floats  # (periods, treated units)
    blocks: list[Block]
    calibrations: list[Calibration]
    model: VarianceModel
    dependence: Dependence

    def with_dependence(self, dependence: Dependence) -> "Calibrated":
        return replace(self, dependence=dependence)

    @property
    def placebos(self) -> int:
        return max(len(calibration.placebos) for calibration in self.calibrations)

    def cells(self, periods: Ints, units: Ints, simultaneous: bool = False) -> Interval:
        """`simultaneous` intervals hold over all of a unit's periods at once."""
        parts = []
        for block, own, places in zip(self.blocks, self.calibrations, self.model.places, strict=True):
            inside = np.flatnonzero((places[units] >= 0) & (periods >= block.first) & (periods < block.stop))
            scales = own.scales[places[units[inside]]] * own.horizon_scales[periods[inside] - block.first]
            spread = Conformal(own.worst).shared_among(sum(other.pre == block.pre for other in self.blocks))
            centres = self.effects[periods[inside], units[inside]]
            parts.append((inside, Centred(centres, scales, spread if simultaneous else own.cells)))
        return Mixed(self.effects[periods, units], parts)

    def sums(self, sums: Sums, variance: Variance | None = None) -> Interval:
        """Several units' errors add up to something near normal. One unit's is ranked among the placebos'."""
        variance, dependence = variance or self.model.of(sums), self.dependence
        # The paper's averages can hold cells that this method has no comparison for.
        centres = np.where(sums.of(1.0 * np.isnan(self.effects)) > 0, np.nan, sums.of(self.effects))
        scales = self.scale(variance)
        correlated = dependence.together * variance.pairs / np.where(scales > 0, scales**2, 1)
        freedom = 1 / (1 / variance.freedom + correlated**2 / dependence.freedom)
        usual = Centred(centres, scales, Student(freedom))
        parts: list[tuple[Ints, Interval]] = [(np.arange(len(centres)), usual)]
        if dependence.by_cluster and (clusters := self.cluster_count):
            rows = np.flatnonzero(variance.cluster_pairs > 1e-9 * variance.independent)
            usual = Centred(centres[rows], scales[rows], Student(freedom[rows]))
            few = Student(np.minimum(variance.freedom[rows], clusters))
            whole = Centred(centres[rows], self.cluster_scale(variance)[rows], few)
            parts.append((rows, Widest(usual, whole)))

        used = sums.weights.any(2)
        units = np.take_along_axis(np.broadcast_to(sums.units, used.shape), used.argmax(1)[:, None], 1)[:, 0]
        alone = (used.sum(1) == 1) & (np.count_nonzero(variance.by_block, axis=1) == 1)
        for k in np.unique(variance.by_block[alone].argmax(1)):
            rows = np.flatnonzero(alone & (variance.by_block[:, k] > 0))
            own, places = self.calibrations[k], self.model.places[k, units[rows]]
            scales = np.sqrt(own.scales[places] ** 2 + dependence.drift * own.own[places] ** 2)
            parts.append(
                (rows, Centred(centres[rows], scales, Ranks(variance.draws[rows, k][:, self.model.columns[k]])))
            )
        rows = np.flatnonzero((sums.cells == 1) & (sums.weights.sum((1, 2)) == 1))
        if len(rows):
            parts.append((rows, self.cells(sums.first + sums.weights[rows].sum(1).argmax(1), units[rows])))
        return Mixed(centres, parts)

    def scale(self, variance: Variance) -> Floats:
        dependence = self.dependence
        return np.sqrt(variance.independent + dependence.together * variance.pairs + dependence.drift * variance.common)

    def cluster_scale(self, variance: Variance) -> Floats:
        return np.sqrt(variance.independent + self.cluster_correlation * variance.cluster_pairs)

    @property
    def cluster_count(self) -> int:
        return max(len(own.clusters.sizes) if own.clusters else 0 for own in self.calibrations)

    @cached_property
    def cluster_correlation(self) -> float:
        """The correlation within a cluster that explains how much harder whole clusters are to predict."""
        excess = pairs = 0.0
        for block, own in zip(self.blocks, self.calibrations, strict=True):
            if own.clusters and len(own.clusters.sizes):
                usual = np.mean(_scores(own.groups) ** 2) if self.model.pooled else np.mean(own.paths.mean(1) ** 2)
                weight = len(block.members) * (block.stop - block.first)
                excess += weight * np.mean(_scores(own.clusters) ** 2 / (usual or np.inf) - 1)
                pairs += weight * own.clusters.pairs.mean()
        return max(float(excess / pairs), 0.0) if pairs > 1e-9 else 0.0


def _scores(groups: Groups) -> Floats:
    return groups.errors.mean(1) / groups.scales
