"""Figures about the study as a whole, by the headline method."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from tallwide.core.arrays import observed_mean
from tallwide.errors import counted
from tallwide.presentation.display import compared
from tallwide.presentation.drawing.chart import (
    BLACK,
    BLUE,
    DASHED,
    DOTTED,
    GREY,
    MID_BLUE,
    ORANGE,
    WIDE,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    Shape,
    bars,
    whiskers,
)
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import METHOD_LABELS, percent
from tallwide.presentation.rows import Rows
from tallwide.presentation.unit_figures import MOST_MARKERS, interval_label, outcome_label, shading, timing, two_paths

ROW = 13  # the height of a named row
WHITE = "#FFFFFF"
# The first figure leaves out times that few treated units reach, whose wide intervals would flatten the rest.
_LEADING_SHARE = 0.15
_MOST_DONORS = 15
_MOST_NAMED_UNITS = 50


def leads_with_paths(findings: Findings) -> bool:
    """Mean paths need one start, and the weights of the periods before it are not known."""
    facts = findings.facts
    return len(facts.treated_units) == 1 or (facts.cohorts == 1 and not facts.weighted)


def finding(findings: Findings) -> Chart:
    if not leads_with_paths(findings):
        return event_study(findings, _LEADING_SHARE)
    facts, paths = findings.facts, findings.table("headline_paths")
    units, periods = facts.treated_units, facts.periods
    grid = {name: column.reshape(len(units), -1) for name, column in paths.columns.items()}
    # Both means are over the same cells, so the gap between them is the estimate.
    phase = grid["phase"][(grid["phase"] == "treated").sum(1).argmax()]
    shown = (grid["phase"] == phase) & ~np.isnan(grid["effect"])
    shown |= ~shown.any(0)
    observed, without = (
        observed_mean(np.where(shown, grid[name], np.nan), 0) for name in ("observed", "counterfactual")
    )
    lower, upper = (
        findings.estimates.where(quantity="period").along("time", periods, end) for end in ("lower", "upper")
    )
    stripes, start = timing(phase, periods, True)
    marks = [*stripes, *two_paths(observed, without, lower, upper, interval_label(findings)), start]
    title = units[0] if len(units) == 1 else f"Mean of the {len(units):,} treated units"
    return Chart([Panel(marks, Axis(names=periods), Axis(outcome_label(findings)), title)])


def event_study(findings: Findings, least_share: float = 0) -> Chart:
    rows = findings.at_level("event_study")
    if not len(rows):
        return Chart(absent="There are no estimates by time since treatment.")
    fewest = ceil(least_share * rows["cells"][rows["time"] >= 0].max())
    kept = rows["cells"] >= fewest
    rows, since = (
        rows.take(kept),
        "Periods since treatment" + f" (those with {fewest:,} or more units)" * (not kept.all()),
    )
    x, level = rows["time"], percent(findings.facts.level)
    marks = [*shading(x, rows["band_lower"], rows["band_upper"], f"{level} band, all periods at once"), Rule("y", 0)]
    if x.min() < 0:
        marks.append(Rule("x", -0.5, "", GREY, 0.9, DOTTED))
    few, bounded = len(x) <= 2 * MOST_MARKERS, "" if np.isnan(rows["lower"]).all() else f", {level} interval"
    for own, label, colour, fill in ((x >= 0, "Effect", BLUE, None), (x < 0, "Before treatment", GREY, WHITE)):
        if not len(part := rows.take(own)):
            continue
        if few:
            marks.append(whiskers(part["time"], part["lower"], part["upper"], colour=colour, width=1))
            marks.append(Line(part["time"], part["estimate"], label + bounded, colour, 0, marker="o", fill=fill))
        else:
            marks += [Line(part["time"], part[end], "", colour, 0.6, DASHED) for end in ("lower", "upper")]
            marks.append(Line(part["time"], part["estimate"], label + bounded, colour))
    return Chart([Panel(marks, Axis(since, whole=True), Axis(f"Effect on {findings.outcome}"))])


def placebos(findings: Findings) -> Chart:
    headline = findings.facts.headline
    values = findings.table("placebos").where(method=headline.method)["estimate"]
    if not len(values := values[np.isfinite(values)]):
        return Chart(
            absent="This result has no placebo estimates. They need 'calibrated' in 'intervals', and four controls."
        )
    reach = max(abs(values).max(), abs(headline.effect) / 3) or 1.0
    counts, edges = np.histogram(values, 21 if len(values) > 40 else 13, (-reach, reach))
    middles = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
    marks: list[Mark] = [
        Shape(bars(middles, 0, counts[counts > 0], 0.9 * np.diff(edges)[0]), counted(len(values), "placebo"), MID_BLUE),
        Rule("x", 0),
        Rule("x", headline.effect, "The estimated effect", ORANGE, 2),
    ]
    y = Axis("Placebos", whole=True, limits=(0, 1.08 * counts.max()))
    return Chart([Panel(marks, Axis(f"Mean effect on {findings.outcome}"), y, height=120)])


def methods(findings: Findings) -> Chart:
    rows, level = compared(findings), percent(findings.facts.level)
    marks: list[Mark] = [Rule("x", 0), Rule("x", findings.facts.headline.effect, "", GREY, 0.9, DOTTED)]
    for k, row in enumerate(rows):
        look: dict[str, Any] = {"label": f"{level} {row.source} interval" if row.source else "Estimate", "marker": "o"}
        look |= {"colour": BLUE} if row.source in ("placebo", "") else {"colour": ORANGE, "marker": "s", "fill": WHITE}
        if row.headline:
            look |= {"label": "The finding", "colour": BLACK, "marker": "D", "fill": None}
        marks.append(whiskers([k], [row.lower], [row.upper], True, colour=look["colour"]))
        marks.append(Line([row.estimate], [k], size=5, **look))
    names = Axis(names=[row.label for row in rows])
    return Chart([Panel(marks, Axis(f"Mean effect on {findings.outcome}"), names, height=17 * len(rows) + 6)])


def donors(findings: Findings, unit: str = "") -> Chart:
    table, method = findings.table("donors"), findings.facts.headline.method
    unit = unit if len(findings.facts.treated_units) > 1 else ""
    table = table.where(unit=unit)
    if not len(own := table.where(method=method)):
        return Chart(absent="This result holds no donor weights" + (f" for {unit} alone." if unit else "."))
    shown = own.take((-abs(own["weight"])).argsort(kind="stable")[:_MOST_DONORS])
    names, y = shown["donor"].tolist(), np.arange(len(shown))
    marks: list[Mark] = [Shape(bars(y, 0, shown["weight"], 0.7, True), METHOD_LABELS[method], MID_BLUE), Rule("x", 0)]
    for other, colour, marker in (("sdid", BLACK, "o"), ("sc", ORANGE, "s")):
        if other != method and len(rows := table.where(method=other)):
            weights = np.nan_to_num(rows.along("donor", names, "weight"))
            marks.append(
                Line(weights, y, METHOD_LABELS[other], colour, 0, marker=marker, fill=None if marker == "o" else "none")
            )
    label = "Weight" + (f" (the {len(shown)} largest of {len(own):,})" if len(shown) < len(own) else "")
    return Chart([Panel(marks, Axis(label), Axis(names=names), unit, ROW * len(shown) + 6)])


def units(findings: Findings) -> Chart:
    rows = findings.estimates.where(quantity="unit")
    rows = rows.take(rows["estimate"].argsort(kind="stable"))
    named, places = len(rows) <= _MOST_NAMED_UNITS, np.arange(len(rows))
    clear, along = rows["lower"] * rows["upper"] > 0, "x" if named else "y"
    places, width = (places, 1.2) if named else (places + 1, float(np.clip(250 / len(rows), 0.3, 1.2)))
    unclear = "Estimate" if np.isnan(rows["lower"]).all() else f"{interval_label(findings)} includes zero"
    strokes: list[Mark] = []
    points: list[Mark] = []
    for own, label, colour, fill in ((~clear, unclear, GREY, WHITE), (clear, "It excludes zero", BLUE, None)):
        if own.any():
            pale = colour if named else {GREY: "#D4D4D4", BLUE: "#5BA3D0"}[colour]
            strokes.append(
                whiskers(places[own], rows["lower"][own], rows["upper"][own], named, colour=pale, width=width)
            )
            x, y = (rows["estimate"][own], places[own])[:: 1 if named else -1]
            label = label if colour == GREY or not clear.all() else f"{interval_label(findings)} excludes zero"
            size = 4 if named else 2.5 if fill else 3
            points.append(Line(x, y, label, colour, 0, marker="o" if fill else "D", size=size, fill=fill))
    rules = [Rule(along, 0), Rule(along, findings.facts.headline.effect, "Mean over all units", ORANGE, 1, DASHED)]  # type: ignore[arg-type]
    marks, effect = [*strokes, *rules, *points], Axis(f"Mean effect on {findings.outcome}")
    if named:
        return Chart([Panel(marks, effect, Axis(names=rows["unit"].tolist()), height=(ROW - 1) * len(rows) + 10)])
    return Chart(
        [Panel(marks, Axis(f"The {len(rows):,} treated units, in order of their effects", whole=True), effect)]
    )


def over_time(findings: Findings, x: Any, rows: Rows, axis: Axis, title: str = "") -> Panel:
    marks = [
        *shading(x, rows["lower"], rows["upper"], interval_label(findings)),
        Rule("y", 0),
        Line(x, rows["estimate"], "Estimate", marker="o" * (len(rows) <= MOST_MARKERS)),
    ]
    return Panel(marks, axis, Axis(f"Effect on {findings.outcome}"), title, 150)


def averages(findings: Findings) -> Chart:
    since, means = (
        Axis("Periods since treatment", whole=True),
        findings.estimates.where(quantity="time_since_treatment"),
    )
    means = means.take(means["time"].astype(int) >= 0)
    if len(sums := findings.estimates.where(quantity="cumulative")):
        total = over_time(findings, np.arange(len(sums)), sums, Axis(names=sums["time"].tolist()), "Running total")
    else:  # format 1 has the running sum of the means instead
        sums = findings.from_papers_table(findings.table("averages").where(average="cumulative"))
        total = over_time(findings, sums["group"].astype(int), sums, since, "Running sum of the means")
    return Chart(
        [over_time(findings, means["time"].astype(int), means, since, "Mean effect"), replace(total, y=Axis())], 2, WIDE
    )
