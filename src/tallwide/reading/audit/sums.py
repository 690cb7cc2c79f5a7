"""Units that are exact functions of others: totals, subtotals and a spreadsheet's helper columns."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, log

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.reading.audit.sample import FEWEST_PERIODS, Sample, rms

MOST_FITTED = 400  # units; with more, almost any series is some mix of the others
_MOST_SUBTOTALS = 72


@dataclass(frozen=True)
class Aggregate:
    unit: int  # positions in the panel
    relation: str  # such as "the sum of"
    parts: list[int] | None  # None for all the other units


def _adds_up(sample: Sample, unit: int, parts: Ints, among: int = 0) -> bool:
    """Within rounding, wherever every part is known. A total may or may not count the parts that are not.

    Parts that were picked from `among` many must fit better than the best of so many picks would by chance.
    """
    total, seen = sample.values[:, unit], sample.seen[:, parts]
    error = sample.error[unit] + 2 * np.sqrt(np.square(sample.error[parts]).sum())
    gaps = np.abs((sample.values[:, parts] * seen).sum(1) - total)
    judged = gaps[sample.seen[:, unit] & (seen.all(1) | (gaps <= error))]
    if len(parts) < 2 or len(np.unique(total)) < FEWEST_PERIODS:
        return False
    if among and len(judged):
        chance = max(np.quantile(judged, 0.85), sample.error[unit]) / max(2 * sample.roughness[unit], 1e-300)
        if log(comb(among, len(parts))) + len(judged) * log(min(chance, 0.6)) > -4:
            return False
    needed = max(FEWEST_PERIODS, 0.85 * len(judged))
    # Two smooth series of whole numbers can agree to within rounding by chance, but not to the last digit.
    if (judged <= 1e-9 * np.abs(total).max()).sum() >= needed + 2 * (sample.roughness[unit] < error):
        return True
    telling = sample.roughness[unit] > 2.5 * error or np.ptp(total) > 50 * error
    return bool(telling and (judged <= error).sum() >= needed)


def runs(sample: Sample) -> list[Aggregate]:
    """A subtotal just before or after its parts, in the file's order or that of the names."""
    if sample.values.min() < 0:
        return []
    found, complete = {}, sample.seen.mean(1) >= np.median(sample.seen.mean(1))
    values = (sample.values * sample.seen)[complete]
    sizes, last = values.sum(0), values[-1]
    by_name = np.argsort(sample.units)
    for order in (np.arange(len(sizes)), np.arange(len(sizes))[::-1], by_name, by_name[::-1]):
        total, check = np.cumsum(sizes[order]), np.cumsum(last[order])
        target = total + sizes[order]
        stop = np.clip(np.searchsorted(total, target), 1, len(total) - 1)
        stop -= target - total[stop - 1] < total[stop] - target
        slack = sample.error[order] * (1 + 2 * np.sqrt(np.abs(stop - np.arange(len(stop)))))
        fits = (np.abs(total[stop] - target) <= len(values) * slack) & (
            np.abs(check[stop] - check - last[order]) <= slack
        )
        for k in np.flatnonzero(fits & (stop > np.arange(len(stop)) + 1))[:3000]:
            if order[k] not in found and _adds_up(sample, order[k], parts := order[k + 1 : stop[k] + 1]):
                found[order[k]] = Aggregate(sample.units[order[k]], "the sum of", sample.units[parts].tolist())
    return list(found.values())


def of_all(sample: Sample) -> list[Aggregate]:
    """A unit in proportion to the sum of all the others."""
    values, count = sample.values, len(sample.units)
    for known in (values, values * sample.seen) if not sample.seen.all() else (values,):
        rest = known.sum(1, keepdims=True) - known
        share = (values * rest).sum(0) / np.maximum(np.square(rest).sum(0), 1e-300)
        misfit = rms((values - share * rest) * sample.seen)
        error = sample.error + np.abs(share) * np.sqrt(np.square(sample.error).sum())
        relative = misfit / np.maximum(rms(values), 1e-300)
        fits = misfit / np.maximum(error, 1e-300)
        exact = (fits <= 0.8) & (np.median(fits) > 4) & (share > 0)
        exact &= (np.ptp(values, axis=0) > 6 * error) & (fits < 0.7 * np.sort(fits)[2])
        level = rms(rest)
        whole = [np.abs(share - usual) * level <= error for usual in (1, 1 / 2, 1 / 3, 1 / (count - 1))]
        exact &= np.logical_or.reduce(whole) | (sample.roughness > 5 * error)
        # A national total also counts the units that are not in the panel.
        about = (share > 0.9) & (relative < min(0.05, 0.4 * np.median(relative))) & (count > 6) & (values.min() >= 0)
        if units := np.flatnonzero(exact | about).tolist():
            return [Aggregate(sample.units[k], _proportion(share[k], count - 1, exact[k]), None) for k in units]
    return []


