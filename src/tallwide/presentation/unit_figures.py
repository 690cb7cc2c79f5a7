"""Figures with a panel for each treated unit, by the headline method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tallwide.presentation.drawing.chart import (
    BLACK,
    DASHED,
    DOTTED,
    GREY,
    NARROW,
    ORANGE,
    PALE_GREY,
    WIDE,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    Shape,
    Stripes,
    band,
    whiskers,
)
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_SOURCES, capital, percent
from tallwide.presentation.rows import Rows

MOST_MARKERS = 30
_MOST_WITH_PAPERS = 4  # smaller panels have no room for a second estimate


def interval_label(findings: Findings) -> str:
    return f"{percent(findings.facts.level)} interval"


def shading(x: Any, lower: Any, upper: Any, label: str) -> list[Mark]:
    """Nothing where there are no limits, so that the legend promises none."""
    return [Shape(polygons, label)] if (polygons := band(x, lower, upper)) else []


def outcome_label(findings: Findings) -> str:
    """A column's own name keeps its case."""
    return capital(findings.outcome) if " " in findings.outcome else findings.outcome


def two_paths(observed: Any, counterfactual: Any, lower: Any, upper: Any, label: str) -> list[Mark]:
    """`lower` and `upper` are the effect's limits."""
    x = np.arange(len(observed))
    return [
        *shading(x, observed - upper, observed - lower, label),
        Line(x, observed, "Observed", BLACK, marker="o" if np.isnan(observed).any() else "", size=2),
        Line(x, counterfactual, "Without treatment", dash=DASHED),
    ]


def timing(phase: Any, periods: list[str], dated: bool) -> tuple[list[Mark], Rule]:
    """The periods to shade, and the line at the start of treatment."""
    start = int(np.isin(phase, ["treated", "carry_over"]).argmax())
    kinds = (("carry_over", "Treatment off", PALE_GREY), ("anticipation", "Anticipation", "#F6E3C5"))
    found = [(np.flatnonzero(phase == kind).tolist(), label, colour) for kind, label, colour in kinds]
    label = f"Treated from {periods[start]}" if dated else "Treatment starts"
    return [Stripes(*own) for own in found if own[0]], Rule("x", start - 0.5, label, GREY, 0.9, DOTTED)


def _grid(findings: Findings, units: list[str], label: str, marks: Callable[[str, Rows], list[Mark]]) -> Chart:
    columns = 1 if len(units) == 1 else 2 if len(units) <= 4 else 3 if len(units) <= 12 else 4
    paths, periods, panels = findings.by_unit("headline_paths"), findings.facts.periods, []
    for k, unit in enumerate(units):
        stripes, start = timing(paths[unit]["phase"], periods, len(units) == 1)
        own = [*stripes, *marks(unit, paths[unit]), start]
        # In a full grid, every third row names the periods.
        x = Axis(names=periods, bare=columns == 4 and k + columns < len(units) and k // columns % 3 < 2)
        panels.append(Panel(own, x, title=unit, height=(180, 115, 85, 62)[columns - 1]))
    return Chart(panels, columns, NARROW if columns == 1 else WIDE, label)


def _along(findings: Findings, table: str, unit: str, *columns: str, **wanted: Any) -> list[Any]:
    """Columns of a unit's rows along all the periods, NaN where it has none."""
    rows = findings.by_unit(table, level=findings.facts.level, **wanted).get(unit)
    periods = findings.facts.periods
    return [rows.along("time", periods, name) if rows else np.full(len(periods), np.nan) for name in columns]


def _limits(findings: Findings, unit: str) -> list[Any]:
    return _along(findings, "cells", unit, "lower", "upper")


def counterfactual(findings: Findings, units: list[str]) -> Chart:
    def marks(unit: str, path: Rows) -> list[Mark]:
        lower, upper = _limits(findings, unit)
        return two_paths(path["observed"], path["counterfactual"], lower, upper, interval_label(findings))

    return _grid(findings, units, outcome_label(findings), marks)


def _papers(findings: Findings, unit: str, few: bool) -> list[Mark]:
    facts = findings.facts
    if facts.papers_obstacle or not facts.papers_interval or facts.headline.interval != "calibrated":
        return []
    effect, lower, upper = _along(findings, "effects", unit, "effect", "lower", "upper", interval=facts.papers_interval)
    x, label = np.arange(len(effect)) + 0.2, f"Tall/wide, {INTERVAL_SOURCES[facts.papers_interval]} interval"
    look: dict[str, Any] = {"colour": ORANGE, "width": 0.9 if few else 0.3}
    if not few:
        return [whiskers(x, lower, upper, label=label, **look)]
    return [whiskers(x, lower, upper, **look), Line(x, effect, label, ORANGE, 0, marker="s", size=3, fill="#FFFFFF")]


def effects(findings: Findings, units: list[str]) -> Chart:
    facts, kind = findings.facts, findings.papers_table_interval(of_cells=False)

    def marks(unit: str, path: Rows) -> list[Mark]:
        x, after = np.arange(len(path)), np.isin(path["phase"], ["treated", "carry_over"])
        few, (lower, upper) = bool(after.sum() <= MOST_MARKERS), _limits(findings, unit)
        own = [*shading(x, lower, upper, interval_label(findings)), Rule("y", 0)]
        for limit in _along(findings, "bands", unit, "lower", "upper", interval=kind):
            if np.isfinite(limit).any():
                own.append(Line(x, limit, f"{percent(facts.level)} band", width=0.7, dash=DASHED))
        return [
            *own,
            *(_papers(findings, unit, few) if len(units) <= _MOST_WITH_PAPERS else []),
            Line(x, np.where(after, np.nan, path["effect"]), "Gap before treatment", GREY, 1),
            Line(x, np.where(after, path["effect"], np.nan), "Effect", marker="o" * few, size=2.5),
        ]

    return _grid(findings, units, f"Effect on {findings.outcome}", marks)
