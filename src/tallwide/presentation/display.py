"""Tables as readers see them: rounded, labelled, and the same on the page and in LaTeX."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import isfinite, nan
from typing import Any

import numpy as np

from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import (
    INTERVAL_SOURCES,
    METHOD_LABELS,
    change,
    is_extrapolated,
    number,
    p_value,
    percent,
)
from tallwide.presentation.rows import Rows
from tallwide.presentation.summary import in_percent, is_beyond_its_rank, scale

_EXTRAPOLATED = " (e)"
_MOST_DONORS = 20
_FIRST_COLUMNS = {
    "unit": "Unit",
    "cohort": "Treated from",
    "group": "Group",
    "period": "Period",
    "time_since_treatment": "Periods since",
    "cumulative": "Up to",
}


@dataclass(frozen=True)
class Display:
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the rest hold numbers

    @classmethod
    def of(cls, columns: dict[str, Any], text_columns: int = 1) -> "Display":
        return cls(list(columns), [list(map(str, row)) for row in zip(*columns.values(), strict=True)], text_columns)

    @property
    def note(self) -> str:
        marked = any(cell.endswith(_EXTRAPOLATED) for row in self.rows for cell in row[self.text_columns :])
        return "(e): extrapolated, as its rank among the placebos does not give so small a p-value." * marked


@dataclass(frozen=True)
class Compared:
    """A method's mean effect with one kind of interval."""

    label: str
    headline: bool
    source: str  # of the interval; empty if there is none
    estimate: float
    lower: float
    upper: float
    p_value: float
    placebo_rmse: float = nan
    detectable: float = nan


def typical(values: Any) -> float:
    """The median size, to round a column by."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes)) if len(sizes) else 0.0


def numbers(values: Iterable[float], size: float) -> list[str]:
    return [number(value, size) for value in np.asarray(values, dtype=float).tolist()]


def _spans(lower: list[str], upper: list[str]) -> list[str]:
    return [f"[{low}, {high}]" if low and high else "" for low, high in zip(lower, upper, strict=True)]


def _p_values(values: Any, placebos: int) -> list[str]:
    return [p_value(p) + _EXTRAPOLATED * is_extrapolated(p, placebos) for p in np.asarray(values).tolist()]


def _as_the_finding(findings: Findings, p: str) -> str:
    """The finding's rank is known, so its p-value can be held to more than the least that a rank could give."""
    return p.removesuffix(_EXTRAPOLATED) + _EXTRAPOLATED if is_beyond_its_rank(findings) else p


def _size(rows: Rows) -> float:
    return typical((rows["upper"] - rows["lower"]) / 2) or typical(rows["estimate"])


def _estimated(findings: Findings, rows: Rows, size: float, ranked: bool) -> dict[str, list[str]]:
    """Columns for the estimate, its interval and its p-value."""
    size, level = size or _size(rows), percent(findings.facts.level)
    return {
        "Effect": numbers(rows["estimate"], size),
        f"{level} interval": _spans(numbers(rows["lower"], size), numbers(rows["upper"], size)),
        "p": _p_values(rows["p_value"], findings.placebos * ranked),
    }


def compared(findings: Findings) -> list[Compared]:
    """The headline first, then the paper's estimate with its own interval, then the others."""
    facts, papers, found = findings.facts, findings.facts.papers_headline, dict[str, Compared]()
    quality = {row["method"]: (row["placebo_rmse"], row["detectable"]) for row in findings.table("methods")}
    for row in findings.at_level("estimates", quantity="overall"):
        method, source = row["method"], "placebo" * isfinite(row["lower"])
        # As the headline, or without placebos, the paper's estimate carries the paper's interval.
        if method == "tall_wide" and papers and not (findings.placebos and _is_ranked(findings, method)):
            source = INTERVAL_SOURCES[papers.interval]
        values = (row["estimate"], row["lower"], row["upper"], row["p_value"], *quality[method])
        found[method] = Compared(METHOD_LABELS[method], method == facts.headline.method, source, *values)
    if papers:
        source, listed = INTERVAL_SOURCES[papers.interval], found.get("tall_wide")
        own = Compared("", False, source, papers.effect, papers.lower, papers.upper, papers.p_value)
        if listed and listed.source == source:
            own = found.pop("tall_wide")
        found["papers"] = replace(own, label=f"{METHOD_LABELS['tall_wide']}, {source}")
    order = sorted(found, key=lambda name: (not found[name].headline, name != "papers", name != "tall_wide"))
    return [found[name] for name in order]


