"""How often the paper's intervals cover the true effect, zero, when controls are treated as treated."""

from typing import Any

import numpy as np

from tallwide.core.arrays import observed_mean
from tallwide.core.placebos import PlaceboChunk
from tallwide.inference.columns import rows, stacked
from tallwide.inference.reference import papers_interval
from tallwide.inference.stored import Table

PAPERS_INTERVALS = ("equal_tailed", "symmetric", "normal")
# The check fails when coverage is this far below the level, over all horizons or over their later half.
SHORTFALL = 0.05


def placebo_coverage(chunks: list[PlaceboChunk], levels: list[float]) -> Table:
    parts = []
    if chunks:
        ratios = np.concatenate([chunk.ratios for chunk in chunks])
        statistics = np.concatenate([chunk.statistics for chunk in chunks])[:, None]
        known = np.isfinite(ratios)
        for name in PAPERS_INTERVALS:
            interval = papers_interval(name, np.where(known, ratios, np.nan), np.ones(1), statistics)
            for level in levels:
                lower, upper = interval.limits(level)
                covered = observed_mean(np.where(known, (lower <= 0) & (upper >= 0), np.nan), 0)
                since = np.arange(len(covered))
                parts.append(
                    rows(
                        interval=name, level=level, time_since_treatment=since, coverage=covered, placebos=known.sum(0)
                    )
                )
    return stacked(parts, "interval level time_since_treatment coverage placebos")


def verdict(coverage: Table, interval: str, level: float) -> dict[str, Any] | None:
    if not len(coverage["level"]):
        return None
    rates = coverage["coverage"][(coverage["interval"] == interval) & (coverage["level"] == level)]
    rates = rates[~np.isnan(rates)]
    if not len(rates):
        return None
    overall, late = float(rates.mean()), float(rates[len(rates) // 2 :].mean())
    return {
        "interval": interval,
        "coverage": overall,
        "first": float(rates[0]),
        "late": late,
        "holds": min(overall, late) >= level - SHORTFALL,
    }
