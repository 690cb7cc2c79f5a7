"""The replication's studies side by side."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tallwide.presentation.drawing.chart import DASHED, ORANGE, WIDE, Axis, Chart, Line, Mark, Panel, Rule, whiskers
from tallwide.presentation.drawing.files import save_chart
from tallwide.presentation.drawing.fonts import lettering
from tallwide.presentation.exports import write_csv
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import percent
from tallwide.presentation.rows import Rows
from tallwide.presentation.unit_figures import shading


def _cells(findings: Findings) -> tuple[Rows, Rows]:
    return findings.at_level("effects", interval="equal_tailed"), findings.at_level("effects", interval="calibrated")


def _summary(findings: Findings) -> dict[str, object]:
    facts, (papers, calibrated) = findings.facts, _cells(findings)
    return {
        "study": findings.labels.study,
        "factors": facts.factors,
        **{name: getattr(facts.headline, name) for name in ("effect", "interval", "lower", "upper", "cells")},
        "equal_tailed_mean_width": np.nanmean(papers["upper"] - papers["lower"]) if len(papers) else None,
        "equal_tailed_excludes_zero": " ".join(papers["time"][papers["lower"] * papers["upper"] > 0]),
        "calibrated_excludes_zero": " ".join(calibrated["time"][calibrated["lower"] * calibrated["upper"] > 0]),
        "placebo_coverage": findings.verdict.coverage if findings.verdict else None,
        "note": findings.labels.note or "",
    }


def _panel(findings: Findings) -> Panel:
    (papers, calibrated), labels = _cells(findings), findings.labels
    x, level = np.arange(len(papers)), percent(findings.facts.level)
    blend: list[Mark] = []
    if len(calibrated) == len(papers):
        blend += shading(x, calibrated["lower"], calibrated["upper"], f"The blend's {level} interval")
        blend.append(Line(x, calibrated["centre"], "The blend", width=1, dash=DASHED))
    marks = [
        *blend,
        Rule("y", 0),
        whiskers(x, papers["lower"], papers["upper"], colour=ORANGE, label=f"{level} equal-tailed interval"),
        Line(x, papers["effect"], "The paper's estimate", ORANGE, marker="o", size=2.5),
    ]
    periods = Axis(names=papers["time"].tolist())
    return Panel(marks, periods, Axis(labels.outcome), labels.title or labels.study or "", 110)


def _chart(studies: list[Findings]) -> Chart:
    """Two studies to a row, on one scale."""
    panels = []
    for row in Chart(list(map(_panel, studies)), 2).rows:
        limits = Panel([mark for panel in row for mark in panel.marks]).limits("y")
        panels += [replace(panel, y=Axis(panel.y.label * (k == 0), limits=limits)) for k, panel in enumerate(row)]
    return Chart(panels, 2, WIDE)


def save_comparison(studies: list[Findings], folder: Path) -> None:
    rows, chart = list(map(_summary, studies)), _chart(studies)
    write_csv(folder / "summary.csv", {name: [row[name] for row in rows] for name in (rows[0] if rows else ())})
    save_chart(chart, lettering(chart.text.split("\n")), folder / "effects.png")
