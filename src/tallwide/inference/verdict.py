"""How often the paper's intervals cover the true effect, zero, when controls are treated as treated."""

from collections.abc import Sequence

import numpy as np

from tallwide.core.arrays import Floats, observed_mean
from tallwide.inference.columns import rows, stacked
from tallwide.inference.facts import Verdict
from tallwide.inference.reference import PAPERS_INTERVALS, headline_level, papers_interval
from tallwide.inference.stored import Analysis, Table
from tallwide.paper.trials import Trial

# The intervals hold when coverage is within this of the level, over all horizons and over their later half.
SHORTFALL = 0.05
# They fail when it is surely further below than this.
_FAILING = 0.10


def _covered(trials: list[Trial], name: str, levels: list[float]) -> Floats:
    """(levels, placebos, horizons): 1 where an interval covers zero, 0 where not, NaN where there is none."""
    ratios = [np.where(np.isfinite(trial.ratios), trial.ratios, np.nan) for trial in trials]
    intervals = [papers_interval(name, own, np.ones(1), t.statistics) for own, t in zip(ratios, trials, strict=True)]
    lower, upper = np.array([[own.limits(level) for own in intervals] for level in levels]).transpose(2, 0, 1, 3)
    return np.where(np.isnan(lower), np.nan, (lower <= 0) & (upper >= 0))


def _std_error(trials: list[Trial], name: str, level: float) -> float:
    """A placebo's horizons move together, so placebos are the sample."""
    rates = observed_mean(_covered(trials, name, [level])[0], 1)
    rates = rates[~np.isnan(rates)]
    return float(rates.std() / np.sqrt(max(len(rates) - 1, 1)))


def _grade(shortfall: float, std_error: float) -> str:
    if shortfall <= SHORTFALL:
        return "holds"
    if shortfall <= 2 * std_error:
        return "unclear"
    return "fails" if shortfall - 2 * std_error > _FAILING else "short"


def _coverage(trials: list[Trial], levels: list[float]) -> Table:
    parts = []
    for name in PAPERS_INTERVALS if trials else ():
        for level, covered in zip(levels, _covered(trials, name, levels), strict=True):
            rates, counts = observed_mean(covered, 0), (~np.isnan(covered)).sum(0)
            since = np.arange(len(rates))
            parts.append(rows(interval=name, level=level, time_since_treatment=since, coverage=rates, placebos=counts))
    return stacked(parts, "interval level time_since_treatment coverage placebos")


def judge(trials: list[Trial], intervals: Sequence[str], levels: list[float]) -> Analysis:
    """The coverage table, and a verdict on the first of the paper's intervals that the study lists."""
    coverage, level = _coverage(trials, levels), headline_level(levels)
    interval = next((name for name in PAPERS_INTERVALS if name in intervals), PAPERS_INTERVALS[0])
    rates = coverage["coverage"][(coverage["interval"] == interval) & (coverage["level"] == level)]
    verdict = None
    if len(rates := rates[~np.isnan(rates)]):
        overall, late = float(rates.mean()), float(rates[len(rates) // 2 :].mean())
        worst, unconverged = min(overall, late), sum(not trial.converged for trial in trials)
        error = _std_error(trials, interval, level)
        holds, grade = worst >= level - SHORTFALL, _grade(level - worst, error)
        effort = len(trials[0].statistics), trials[0].together
        verdict = Verdict(
            interval, len(trials), overall, float(rates[0]), late, holds, unconverged, grade, error, *effort
        )
    return Analysis({"coverage": coverage}, verdict=verdict)
