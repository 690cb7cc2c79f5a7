"""Figures about the paper's method: its choice of factors, and the checks that refit it."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from tallwide.presentation.display import backdated_rows
from tallwide.presentation.drawing.chart import (
    BLACK,
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    MID_BLUE,
    ORANGE,
    PURPLE,
    SOLID,
    WIDE,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    Shape,
    bars,
)
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_NAMES, percent
from tallwide.presentation.study_figures import ROW, WHITE, over_time
from tallwide.presentation.unit_figures import MOST_MARKERS

_SERIES = [(BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (PURPLE, "D")]
_MOST_NAMES = 24
_MOST_PATHS = 100
_FACTORS = Axis("Factors", whole=True)


def _if_fitted(make: Callable[..., Chart]) -> Callable[..., Chart]:
    @wraps(make)
    def guarded(findings: Findings, *more: str) -> Chart:
        if obstacle := findings.facts.papers_obstacle:
            return Chart(absent=f"The paper's method could not be used. {obstacle}".replace("`", "'"))
        return make(findings, *more)

    return guarded


def _ring(x: Any, y: Any, label: str) -> Line:
    return Line(x, y, label, BLACK, 0, marker="o", size=9, fill="none")


@_if_fitted
def factors(findings: Findings) -> Chart:
    scores, facts, panels = findings.table("factor_scores"), findings.facts, []
    choices = {row["criterion"]: row["factors"] for row in findings.table("factors")}
    titles = {
        "Error in predicting a left-out control": ["cv"],
        "Alessi-Barigozzi-Capasso (share of repeats)": ["abc"],
        "Bai-Ng criteria (IC solid, log PC dashed)": ["ic1", "ic2", "ic3", "pc1", "pc2", "pc3"],
        "Log of the eigenvalue ratio": ["er"],
    }
    for title, criteria in titles.items():
        marks: list[Mark] = [Rule("x", facts.factors, f"Used: {facts.factors}", GREY, 1, DOTTED)]
        for k, criterion in enumerate(criteria):
            values, choice = scores.where(criterion=criterion)["score"], choices[criterion]
            with np.errstate(all="ignore"):
                values = (
                    np.sqrt(values)
                    if criterion == "cv"
                    else np.log(values)
                    if criterion[:2] in ("pc", "er")
                    else values
                )
            # With no fixed effects, zero factors fit so badly that the rest of the curve would be flattened.
            x, (colour, marker) = (
                np.arange(facts.fixed_effects == "none" and choice > 0, len(values), dtype=int),
                _SERIES[k % 3],
            )
            if criterion == "abc":
                marks.insert(0, Shape(bars(x, 0, values[x], 0.6), "", MID_BLUE))
            else:
                label = f"Penalty {k + 1}" if len(criteria) > 1 and k < 3 else ""
                marks.append(Line(x, values[x], label, colour, 1, DASHED if k > 2 else SOLID, marker, 3))
            marks.append(_ring([choice], [values[choice]], "The rule's choice"))
        panels.append(Panel(marks, _FACTORS, Axis(limits=(0, 1.08) if criteria == ["abc"] else None), title, 105))
    return Chart(panels, 2, WIDE)


@_if_fitted
def coverage(findings: Findings) -> Chart:
    table, level = findings.at_level("coverage"), findings.facts.level
    if not len(table):
        return Chart(absent="No placebos were run. They need 'calibrated' in 'intervals', and four controls.")
    marks: list[Mark] = [Rule("y", level, f"Promised: {percent(level)}", BLACK, 0.8, DASHED)]
    for (colour, marker), dash, (name, rows) in zip(
        _SERIES, (SOLID, DOTTED, DASHED), table.by("interval").items(), strict=False
    ):
        label, marker = INTERVAL_NAMES[name].capitalize(), marker * (len(rows) <= MOST_MARKERS)
        marks.append(Line(rows["time_since_treatment"], rows["coverage"], label, colour, dash=dash, marker=marker))
    y = Axis("Intervals that cover zero", percent=True, limits=(0, 1.03))
    return Chart([Panel(marks, Axis("Periods since the placebo treatment", whole=True), y, height=135)])


@_if_fitted
def pre_fit(findings: Findings, unit: str = "") -> Chart:
    table = findings.table("pre_fit").where(**{"unit": unit} if unit else {})
    if not len(table):
        return Chart(absent="The paper's method has no fit to show.")
    table = table.take((-table["rmse"]).argsort(kind="stable"))
    shown, paths = table.take(slice(_MOST_NAMES)), findings.by_unit("paths")
    own = [paths[name] for name in table["unit"][:_MOST_PATHS].tolist()]
    residuals = np.array([np.where(path["phase"] == "before", path["effect"], np.nan) for path in own])
    last = np.flatnonzero(~np.isnan(residuals).all(0))[-1] + 1
    broken = np.column_stack([residuals[:, :last], np.full(len(own), np.nan)])
    lines = Line(np.tile(np.arange(last + 1), len(own)), broken.ravel(), width=max(1.3 * len(own) ** -0.3, 0.3))
    y, worst = np.arange(len(shown)), f" (the {len(shown)} worst of {len(table):,})" * (len(shown) < len(table))
    marks: list[Mark] = [
        Rule("x", 0),
        Line(shown["rmse"], y, "Treated unit", width=0, marker="o"),
        Line(shown["median_control_rmse"], y, "Median control", ORANGE, 0, marker="|", size=8),
    ]
    return Chart(
        [
            Panel(
                [Rule("y", 0), lines],
                Axis(names=findings.facts.periods[:last]),
                Axis("Gap before treatment"),
                height=105,
            ),
            Panel(
                marks,
                Axis(f"Root mean squared gap{worst}"),
                Axis(names=shown["unit"].tolist()),
                height=ROW * len(y) + 6,
            ),
        ]
    )


@_if_fitted
def backdated(findings: Findings) -> Chart:
    rows, backdating = backdated_rows(findings).where(average="time_since_treatment"), findings.backdating
    if not len(rows):
        return Chart(absent=f"Treatment could not be backdated. {backdating.obstacle}".replace("`", "'"))
    axis = Axis(f"Periods since a pretended treatment, {backdating.periods} before the real one", whole=True)
    return Chart([replace(over_time(findings, rows["group"].astype(int), rows, axis), height=135)])


@_if_fitted
def leave_one_out(findings: Findings) -> Chart:
    table = findings.table("leave_one_out")
    if not len(table := table.take(~np.isnan(table["effect"]))):
        return Chart(absent="There are too few controls to leave one out.")
    shown = table.take((-abs(table["change"])).argsort(kind="stable")[:_MOST_NAMES])
    shown = shown.take(shown["effect"].argsort(kind="stable"))
    marks: list[Mark] = [
        Rule("x", shown["effect"][0] - shown["change"][0], "With every control", GREY, 1, DOTTED),
        Line(shown["effect"], np.arange(len(shown)), "Without this control", width=0, marker="o"),
    ]
    largest = f" (the {len(shown)} largest changes of {len(table):,})" * (len(shown) < len(table))
    return Chart(
        [
            Panel(
                marks,
                Axis(f"Mean effect{largest}"),
                Axis(names=shown["left_out"].tolist()),
                height=ROW * len(shown) + 6,
            )
        ]
    )


@_if_fitted
def specifications(findings: Findings) -> Chart:
    table = findings.table("specifications")
    ours: list[Mark] = [Rule("y", 0)]
    theirs: list[Mark] = [Rule("y", 0)]
    for (colour, marker), (effects, group) in zip(_SERIES, table.by("fixed_effects").items(), strict=False):
        first, *others = group.by("slopes").values()
        ours.append(
            Line(
                first["factors"],
                first["effect"],
                f"Fixed effects: {effects.replace('_', '-')}",
                colour,
                1,
                SOLID,
                marker,
            )
        )
        theirs.append(Line(first["factors"], first["regression_effect"], "", colour, 1, SOLID, marker))
        ours += [Line(rows["factors"], rows["effect"], "", colour, 1, DASHED, marker, fill=WHITE) for rows in others]
    if len(set(table["slopes"].tolist())) > 1:
        ours.append(Line([], [], "Separate slopes", GREY, 1, DASHED, "o", fill=WHITE))
    used = table.where(used=True)
    ours.append(_ring(used["factors"], used["effect"], "Used"))
    y = Axis(limits=Panel(ours + theirs).limits("y"))
    panels = [
        Panel(ours, _FACTORS, replace(y, label=f"Mean effect on {findings.outcome}"), "Tall/wide completion"),
        Panel(theirs, _FACTORS, y, "Loadings by regression, as in gsynth"),
    ]
    return Chart(panels, 2, WIDE)