def methods(findings: Findings) -> Display:
    rows, size = compared(findings), scale(findings.facts)

    def column(name: str) -> list[str]:
        return numbers([getattr(row, name) for row in rows], size)

    first, *others = (_p_values([row.p_value], findings.placebos * (row.source == "placebo"))[0] for row in rows)
    return Display.of(
        {
            "Method": [row.label for row in rows],
            "Effect": column("estimate"),
            f"{percent(findings.facts.level)} interval": _spans(column("lower"), column("upper")),
            "p": [_as_the_finding(findings, first), *others],
            "Placebo error": column("placebo_rmse"),
            "Detectable": column("detectable"),
        }
    )


def _cell_columns(findings: Findings, rows: Rows, several: bool, ranked: bool, size: float) -> dict[str, Any]:
    times = zip(rows["time"].tolist(), rows["off"].tolist(), strict=True)
    return {
        **({"Unit": rows["unit"]} if several else {}),
        "Period": [time + " (off)" * off for time, off in times],
        "Observed": numbers(rows["observed"], size),
        "Counterfactual": numbers(rows["observed"] - rows["estimate"], size),
        **_estimated(findings, rows, size, ranked),
    }


def _is_ranked(findings: Findings, method: str = "") -> bool:
    """Whether a method's p-values, or else the headline's, come from the placebos."""
    headline = findings.facts.headline
    return headline.interval == "calibrated" or method not in ("", headline.method)


def cells(findings: Findings) -> Display:
    """The headline's effect on each unit in each period."""
    several, rows = len(findings.facts.treated_units) > 1, findings.cells
    return Display.of(_cell_columns(findings, rows, several, _is_ranked(findings), _size(rows)), 1 + several)


def papers_cells(findings: Findings) -> Display:
    """The same by the paper's method, with its own interval if the study has one."""
    facts, several = findings.facts, len(findings.facts.treated_units) > 1
    rows = findings.at_level("effects", interval=facts.papers_interval or "")
    rows = Rows(rows.columns | {"estimate": rows["effect"], "off": rows["phase"].astype(str) == "carry_over"})
    return Display.of(_cell_columns(findings, rows, several, False, _size(rows)), 1 + several)


def unit_cells(findings: Findings, unit: str) -> Display:
    """One unit's, with the paper's beside them where those are others."""
    facts, rows = findings.facts, findings.by_unit("cells").get(unit) or findings.cells.take(slice(0))
    columns = _cell_columns(findings, rows, False, _is_ranked(findings), size := _size(rows))
    papers = findings.by_unit("effects", level=facts.level, interval=facts.papers_interval or "").get(unit)
    if papers and facts.papers_interval and _is_ranked(findings):
        times = rows["time"].tolist()
        effect, *limits = (numbers(papers.along("time", times, name), size) for name in ("effect", "lower", "upper"))
        columns |= {"Tall/wide": effect, f"Its {INTERVAL_SOURCES[facts.papers_interval]} interval": _spans(*limits)}
    return Display.of(columns)


def _names(rows: Rows) -> list[str]:
    return [row["group"] or row["unit"] or row["time"] for row in rows]


def quantity(findings: Findings, kind: str) -> Display:
    rows = findings.estimates.where(quantity=kind)
    return Display.of(
        {_FIRST_COLUMNS[kind]: _names(rows), "Cells": rows["cells"]}
        | _estimated(findings, rows, 0, _is_ranked(findings))
    )


def _lines(findings: Findings, rows: Rows, names: list[str], method: str, size: float = 0) -> list[list[str]]:
    return Display.of(
        {"": names, "Cells": rows["cells"]} | _estimated(findings, rows, size, _is_ranked(findings, method))
    ).rows


