"""Units and columns that hold no data of their own: fillers, counters, and what a name gives away."""

import re

import numpy as np

from tallwide.core.arrays import Floats, Ints, Mask
from tallwide.reading.audit.sample import rounding
from tallwide.reading.values.names import JOINT

_SUMMARY = re.compile(
    r"(?:(?:grand|sub|national|overall|row|weighted|simple|us|u\.s\.|eu|oecd|world|state)[- ]?)?"
    r"(?:totals?|sum|average|avg|mean|median)(?:[ ,:_]+(?:of|for|all|\().*)?|"
    r"all(?:[ _](?:other )?(?:regions|states|countries|areas|units|stores|counties|provinces|districts|cities|firms))?|"
    r"overall|min|max|minimum|maximum|st?d\.? ?dev\.?|count|check|checksum|diff|difference|"
    r"world|global|national|nationwide|insgesamt|gesamt|summe|totale?|totaal|ensemble|\u5408\u8a08|\u5408\u8ba1|\u5168\u56fd|"
    r"eu[-_ ]?\d\d.*|ea[-_ ]?\d\d|euro ?(?:area|zone).*|european union.*|oecd(?: members| countries)?|g-?(?:7|20)|"
    r"(?:high|low|(?:lower|upper|low &)?[- ]?middle)[- ]income.*|"
    r"i(?:da|brd) (?:only|blend|& ibrd total)|arab world|"
    r"(?:least developed|heavily indebted poor) countries.*"
)
_SUMMARY_ENDS: tuple[str, ...] = (
    " total",
    "_total",
    "(total)",
    " average",
    "_average",
    "(average)",
    "demographic dividend",
)
_SUMMARY_ENDS += ("small states", "(excluding high income)", "(ida & ibrd countries)", "(ida & ibrd)")
_FILLER = re.compile(
    r"unknown|unspecified|unallocated|unassigned|not (?:specified|stated|set|assigned)|\((?:blank|not set)\)|"
    r"placeholder|dummy|test|tbd|#n/a|#ref!|n/a|column ?\d+|x{3,}|z{3,}|-9+"
)


def named_like(names: list[str]) -> dict[str, list[int]]:
    """Names that say a summary or a filler, unless so many do that these must be the units meant."""
    parts = [(k, part) for k, name in enumerate(names) for part in name.casefold().split(JOINT)]
    found = {
        "a total or a summary": [k for k, part in parts if _SUMMARY.fullmatch(part) or part.endswith(_SUMMARY_ENDS)],
        "a placeholder": [k for k, part in parts if _FILLER.fullmatch(part)],
    }
    return {kind: units for kind, units in found.items() if 0 < len(units) <= max(1, len(names) / 3)}


def filler_units(outcome: Floats) -> dict[str, Ints]:
    """Constants, counters and yes/no columns, where they are the exception among the units."""
    low, high = np.fmin.reduce(outcome), np.fmax.reduce(outcome)
    long_enough = (~np.isnan(outcome)).sum(0) >= 5
    constant = long_enough & (low == high)
    binary = long_enough & (low == 0) & (high == 1)
    binary[binary] = ~((outcome[:, binary] > 0) & (outcome[:, binary] < 1)).any(0)
    counting = long_enough & (high - low == len(outcome) - 1)
    counting[counting] = (np.diff(outcome[:, counting], axis=0) == 1).all(0)
    kinds = {"only counts the periods": counting}
    # Among small counts, a unit is constant now and then by chance.
    coarse = ~constant & ~binary & (high - low <= 5 * rounding(outcome))
    if coarse.mean() < 0.02:
        kinds |= {"has the same value in every period": constant, "holds only 0 and 1": binary}
    most = max(1, 0.2 * outcome.shape[1])
    return {kind: np.flatnonzero(units) for kind, units in kinds.items() if 0 < units.sum() <= most}


def filler_periods(outcome: Floats) -> dict[str, list[int]]:
    """Periods at either end that are yet to be filled in: one value for all units, or last period's values again."""
    if outcome.shape[1] < 8 or len(outcome) < 6:
        return {}
    some = outcome[:, :: outcome.shape[1] // 500 + 1]
    enough = (~np.isnan(some)).sum(1) >= 8
    flat = enough & (np.fmin.reduce(some, 1) == np.fmax.reduce(some, 1))
    repeats = enough & ~flat & np.append(False, ~(np.abs(np.diff(some, axis=0)) > 0).any(1))
    found = {}
    for kind, marked in (("has the same value", flat), ("repeats its value of the period before", repeats)):
        at_ends = np.logical_and.accumulate(marked) | np.logical_and.accumulate(marked[::-1])[::-1]
        # An index is 100 for all in its base period, and a cumulative count starts from 0.
        at_ends[0] &= bool(marked[1])
        if 0 < at_ends.sum() < len(outcome) / 2 and not (marked & ~at_ends)[1:].any():
            found[kind] = np.flatnonzero(at_ends).tolist()
    return found


def filler_outcome(outcome: Floats, treated: Mask) -> str | None:
    """What the whole column is, if it is an identifier, a counter or the treatment."""
    some = outcome[:64, -500:]
    if np.array_equal(some, treated[:64, -500:]):
        return "is the same as the treatment"
    over_time, over_units = (np.fmax.reduce(some, axis) > np.fmin.reduce(some, axis) for axis in (0, 1))
    if not over_time.any():
        return "never changes within a unit" if over_units.any() else None
    if not over_units.any():
        return "is the same for every unit"
    steps = np.unique(np.diff(some, axis=0))
    return "only counts the rows" if np.isfinite(steps).sum() == 1 else None


def echoes(covariate: Floats, outcome: Floats, treated: Mask) -> str | None:
    """What a covariate repeats, if it is the outcome on another scale or the treatment."""
    some = np.s_[:: len(outcome) // 64 + 1, -200:]
    known = ~np.isnan(covariate[some] + outcome[some])
    x, y = covariate[some][known], outcome[some][known]
    if len(x) < 20 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    if np.array_equal(x, treated[some][known]):
        return "the treatment"
    scales = [y, np.log(y)] if y.min() > 0 else [y]
    scales += [np.exp(y)] if y.max() < 40 and y.min() > -40 else []
    likeness = max(np.corrcoef(x, scale)[0, 1] for scale in scales if np.ptp(scale) > 0)
    return "the outcome, perhaps on another scale" if likeness > 1 - 1e-6 else None
