"""How often the paper's intervals cover the true effect, zero, when controls are treated as treated."""

from collections.abc import Sequence

import numpy as np

from tallwide.core.arrays import observed_mean
from tallwide.inference.columns import rows, stacked
from tallwide.inference.facts import Verdict
from tallwide.inference.reference import PAPERS_INTERVALS, headline_level, papers_interval
from tallwide.inference.stored import Analysis, Table
from tallwide.paper.trials import Trial

# The check fails when coverage is this far below the level, over all horizons or over their later half.
SHORTFALL = 0.05


def _coverage(trials: list[Trial], levels: list[float]) -> Table:
    parts = []
    for name in PAPERS_INTERVALS if trials else ():
        ratios = [np.where(np.isfinite(trial.ratios), trial.ratios, np.nan) for trial in trials]
        intervals = [
            papers_interval(name, own, np.ones(1), t.statistics) for own, t in zip(ratios, trials, strict=True)
        ]
        for level in levels:
            lower, upper = np.array([interval.limits(level) for interval in intervals]).transpose(1, 0, 2)
            covered = np.where(np.isnan(lower), np.nan, (lower <= 0) & (upper >= 0))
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
        holds, unconverged = min(overall, late) >= level - SHORTFALL, sum(not trial.converged for trial in trials)
        verdict = Verdict(interval, len(trials), overall, float(rates[0]), late, holds, unconverged)
    return Analysis({"coverage": coverage}, verdict=verdict)