def _totals(findings: Findings, rows: Rows, method: str) -> list[list[str]]:
    """The mean, the total and the percentage."""
    lines = _lines(findings, rows.where(quantity="overall"), ["Mean"], method, scale(findings.facts))
    if len(total := rows.where(quantity="total")):
        lines += _lines(findings, total, ["Total"], method)
    if len(share := rows.where(quantity="percent")) and in_percent(findings):
        (line,) = _lines(findings, share, ["In percent"], method)
        effect, lower, upper = (change(share[name][0]) for name in ("estimate", "lower", "upper"))
        lines.append([*line[:2], effect, *_spans([lower], [upper]), line[-1]])
    if method in ("", findings.facts.headline.method):
        return [
            [*line[:-1], _as_the_finding(findings, line[-1]) if line[-1] == lines[0][-1] else line[-1]]
            for line in lines
        ]
    return lines


def _header(findings: Findings, *names: str) -> list[str]:
    return [*names, "Cells", "Effect", f"{percent(findings.facts.level)} interval", "p"]


def averages(findings: Findings, kinds: tuple[str, ...] = ("group", "cohort", "unit")) -> Display:
    """The headline over all treated cells, then by each of `kinds` that splits them."""
    lines, size = _totals(findings, findings.estimates, ""), scale(findings.facts)
    if len(off := findings.from_papers_table(findings.table("averages").where(average="carry_over"))):
        lines += _lines(findings, off, ["Mean after treatment ends"], "", size)
    for kind in kinds:
        if len(rows := findings.estimates.where(quantity=kind)) > (kind != "group"):
            prefix = {"unit": "", "group": "Group ", "cohort": "Treated from "}[kind]
            lines += _lines(findings, rows, [prefix + name for name in _names(rows)], "", size)
    return Display(_header(findings, "Quantity"), lines)


def estimates(findings: Findings) -> Display:
    """Every method's mean, total and percentage."""
    by_method = findings.at_level("estimates", quantity=["overall", "total", "percent"]).by("method")
    lines = [
        [METHOD_LABELS[method], *line]
        for method in sorted(by_method, key=lambda method: method != findings.facts.headline.method)
        for line in _totals(findings, by_method[method], method)
    ]
    return Display(_header(findings, "Method", "Quantity"), lines, 2)


def donors(findings: Findings) -> Display:
    """The headline's largest donors, and any that another method weights as heavily."""
    means, largest = findings.table("donors").where(unit=""), findings.donors.take(slice(_MOST_DONORS))
    if not len(largest):
        return Display(["Donor", "Weight"], [])
    by_method = means.by("method")
    names = largest["donor"].tolist()
    for rows in by_method.values():
        heaviest = rows.take((-abs(rows["weight"])).argsort(kind="stable")[:3])
        names += heaviest["donor"][abs(heaviest["weight"]) > max(abs(largest["weight"][-1]), 0.05)].tolist()
    names = list(dict.fromkeys(names))
    size = min(10 * abs(largest["weight"][0]), 1)
    weights = {
        METHOD_LABELS[method]: numbers(np.nan_to_num(by_method[method].along("donor", names, "weight")), size)
        for method in sorted(by_method, key=lambda method: method != findings.facts.headline.method)
    }
    return Display.of({"Donor": names} | weights)


def event_study(findings: Findings) -> Display:
    rows = findings.at_level("event_study")
    size, level = _size(rows), percent(findings.facts.level)
    interval, band = (
        _spans(numbers(rows[f"{own}lower"], size), numbers(rows[f"{own}upper"], size)) for own in ("", "band_")
    )
    columns = {"Periods since": rows["time"], "Cells": rows["cells"], "Effect": numbers(rows["estimate"], size)}
    return Display.of(columns | {f"{level} interval": interval, f"{level} band": band}, 0)


def pre_trend(findings: Findings) -> Display:
    rows = findings.table("pre_trend")
    return Display.of(
        {
            "Periods tested": rows["periods"],
            "p": _p_values(rows["p_value"], findings.placebos),
            "Equivalence bound": numbers(rows["bound"], scale(findings.facts)),
        }
    )


def backdated_rows(findings: Findings) -> Rows:
    """Each estimate with its own interval: the blend's if there are placebos, and otherwise the paper's."""
    rows = findings.at_level("backdated")
    rows = rows.where(interval="calibrated") or rows
    return Rows(rows.columns | {"estimate": rows["centre"]}) if len(rows) else rows


def backdated(findings: Findings) -> Display:
    rows = backdated_rows(findings).where(average=["overall", "unit"][: len(findings.facts.treated_units)])
    names = ["All" if row["average"] == "overall" else row["group"] for row in rows]
    return Display(_header(findings, "Unit"), _lines(findings, rows, names, ""))
