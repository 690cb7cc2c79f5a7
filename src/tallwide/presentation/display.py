"""Tables as readers see them: rounded, labelled, and the same on the page and in LaTeX."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_NAMES, number, p_value, percent

AVERAGE_NAMES = {
    "overall": "Overall",
    "carry_over": "Carry-over",
    "unit": "Unit",
    "cohort": "Cohort",
    "period": "Period",
    "time_since_treatment": "Time since treatment",
    "cumulative": "Cumulative",
}


@dataclass(frozen=True)
class Display:
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # the rest hold numbers

    @classmethod
    def of(cls, columns: dict[str, Any], text_columns: int = 1) -> "Display":
        return cls(list(columns), [list(map(str, row)) for row in zip(*columns.values(), strict=True)], text_columns)


def numbers(values: pd.Series, scale: float | None = None) -> list[str]:
    return [number(value, scale or values.abs().max()) for value in values]


def _with_intervals(
    table: pd.DataFrame, intervals: list[str], level: float
) -> tuple[pd.DataFrame, float, dict[str, Any]]:
    """One row for each estimate, the size to round to, and columns for the effect and each interval."""
    by_interval = {name: table[(table["interval"] == name) & (table["level"] == level)] for name in intervals}
    first = by_interval[intervals[0]]
    scale = ((first["upper"] - first["lower"]) / 2).fillna(0).median() or 1.0
    columns = {"Effect": numbers(first["effect"], scale)}
    for name, rows in by_interval.items():
        limits = zip(numbers(rows["lower"], scale), numbers(rows["upper"], scale), strict=True)
        columns[f"{percent(level)} {INTERVAL_NAMES[name]}"] = [
            f"[{low}, {high}]" if low else "" for low, high in limits
        ]
        if name == intervals[0]:
            columns["p"] = list(map(p_value, rows["p_value"]))
    return first, scale, columns


def effects(findings: Findings, table: pd.DataFrame) -> Display:
    """`table` is all or part of the result's effects."""
    intervals = list(filter(None, dict.fromkeys([findings.facts.lead_interval, findings.facts.papers_interval])))
    rows, scale, columns = _with_intervals(table, intervals, findings.facts.level)
    labels = {"Unit": rows["unit"]} if rows["unit"].nunique() > 1 else {}
    labels["Period"] = rows["time"] + rows["phase"].map({"treated": "", "carry_over": " (off)"})
    values = {"Observed": numbers(rows["observed"], scale), "Counterfactual": numbers(rows["counterfactual"], scale)}
    return Display.of(labels | values | columns, len(labels))


def averages(findings: Findings, table: pd.DataFrame, kinds: list[str]) -> Display:
    table = table[table["average"].isin(kinds)]
    intervals = [name for name in ("calibrated", "normal") if (table["interval"] == name).any()]
    rows, _, columns = _with_intervals(table, intervals, findings.facts.level)
    if len(kinds) == 1:
        return Display.of({AVERAGE_NAMES[kinds[0]]: rows["group"], "Cells": rows["cells"]} | columns)
    names = [
        group if kind == "unit" else AVERAGE_NAMES[kind] + ("" if group == "all" else f" {group}")
        for kind, group in zip(rows["average"], rows["group"], strict=True)
    ]
    return Display.of({"Mean over": names, "Cells": rows["cells"]} | columns)


def main_averages(findings: Findings) -> Display:
    several = ["cohort", "unit"] if len(findings.facts.treated_units) > 1 else []
    return averages(findings, findings.table("averages"), ["overall", "carry_over", *several])


def factors(findings: Findings) -> Display:
    table = findings.table("factors")
    remarks = [
        ", ".join(filter(None, [row.used and "used", row.on_boundary and "on the boundary", share, doubt]))
        for row in table.itertuples()
        for share in [f"{row.share:.0%} of repeats" if row.criterion == "abc" else ""]
        for doubt in ["" if row.converged else "not converged"]
    ]
    return Display.of({"Criterion": table["criterion"], "Remark": remarks, "Factors": table["factors"]}, 2)


def slopes(findings: Findings) -> Display:
    table = findings.table("slopes")
    return Display.of({"Covariate": table["covariate"], "Slope": map(number, table["slope"])})


def coverage(findings: Findings) -> Display:
    table = findings.table("coverage")
    table = table[table["level"] == findings.facts.level]
    rates = {
        INTERVAL_NAMES[name].capitalize(): ["" if pd.isna(rate) else f"{rate:.0%}" for rate in rows["coverage"]]
        for name, rows in table.groupby("interval")
    }
    return Display.of({"Periods since": table["time_since_treatment"].unique()} | rates)


def pre_fit(findings: Findings) -> Display:
    table = findings.table("pre_fit")
    scale = table["rmse"].median()
    return Display.of(
        {
            "Unit": table["unit"],
            "Pre-periods": table["pre_periods"],
            "Mean residual": numbers(table["mean_residual"], scale),
            "RMSE": numbers(table["rmse"], scale),
            "Autocorrelation": numbers(table["autocorrelation"], 1),
            "Controls that fit better": [f"{share:.0%}" for share in table["share_of_controls_fitted_better"]],
        }
    )


def leave_one_out(findings: Findings) -> Display:
    table = findings.table("leave_one_out")
    effect, change = (numbers(table[name], table["effect"].abs().max()) for name in ("effect", "change"))
    return Display.of({"Left out": table["left_out"], "Mean effect": effect, "Change": change})


def specifications(findings: Findings) -> Display:
    table, lines = findings.table("specifications").copy(), []
    counts, several = sorted(table["factors"].unique()), table["slopes"].nunique() > 1
    for column, loadings in (("effect", "tall/wide"), ("regression_effect", "regression")):
        shown = numbers(table[column], table["effect"].abs().median())
        table["shown"] = [
            text + "\u2020" * bool(note and text) for text, note in zip(shown, table["note"], strict=True)
        ]
        for keys, rows in table.groupby(["fixed_effects", "slopes"], sort=False):
            if column == "effect" or keys[1] == table["slopes"][0]:  # the regression has no wide block to fit slopes on
                cells = rows.set_index("factors")["shown"].reindex(counts).fillna("")
                lines.append([loadings, *keys[: 1 + several], *cells])
    header = ["Loadings", "Fixed effects", "Slopes"][: 2 + several]
    return Display(header + [f"r={count}" for count in counts], lines, len(header))
