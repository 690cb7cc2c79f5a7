"""Signs that one treated unit, or one donor, is not like the others."""

from dataclasses import replace

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.core.panel import Panel
from tallwide.errors import listing
from tallwide.inference.comparison import mean_weights, overall
from tallwide.inference.counterfactuals import FittedBlock, counterfactuals, fit_block
from tallwide.inference.evidence import Evidence
from tallwide.inference.facts import DonorBreak

# A unit is out of reach when it is this many times as extreme as the most extreme donor.
_BEYOND = 1.25
_LEVEL_GAP = 0.5  # as a share of the donors' range
# A donor breaks when its own error is this many robust deviations, and that moves the estimate by this many of its own.
_BREAK, _INFLUENCE = 4.0, 0.5
_MOST_BREAKS = 3


def _names(panel: Panel, found: set[int]) -> list[str]:
    return [panel.treated_units[unit] for unit in sorted(found)]


def unreachable(evidence: Evidence) -> list[str]:
    """Treated units whose past swings, or defies prediction, far beyond that of every donor."""
    found = set[int]()
    for fitted in evidence.main:
        block, extents = fitted.block, fitted.past.extents
        if block.first == block.pre:
            donors = len(block.donors)
            found.update(block.members[extents[donors:] > _BEYOND * extents[:donors].max()].tolist())
    earlier = evidence.findings["blend"].backdated if "blend" in evidence.findings else None
    if earlier and earlier.calibrated:
        for block, own in zip(earlier.calibrated.blocks, earlier.calibrated.calibrations, strict=True):
            if len(own.placebos) == len(block.donors):
                worst = (np.linalg.norm(own.paths, axis=1) * own.placebo_scales).max()
                errors = np.linalg.norm(np.nan_to_num(earlier.effects[block.periods, block.members]), axis=0)
                found.update(block.members[errors > _BEYOND * worst].tolist())
    return _names(evidence.panel, found)


def far_in_level(panel: Panel, blocks: list[FittedBlock]) -> list[str]:
    firsts = [own for own in blocks if own.block.first == own.block.pre]
    return _names(panel, {unit for own in firsts for unit in own.block.members[own.past.level_gaps > _LEVEL_GAP]})


def _robust_size(errors: Floats) -> float:
    """From the median, as a donor that breaks inflates the standard deviation too."""
    return float(np.median(np.abs(errors))) / 0.6745 or np.inf


def donor_breaks(evidence: Evidence, method: str) -> list[DonorBreak]:
    """A donor's error as the blend's placebo says how far it left the others; times its weight, what that did."""
    panel, calibrated = evidence.panel, evidence.findings[method].main.calibrated
    judge = evidence.findings.get("blend", evidence.findings[method]).main.calibrated
    if not (calibrated and judge):
        return []
    sums = overall(panel, calibrated.effects)
    influence, scores, usual = np.zeros(len(panel.units)), np.zeros(len(panel.units)), 0.0
    deviations = judge.model.of(sums).by_block[0]
    for fitted, own, deviation in zip(evidence.main, judge.calibrations, deviations, strict=True):
        errors = own.paths @ sums.during(fitted.block.periods)[0, fitted.block.members].sum(0)
        if np.isinf(robust := _robust_size(errors)):
            continue
        weights = fitted.fits[method].mean_weights[np.searchsorted(fitted.block.donors, own.placebos)]
        influence[own.placebos] += weights * errors * own.placebo_scales
        scores[own.placebos] = np.maximum(scores[own.placebos], np.abs(errors) / robust)
        usual += (deviation * robust) ** 2 / np.mean(errors**2)
    suspects = np.flatnonzero((scores > _BREAK) & (np.abs(influence) > _INFLUENCE * np.sqrt(usual)))
    weights = mean_weights(panel, evidence.main, method)
    return [
        DonorBreak(panel.units[donor], float(weights[donor]), _effect_without(evidence, method, donor))
        for donor in suspects[np.argsort(-np.abs(influence[suspects]))][:_MOST_BREAKS]
    ]


def _effect_without(evidence: Evidence, method: str, donor: int) -> float:
    panel = evidence.panel
    blocks = [replace(own.block, donors=own.block.donors[own.block.donors != donor]) for own in evidence.main]
    fitted = [fit_block(evidence.forecaster, block, [method]) for block in blocks]
    effects = panel.outcome[:, panel.controls :] - counterfactuals(panel, fitted, method)
    return float(overall(panel, effects).of(effects)[0])


def diagnostic_warnings(outliers: list[str], far: list[str], breaks: list[DonorBreak], effect: float) -> list[str]:
    warnings = []
    if outliers:
        warnings.append(
            f"Before treatment, the path of {listing(outliers)} lies outside anything that the controls can reproduce, "
            "so the counterfactual is an extrapolation that the placebos cannot vouch for. Add controls like it, put "
            "the outcome on a common scale (per head, or `transform: log`), or `exclude` it."
        )
    if far := [unit for unit in far if unit not in outliers]:
        warnings.append(
            f"Before treatment, the level of {listing(far)} lies far outside the controls' range. Synthetic control "
            "cannot reproduce that, and the paper's method extrapolates unless `fixed_effects` is `unit` or `two_way`. "
            "The other methods compare changes, and a level does not affect them."
        )
    return warnings + [
        f"The donor '{own.donor}' has a weight of {own.weight:.2f} and breaks from the other controls after treatment. "
        f"Without it the mean effect is {own.effect_without:.4g}, not {effect:.4g}. If it had a shock or a policy of "
        "its own, `exclude` it."
        for own in breaks
    ]