def _proportion(share: float, others: int, exact: bool) -> str:
    if abs(share - 1) < (0.002 if exact else 0.15):
        return "the sum of" if exact else "about the sum of"
    if abs(share * others - 1) < 0.002:
        return "the mean of"
    return f"{'' if exact else 'about '}{share:.2g} times the sum of"


def statistics(sample: Sample) -> list[Aggregate]:
    """The helper columns of a spreadsheet."""
    summaries: dict[str, Callable[[Floats], Floats]] = {
        "median": lambda values: np.median(values, axis=1),
        "minimum": lambda values: values.min(1),
        "maximum": lambda values: values.max(1),
        "range": lambda values: np.ptp(values, axis=1),
        "standard deviation": lambda values: values.std(1, ddof=1),
    }
    found, values = [], sample.values[sample.seen.all(1)][:16]
    if len(values) < FEWEST_PERIODS or len(sample.units) > MOST_FITTED:
        return []
    for name, summary in summaries.items():
        for unit in {*np.argsort(rms(values - summary(values)[:, None]))[:2].tolist(), len(sample.units) - 1}:
            gap = np.abs(summary(np.delete(values, unit, axis=1)) - values[:, unit]).max()
            if gap <= 1.01 * sample.error[unit] < np.ptp(values[:, unit]) / 10 and sample.roughness[unit] > 3 * gap:
                found.append(Aggregate(sample.units[unit], f"the {name} of", None))
    return found


def fitted_weights(parts: Floats, target: Floats, at_most_one: bool = False) -> Floats:
    """Least squares with weights of zero or more."""
    from scipy.optimize import nnls

    count, scale = parts.shape[1], max(float(np.abs(target).max()), 1e-300)
    parts, target = parts / scale, target / scale
    if at_most_one:  # each weight and its slack add up to one
        parts = np.block([[parts, np.zeros_like(parts)], [np.eye(count), np.eye(count)]])
        target = np.append(target, np.ones(count))
    try:
        return nnls(parts, target, maxiter=30 * parts.shape[1])[0][:count]
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros(count)


def _subset(sample: Sample, unit: int, parts: Ints) -> Ints | None:
    """Those of the parts that add up to the unit."""
    periods = sample.seen[:, unit]
    for _ in range(3):
        values, target = sample.values[periods][:, parts], sample.values[periods, unit]
        weights = fitted_weights(values, target)
        if _adds_up(sample, unit, parts[weights > 0.5], len(parts)):
            return parts[weights > 0.5]
        close = rms(values @ weights - target) < 0.1 * sample.roughness[unit] + 2 * sample.error[unit]
        if close and len(parts) <= min(4 * len(values), 100):
            weights = fitted_weights(values, target, at_most_one=True)
            if _adds_up(sample, unit, parts[weights > 0.5], len(parts)):
                return parts[weights > 0.5]
        # Again, without the periods in which a likely part had to be filled in.
        known = sample.seen[:, unit] & sample.seen[:, parts[weights > 0.25]].all(1)
        if known.sum() < FEWEST_PERIODS or (known == periods).all():
            break
        periods = known
    return None


def subsets(sample: Sample) -> list[Aggregate]:
    """A subtotal anywhere in the file."""
    if len(sample.units) > MOST_FITTED:
        return []
    values, found = sample.values, []
    for unit in np.argsort(-rms(values))[:_MOST_SUBTOTALS]:
        target = values[:, [unit]]
        smaller = ((values <= target + sample.error[unit]).mean(0) > 0.9) & (values.sum(0) < target.sum())
        parts = np.flatnonzero((smaller | (values.min() < 0)) & (np.arange(len(smaller)) != unit))
        if len(parts) > 1 and (chosen := _subset(sample, unit, parts)) is not None:
            found.append(Aggregate(sample.units[unit], "the sum of", sample.units[chosen].tolist()))
    return found
