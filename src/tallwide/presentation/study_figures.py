"""Figures about the study as a whole: averages, factor selection and the checks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_NAMES, percent
from tallwide.presentation.style import BLUE, GREEN, GREY, ORANGE, PURPLE, WIDTH, label_periods, literal, shared_legend
from tallwide.presentation.unit_figures import shade

_SERIES = [(BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (PURPLE, "D")]
_MOST_NAMES = 30


def _single(figure: Figure, height: float = 3.3) -> Axes:
    figure.set_size_inches(WIDTH, height)
    return figure.add_subplot()


def _whole_numbers(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel(label)


def _absent(figure: Figure, reason: str) -> None:
    figure.set_size_inches(WIDTH, 1.5)
    figure.text(0.5, 0.4, literal(reason, 100, 4), ha="center", va="center")


def _name_rows(axes: Axes, names: pd.Series) -> None:
    axes.set_yticks(range(len(names)), [literal(name, 28) for name in names])
    axes.set_ylim(len(names) - 0.3, -0.7)
    axes.grid(axis="y", color="#EEE")


def _over_horizons(axes: Axes, table: pd.DataFrame, kind: str, findings: Findings) -> None:
    interval, level = findings.facts.headline.interval, findings.facts.level
    rows = table[(table["average"] == kind) & (table["interval"] == interval) & (table["level"] == level)]
    x = rows["group"].astype(int).to_numpy()
    axes.axhline(0, color="black", linewidth=0.5)
    axes.plot(x, rows["effect"], "o-" if len(x) <= 30 else "-", color=BLUE, label="Estimate")
    shade(axes, x, rows["lower"].to_numpy(), rows["upper"].to_numpy(), f"{percent(level)} {interval} interval")
    axes.set_xlim(x.min() - 0.6, x.max() + 0.6)
    axes.set_ylabel(literal(f"Effect on {findings.labels.outcome}", 40, 2))


def averages(figure: Figure, findings: Findings) -> None:
    figure.set_size_inches(WIDTH, 3.3)
    for place, (kind, title) in enumerate({"time_since_treatment": "Mean effect", "cumulative": "Cumulative"}.items()):
        axes = figure.add_subplot(1, 2, place + 1, title=title)
        _over_horizons(axes, findings.table("averages"), kind, findings)
        _whole_numbers(axes, "Periods since treatment")
    figure.axes[1].set_ylabel("")
    shared_legend(figure)


def factors(figure: Figure, findings: Findings) -> None:
    scores, choices = findings.table("factor_scores"), findings.table("factors").set_index("criterion")["factors"]
    panels = {
        "Leave-one-control-out error (RMSE)": ["cv"],
        "Alessi-Barigozzi-Capasso (share of repeats)": ["abc"],
        "Bai-Ng criteria (IC solid, log PC dashed)": ["ic1", "ic2", "ic3", "pc1", "pc2", "pc3"],
        "Eigenvalue ratio": ["er"],
    }
    figure.set_size_inches(WIDTH, 5)
    for place, (title, criteria) in enumerate(panels.items()):
        axes = figure.add_subplot(2, 2, place + 1, title=title)
        for k, criterion in enumerate(criteria):
            values, choice = scores["score"][scores["criterion"] == criterion].to_numpy(), choices[criterion]
            values = np.sqrt(values) if criterion == "cv" else np.log(values) if criterion[:2] == "pc" else values
            # With no fixed effects, zero factors fit so badly that the rest of the curve would be flattened.
            first = int(findings.facts.fixed_effects == "none" and choice > 0)
            (colour, marker), x = _SERIES[k % 3], np.arange(first, len(values))
            if criterion == "abc":
                axes.bar(x, values[first:], color=colour, width=0.6)
                axes.set_ylim(0, 1.08)
            else:
                label = f"Penalty {k + 1}" if len(criteria) > 1 and k < 3 else None
                axes.plot(
                    x, values[first:], "--" if k > 2 else "-", color=colour, marker=marker, ms=3, lw=1, label=label
                )
            axes.plot(choice, values[choice], "o", ms=9, mfc="none", color="black", label="The criterion's choice")
        axes.axvline(findings.facts.factors, color=GREY, linestyle=":", label=f"Used: {findings.facts.factors}")
        _whole_numbers(axes, "Factors")
    figure.axes[3].set_yscale("log")
    figure.axes[3].yaxis.set_major_formatter("{x:g}")
    figure.axes[3].yaxis.set_minor_formatter("")
    shared_legend(figure, 5)


def coverage(figure: Figure, findings: Findings) -> None:
    table, level = findings.table("coverage"), findings.facts.level
    if table.empty:
        return _absent(figure, "No placebos were run. They need `calibrated` in `intervals`, and four controls.")
    axes = _single(figure)
    for (colour, marker), (name, rows) in zip(
        _SERIES, table[table["level"] == level].groupby("interval"), strict=False
    ):
        style: dict[str, Any] = {"color": colour, "marker": marker if len(rows) <= 30 else None}
        axes.plot(rows["time_since_treatment"], rows["coverage"], label=INTERVAL_NAMES[name].capitalize(), **style)
    axes.axhline(level, color="black", linewidth=0.8, linestyle="--", label=f"Promised: {percent(level)}")
    axes.set(ylim=(0, 1.03), ylabel="Placebos whose interval covers zero")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _whole_numbers(axes, "Periods since the placebo treatment")
    shared_legend(figure, 4)


def pre_fit(figure: Figure, findings: Findings) -> None:
    table, paths = (
        findings.table("pre_fit").sort_values("rmse", ascending=False, kind="stable"),
        findings.table("paths"),
    )
    shown = table.head(_MOST_NAMES)
    heights = (2.2, 0.3 + 0.16 * len(shown))
    figure.set_size_inches(WIDTH, sum(heights) + 1.2)
    over_time, axes = figure.subplots(2, height_ratios=heights)

    residuals = paths["effect"].where(paths["phase"] == "before").to_numpy().reshape(len(table), -1).T
    last = np.flatnonzero(~np.isnan(residuals).all(1))[-1] + 1
    over_time.axhline(0, color="black", linewidth=0.5)
    over_time.plot(residuals[:last], color=BLUE, linewidth=1, alpha=max(len(table) ** -0.4, 0.1))
    over_time.set_ylabel("Residual before treatment")
    label_periods(over_time, findings.facts.periods[:last], 70)

    _name_rows(axes, shown["unit"])
    axes.plot(shown["rmse"], range(len(shown)), "o", color=BLUE, label="Treated unit")
    axes.plot(shown["median_control_rmse"], range(len(shown)), "|", ms=8, color=ORANGE, label="Median control")
    axes.set_xlim(0, 1.08 * shown[["rmse", "median_control_rmse"]].max(axis=None))
    worst = f" (the {len(shown)} worst of {len(table):,})" if len(shown) < len(table) else ""
    axes.set_xlabel(f"Root mean squared residual{worst}")
    shared_legend(figure)


def backdated(figure: Figure, findings: Findings) -> None:
    table = findings.table("backdated")
    if table.empty:
        return _absent(figure, f"Treatment could not be backdated. {findings.backdating.obstacle}")
    axes = _single(figure)
    _over_horizons(axes, table, "time_since_treatment", findings)
    _whole_numbers(axes, f"Periods since a pretended treatment, {findings.backdating.periods} before the real one")
    shared_legend(figure)


def leave_one_out(figure: Figure, findings: Findings) -> None:
    table = findings.table("leave_one_out").dropna(subset="effect")
    if table.empty:
        return _absent(figure, "There are too few controls to leave one out.")
    shown = table.loc[table["change"].abs().nlargest(_MOST_NAMES).index].sort_values("effect", kind="stable")
    axes = _single(figure, 1.7 + 0.16 * len(shown))
    _name_rows(axes, shown["left_out"])
    axes.plot(shown["effect"], range(len(shown)), "o", color=BLUE, label="Without this control")
    axes.axvline(findings.facts.headline.effect, color=GREY, linestyle=":", label="With every control")
    largest = f" (the {len(shown)} largest changes of {len(table):,})" if len(shown) < len(table) else ""
    axes.set_xlabel(f"Mean effect{largest}")
    shared_legend(figure)


def specifications(figure: Figure, findings: Findings) -> None:
    table = findings.table("specifications")
    figure.set_size_inches(WIDTH, 3.9)
    ours, theirs = figure.subplots(1, 2, sharey=True)
    for (colour, marker), (effects, group) in zip(_SERIES, table.groupby("fixed_effects", sort=False), strict=False):
        look: dict[str, Any] = {"color": colour, "marker": marker, "lw": 1}
        first, *others = (rows for _, rows in group.groupby("slopes", sort=False))
        ours.plot(first["factors"], first["effect"], label=f"Fixed effects: {effects.replace('_', '-')}", **look)
        theirs.plot(first["factors"], first["regression_effect"], **look)
        for rows in others:
            ours.plot(rows["factors"], rows["effect"], mfc="white", ls="--", **look)
    if table["slopes"].nunique() > 1:
        ours.plot([], [], "o--", color=GREY, mfc="white", lw=1, label="Separate slopes")
    used = table[table["used"]]
    ours.plot(used["factors"], used["effect"], "o", ms=11, mfc="none", color="black", label="Used")
    ours.set_ylabel(literal(f"Mean effect on {findings.labels.outcome}", 45, 2))
    for axes, title in ((ours, "Tall/wide completion"), (theirs, "Loadings by regression, as in gsynth")):
        axes.axhline(0, color="black", linewidth=0.5)
        axes.set_title(title)
        _whole_numbers(axes, "Factors")
    shared_legend(figure)
