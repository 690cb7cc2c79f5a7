"""The replication's studies side by side."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tallwide.presentation.exports import write_csv
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import percent
from tallwide.presentation.style import BLUE, ORANGE, WIDTH, label_periods, literal, save_figure, shared_legend, styled
from tallwide.presentation.unit_figures import shade


def _cells(findings: Findings, interval: str) -> pd.DataFrame:
    effects = findings.table("effects")
    return effects[(effects["interval"] == interval) & (effects["level"] == findings.facts.level)]


def _summary(findings: Findings) -> dict[str, object]:
    facts, papers, calibrated = findings.facts, _cells(findings, "equal_tailed"), _cells(findings, "calibrated")
    return {
        "study": findings.labels.study,
        "factors": facts.factors,
        **{name: getattr(facts.headline, name) for name in ("effect", "interval", "lower", "upper", "cells")},
        "equal_tailed_mean_width": (papers["upper"] - papers["lower"]).mean(),
        "equal_tailed_excludes_zero": " ".join(papers["time"][papers["lower"] * papers["upper"] > 0]),
        "calibrated_excludes_zero": " ".join(calibrated["time"][calibrated["lower"] * calibrated["upper"] > 0]),
        "placebo_coverage": findings.verdict.coverage if findings.verdict else None,
        "note": findings.labels.note or "",
    }


def _figure(results: list[Findings]) -> Figure:
    """Two studies to a row, on one scale."""
    rows = -(-len(results) // 2)
    figure = Figure((WIDTH, 0.5 + 2.1 * rows))
    for place, findings in enumerate(results):
        facts, papers, calibrated = findings.facts, _cells(findings, "equal_tailed"), _cells(findings, "calibrated")
        axes = figure.add_subplot(rows, 2, place + 1, sharey=figure.axes[-1] if place % 2 else None)
        x, level = pd.RangeIndex(len(papers)).to_numpy(), percent(facts.level)
        axes.axhline(0, color="black", linewidth=0.5)
        axes.plot(x, papers["effect"], "o-", color=BLUE, ms=2.5, zorder=4, label="Effect")
        axes.vlines(x, papers["lower"], papers["upper"], color=ORANGE, zorder=3, label=f"{level} equal-tailed interval")
        if len(calibrated) == len(papers):
            shade(
                axes, x, calibrated["lower"].to_numpy(), calibrated["upper"].to_numpy(), f"{level} calibrated interval"
            )
        axes.set_title(literal(findings.labels.title or findings.labels.study or "", 46, 2), fontsize=8)
        axes.set_ylabel(literal(findings.labels.outcome, 26, 2) if place % 2 == 0 else "")
        label_periods(axes, papers["time"].tolist() or [""], 40)
    shared_legend(figure)
    return figure


def save_comparison(results: list[Findings], folder: Path) -> None:
    write_csv(folder / "summary.csv", pd.DataFrame(map(_summary, results)))
    with styled():
        save_figure(_figure(results), folder / "effects.png")
