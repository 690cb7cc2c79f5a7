"""Warnings and notes on how much the bootstrap, the placebos and the methods could do."""

from math import ceil

import numpy as np

from tallwide.core.panel import Panel
from tallwide.core.sizes import FEWEST_PLACEBOS
from tallwide.errors import counted, listing
from tallwide.inference.blocks import MOST_BLOCKS
from tallwide.inference.evidence import Evidence
from tallwide.inference.facts import Facts
from tallwide.inference.gaps import additive_part
from tallwide.inference.placebo_groups import FEWEST_CLUSTERS
from tallwide.paper.algorithm_4_estimate import Estimate


def interval_warnings(facts: Facts, calibrated: bool, level: float) -> list[str]:
    warnings, needed = [], ceil(level / (1 - level) - 1e-9)
    if facts.degenerate_draws:
        warnings.append(
            f"{facts.degenerate_draws:,} of {facts.draws:,} bootstrap draws were degenerate (singular, or not "
            "converged) and are left out of the intervals. If that is many, use fewer `factors`."
        )
    if 0 < facts.draws <= 2 * needed:
        warnings.append(
            f"{counted(facts.draws, 'draw')} cannot resolve the tails of a {100 * level:g}% interval. Set `draws` "
            f"to at least {20 * (needed + 1) - 1:,}."
        )
    if calibrated and not facts.placebos:
        warnings.append(
            f"There are too few controls for calibrated intervals, which need {FEWEST_PLACEBOS}. None are given, and "
            "the paper's intervals are unchecked."
        )
    elif 0 < facts.placebos < needed:
        warnings.append(
            f"There are too few controls for the level asked: a {100 * level:g}% calibrated interval needs {needed} "
            f"placebos and has {facts.placebos}. It extrapolates beyond their errors, so treat it as rough, or "
            "lower `levels`."
        )
    return warnings


def convergence_warnings(evidence: Evidence) -> list[str]:
    if not evidence.unconverged:
        return []
    return [
        f"For {listing(sorted(evidence.unconverged))}, the imputation of missing cells, the slopes or the weights did "
        "not converge in the fit or its placebos, so the estimates and calibrated intervals may be off. `exclude` the "
        "units with most gaps, or drop a covariate that moves like a factor."
    ]


def cluster_warnings(panel: Panel, facts: Facts) -> list[str]:
    if not (panel.clusters and facts.placebos) or facts.widening.placebo_clusters:
        return []
    return [
        f"Placebos of whole `clusters` need {FEWEST_CLUSTERS} clusters of controls, and there are too few. The "
        "intervals are the default ones, which learn from the treated units' past how much they move together."
    ]


def uncompared(panel: Panel) -> tuple[int, list[str]]:
    """How many treated cells have no comparison, and a warning for those that reading the panel could not foresee."""
    last, ends = panel.last_compared, panel.starts.max() if not panel.controls else len(panel.periods)
    cells = panel.treatment & panel.usable[:, panel.controls :]
    if not (lost := cells[last:ends]).any():
        return int(cells[last:].sum()), []
    units = [panel.treated_units[unit] for unit in np.flatnonzero(lost.any(0))]
    return int(cells[last:].sum()), [
        f"From '{panel.periods[last]}' on, fewer than {FEWEST_PLACEBOS} untreated units are left, too few to compare "
        f"with. That leaves {counted(int(cells[last:].sum()), 'treated cell')} in all without an estimate, among them "
        f"those of {listing(units)}."
    ]


def short_past_warnings(panel: Panel, estimate: Estimate) -> list[str]:
    """Loadings take a period each from a unit's past. What is left has to show the size of its errors."""
    spent, seen = estimate.model.factors + estimate.model.unit_effects, panel.usable[:, panel.controls :]
    pasts = np.zeros(len(panel.treated_units), dtype=np.int64)
    for cohort in estimate.cohorts:
        pasts[cohort.members] = seen[: cohort.pre_periods, cohort.members].sum(0)
    if not estimate.model.factors or not len(short := np.flatnonzero(2 * spent > pasts)):
        return []
    fewest = int(pasts[short].min())
    safe = max(fewest // 2 - estimate.model.unit_effects, estimate.model.fewest_factors)
    return [
        f"The paper's method fits {counted(estimate.model.factors, 'factor')} to as few as {fewest} pre-periods for "
        f"{listing(panel.treated_units[unit] for unit in short)}. That fits their noise, so its standard errors and "
        f"bootstrap intervals for them are too small. Set `factors` to {safe} or fewer to check. "
        "The calibrated intervals allow for it."
    ]


def method_notes(evidence: Evidence) -> list[str]:
    panel, notes, counts = evidence.panel, [], {}
    for name, found in evidence.findings.items():
        if found.main.calibrated:
            counts[name] = min(len(own.groups.sizes) for own in found.main.calibrated.calibrations)
    if fewer := [name for name, count in counts.items() if count < max(counts.values())]:
        notes.append(
            f"At this size, {listing(fewer)} run on {counts[fewer[0]]} of the {max(counts.values())} placebos."
        )
    blocks = [fitted.block for fitted in evidence.main]
    if panel.not_yet_treated and len({block.stop for block in blocks}) < len({block.pre for block in blocks}):
        notes.append(
            f"To keep to {MOST_BLOCKS} fits a method, neighbouring periods share their donors: the units that stay "
            "untreated through all of them."
        )
    if pastless := [panel.units[k] for k in np.flatnonzero(~panel.usable[: blocks[0].pre, : panel.controls].any(0))]:
        notes.append(
            f"With no past to be matched on, {listing(pastless)} cannot be donors for the first treated units."
        )
    return notes + [
        f"The covariate '{name}' is absorbed by unit and period effects, so only the paper's method uses it."
        for name, kept in zip(panel.covariate_names, _beyond_two_way(panel), strict=True)
        if not kept
    ]


def _beyond_two_way(panel: Panel) -> list[bool]:
    return [bool(np.nansum((x - additive_part(x)) ** 2) > 1e-22 * np.nansum(x**2)) for x in panel.covariates]
