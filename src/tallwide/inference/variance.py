"""The variance of weighted sums of one method's errors, over any blocks. docs/intervals.md gives the model."""

from dataclasses import dataclass

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.panel import Panel
from tallwide.inference.blocks import Block
from tallwide.inference.calibration import Calibration
from tallwide.inference.quantities import Sums


@dataclass(frozen=True)
class Variance:
    """For each row. A correlation r between treated units adds r times `pairs`."""

    independent: Floats
    pairs: Floats
    cluster_pairs: Floats  # as `pairs`, for units of one cluster
    common: Floats  # what a shift of all treated units, each by its own scale, would add
    freedom: Floats
    by_block: Floats  # (rows, blocks): each block's standard deviation, were it alone
    draws: Floats  # (rows, blocks, placebo units): the same sum of each placebo's scaled errors, or zero


class VarianceModel:
    def __init__(self, panel: Panel, blocks: list[Block], calibrations: list[Calibration], pooled: bool) -> None:
        self.blocks, self.calibrations, self.pooled = blocks, calibrations, pooled
        treated = len(panel.treated_units)
        self.places = np.full((len(blocks), treated), -1)
        lent = np.zeros((len(blocks), len(panel.units)))
        everyone = np.unique(np.concatenate([calibration.placebos for calibration in calibrations]))
        self.columns = [np.searchsorted(everyone, calibration.placebos) for calibration in calibrations]
        self.served = np.zeros((len(blocks), len(everyone)))
        for k, (block, calibration) in enumerate(zip(blocks, calibrations, strict=True)):
            self.places[k, block.members] = np.arange(len(block.members))
            lent[k, block.donors], self.served[k, self.columns[k]] = calibration.lent, 1
        self.donors_overlap = lent @ lent.T
        self.lent_by_treated = lent[:, panel.controls :].T if lent[:, panel.controls :].any() else None
        self.roots = [np.linalg.qr(own.paths, mode="r") / np.sqrt(len(own.paths)) for own in calibrations]
        self.clusters: Ints | None = None
        if panel.clusters:
            self.clusters = np.unique(panel.clusters[panel.controls :], return_inverse=True)[1]

    def of(self, sums: Sums) -> Variance:
        (rows, units, _), count = sums.weights.shape, len(self.blocks)
        own, shared, freedoms = np.zeros((rows, count, units)), np.zeros((rows, count)), np.ones((rows, count))
        draws = np.zeros((rows, *self.served.shape))
        for k, (block, calibration) in enumerate(zip(self.blocks, self.calibrations, strict=True)):
            places = self.places[k, sums.units]
            inside = np.flatnonzero((places >= 0).any(0))
            places = places[:, inside]
            weights = sums.during(block.periods)[:, inside] * (places >= 0)[:, :, None]
            if not weights.any():
                continue
            total = weights.sum(1)
            draws[:, k, self.columns[k]] = found = total @ calibration.paths.T
            squares = np.square(weights.reshape(-1, total.shape[1]) @ self.roots[k].T).sum(1).reshape(rows, -1)
            variance, freedoms[:, k] = np.square(found).mean(1), _freedom(found)
            # How far the row is the members' plain mean: 1 if it is, and one over their number for a single unit.
            evenness = np.minimum(_ratio(variance, len(block.members) * squares.sum(1)), 1)
            correction = np.ones(rows)
            if self.pooled and calibration.groups.sizes[0] > 1:
                # Weights fitted to a group's mean predict that better than they do its units.
                means = total @ calibration.groups.errors.T / calibration.groups.scales
                correction = 1 - evenness + evenness * _ratio(np.square(means).mean(1), variance)
                freedoms[:, k] = 1 / (1 / freedoms[:, k] + evenness / means.shape[1])
            unit_variances = calibration.own[places] ** 2 + (1 - evenness[:, None]) * calibration.unshared[places]
            own[:, k, inside] = np.sqrt(squares * unit_variances * correction[:, None])
            shared[:, k] = np.sqrt(variance * correction)
        return self._joined(sums, own, shared, freedoms, draws)

    def _joined(self, sums: Sums, own: Floats, shared: Floats, freedoms: Floats, draws: Floats) -> Variance:
        """Two blocks' errors are as correlated as the placebos' are, to the extent that they rest on the same units."""
        sizes = np.square(draws) @ self.served.T
        correlation = _ratio(draws @ draws.mT, np.sqrt(sizes * sizes.mT))
        same_unit = own @ own.mT
        overlap = same_unit + shared[:, :, None] * shared[:, None] * self.donors_overlap
        by_block = np.sqrt(np.einsum("rbb->rb", overlap))
        if self.lent_by_treated is not None:
            both_roles = own @ self.lent_by_treated[sums.units] * shared[:, None]
            overlap -= both_roles + both_roles.mT

        def summed(products: Floats) -> Floats:
            return np.maximum((correlation * products).sum((1, 2)), 0)

        totals, separate = own.sum(2, keepdims=True), np.square(by_block).sum(1)
        in_cluster = same_unit
        if self.clusters is not None and own.shape[2] > 1:
            order = np.argsort(self.clusters, kind="stable")
            firsts = np.flatnonzero(np.diff(self.clusters[order], prepend=-1))
            by_cluster = np.add.reduceat(own[:, :, order], firsts, axis=2)
            in_cluster = by_cluster @ by_cluster.mT
        doubt = _ratio((by_block**2 / np.sqrt(freedoms)).sum(1), separate)
        # Correlations from different placebos need not agree, so they may not cancel most of the variance.
        independent = np.maximum(summed(overlap), separate / 4)
        return Variance(
            independent=independent,
            # If the treated units move together, so may sets of donors: the whole variance grows alike.
            pairs=independent * _ratio(summed(totals * totals.mT - same_unit), summed(same_unit)),
            cluster_pairs=summed(in_cluster - same_unit),
            common=summed(totals * totals.mT),
            freedom=np.where(doubt > 0, doubt, 1) ** -2,
            by_block=by_block,
            draws=draws,
        )


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.inf)


def _freedom(errors: Floats) -> Floats:
    """A variance is only as sure as the placebos' squares are even."""
    squares = np.square(_ratio(errors, np.abs(errors).max(1, keepdims=True)))
    return errors.shape[1] / np.maximum(_ratio(squares.var(1), 2 * squares.mean(1) ** 2), 1)
