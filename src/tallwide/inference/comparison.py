"""The methods side by side: their overall effects, their placebos and their donors."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.core.panel import Panel
from tallwide.inference.calibrated import Calibrated, Dependence
from tallwide.inference.columns import rows, stacked
from tallwide.inference.counterfactuals import FittedBlock
from tallwide.inference.estimates import Reported
from tallwide.inference.facts import Widening
from tallwide.inference.quantities import Cells, Sums, cell_weights
from tallwide.inference.reference import Interval
from tallwide.inference.stored import Table

POWER = 0.8


@dataclass(frozen=True)
class PlaceboStudies:
    """Each treats a group of donors at every cohort's start."""

    estimates: Floats
    units: Ints
    exceeded: int  # how many have a smaller error than the real effect, each in its own standard deviations


def overall(panel: Panel, effects: Floats) -> Sums:
    return Cells(cell_weights(panel, ~np.isnan(effects))).mean("overall")


def detectable(interval: Interval, level: float) -> float:
    """An effect is found unless its error cancels more than it has beyond the interval's half-width."""
    return sum(float(np.ptp(interval.limits(own))) / 2 for own in (level, 2 * POWER - 1))


def placebo_studies(calibrated: Calibrated) -> PlaceboStudies:
    sums = overall(calibrated.panel, calibrated.effects)
    variance = calibrated.model.of(sums)
    by_cluster = all(own.clusters and len(own.clusters.sizes) for own in calibrated.calibrations)
    groups = [own.clusters if by_cluster and own.clusters else own.groups for own in calibrated.calibrations]
    count, cohorts = min(len(own.sizes) for own in groups), sorted({block.pre for block in calibrated.blocks})
    estimates, scores, units = np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int64)
    for block, own, deviation in zip(calibrated.blocks, groups, variance.by_block[0], strict=True):
        # Every cohort hides the same groups, so a study takes a different one for each.
        taken = (np.arange(count) + cohorts.index(block.pre)) % len(own.sizes)
        errors = own.errors @ sums.during(block.periods)[0, block.members].sum(0)
        estimates += errors[taken]
        scores += deviation * _standardised(errors / own.scales)[taken]
        units += own.sizes[taken] * (block.first == block.pre)
    if calibrated.panel.not_yet_treated and variance.by_block.any():
        # Groups change as donors leave, which would hide how a cohort's errors persist from one block to the next.
        estimates *= np.sqrt(variance.independent[0]) / np.linalg.norm(variance.by_block)
    scale = calibrated.scale(variance)[0]
    if by_cluster:
        scale = max(scale, calibrated.cluster_scale(variance)[0])
    exceeded = np.abs(_standardised(scores)) * scale < abs(sums.of(calibrated.effects)[0])
    return PlaceboStudies(estimates, units, int(exceeded.sum()))


def _standardised(errors: Floats) -> Floats:
    return errors / (np.sqrt(np.mean(errors**2)) or 1.0)


def widening(calibrated: Calibrated, level: float) -> Widening:
    sums, found = overall(calibrated.panel, calibrated.effects), calibrated.dependence
    steps = [Dependence(by_cluster=False), replace(found, drift=0, by_cluster=False), replace(found, by_cluster=False)]
    widths = [float(np.ptp(calibrated.with_dependence(step).sums(sums).limits(level))) for step in [*steps, found]]
    together, drift, clusters = (after / before if before else 1.0 for before, after in pairwise(widths))
    return Widening(together, drift, clusters, calibrated.cluster_count)


def comparison_tables(panel: Panel, methods: list[Reported], headline: str, level: float) -> dict[str, Table]:
    summaries, placebos = [], []
    for method in methods:
        interval, error = method.intervals.sums(overall(panel, method.main.effects)), np.nan
        if method.main.calibrated:
            studies = placebo_studies(method.main.calibrated)
            error, numbers = np.sqrt(np.mean(studies.estimates**2)), np.arange(len(studies.units)) + 1
            placebos.append(rows(method=method.name, placebo=numbers, units=studies.units, estimate=studies.estimates))
        lower, upper = interval.limits(level)
        summaries.append(
            rows(method=method.name, headline=method.name == headline, estimate=interval.centre, lower=lower)
            | rows(upper=upper, p_value=interval.p_values(), placebo_rmse=error, detectable=detectable(interval, level))
        )
    return {"methods": stacked(summaries), "placebos": stacked(placebos, "method placebo units estimate")}


def mean_weights(panel: Panel, blocks: list[FittedBlock], method: str) -> Floats:
    """Every unit's weight in the treated units' mean. Where donors change over time, it is the mean over periods."""
    weights = np.zeros(len(panel.units))
    for fitted, share in zip(blocks, _period_shares(blocks), strict=True):
        weights[fitted.block.donors] += fitted.fits[method].mean_weights * share * len(fitted.block.members)
    return weights / sum(len(own.block.members) for own in blocks if own.block.first == own.block.pre)


def _period_shares(blocks: list[FittedBlock]) -> list[float]:
    last = max(fitted.block.stop for fitted in blocks)
    return [(fitted.block.stop - fitted.block.first) / (last - fitted.block.pre) for fitted in blocks]


def donor_table(panel: Panel, blocks: list[FittedBlock], methods: list[str]) -> Table:
    names, parts = np.array(panel.units), []
    donors = np.unique(np.concatenate([fitted.block.donors for fitted in blocks]))
    for method in methods:
        weights = mean_weights(panel, blocks, method)
        parts.append(rows(method=method, unit="", donor=names[donors], weight=weights[donors]))
        if blocks[0].fits[method].unit_weights is None:
            continue
        weights, used = np.zeros((2, len(panel.treated_units), len(names)))
        for fitted, share in zip(blocks, _period_shares(blocks), strict=True):
            cells = np.ix_(fitted.block.members, fitted.block.donors)
            weights[cells] += share * np.asarray(fitted.fits[method].unit_weights).T
            used[cells] = 1
        units, theirs = np.nonzero(used)
        parts.append(
            rows(method=method, unit=names[panel.controls + units], donor=names[theirs], weight=weights[used > 0])
        )
    return stacked(parts)
