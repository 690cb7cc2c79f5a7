"""Figures with a panel for each treated unit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tallwide.presentation.catalog import UNITS_PER_PAGE
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import INTERVAL_NAMES, percent
from tallwide.presentation.style import BLUE, GREY, ORANGE, PALE_BLUE, WIDTH, label_periods, literal, shared_legend


def _limits(table: pd.DataFrame, path: pd.DataFrame, interval: str, level: float) -> tuple[Any, Any]:
    """An interval's limits along a unit's whole path, NaN before treatment."""
    own = table[(table["unit"] == path["unit"].iloc[0]) & (table["interval"] == interval) & (table["level"] == level)]
    own = own.set_index("time").reindex(path["time"])
    return own["lower"].to_numpy(), own["upper"].to_numpy()


def shade(axes: Axes, x: Any, lower: Any, upper: Any, label: str) -> None:
    """A band. A period with no neighbour would leave no area, so it gets a bar."""
    axes.fill_between(x, lower, upper, color=PALE_BLUE, linewidth=0, label=label)
    known = np.pad(~np.isnan(lower), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        axes.bar(x[alone], (upper - lower)[alone], 0.7, lower[alone], color=PALE_BLUE, zorder=0)
        axes.use_sticky_edges = False


def _panels(
    figure: Figure, findings: Findings, page: int, label: str, panel: Callable[[Axes, pd.DataFrame], None]
) -> None:
    units = findings.facts.treated_units[(page - 1) * UNITS_PER_PAGE : page * UNITS_PER_PAGE]
    columns = 1 if len(units) == 1 else 2 if len(units) <= 4 else 3 if len(units) <= 12 else 4
    rows = -(-len(units) // columns)
    figure.set_size_inches(WIDTH, 1.1 + rows * (3.0, 2.0, 1.55, 1.25)[columns - 1])
    paths = findings.table("paths")
    for place, unit in enumerate(units):
        axes, path = figure.add_subplot(rows, columns, place + 1), paths[paths["unit"] == unit]
        panel(axes, path)
        phase = path["phase"].to_numpy()
        start = int((phase != "before").argmax())
        axes.axvline(start - 0.5, color=GREY, linewidth=0.8, linestyle=":", label=_start_label(findings, path, start))
        for k, period in enumerate(np.flatnonzero(phase == "carry_over")):
            axes.axvspan(period - 0.5, period + 0.5, color="#EEE", lw=0, zorder=-1, label="" if k else "Treatment off")
        axes.set_title(literal(unit, 80 // columns))
        label_periods(axes, findings.facts.periods, 84 // columns - 3)
        if columns > 2:
            axes.tick_params(labelsize=7)
            axes.yaxis.set_major_locator(MaxNLocator(4))
    figure.supylabel(literal(label, 55, 2))
    shared_legend(figure)


def _start_label(findings: Findings, path: pd.DataFrame, start: int) -> str:
    alone = len(findings.facts.treated_units) == 1
    return f"Treated from {path['time'].iloc[start]}" if alone else "Treatment starts"


def _interval_label(findings: Findings, interval: str) -> str:
    return f"{percent(findings.facts.level)} {INTERVAL_NAMES[interval]} interval"


def counterfactual(figure: Figure, findings: Findings, page: int) -> None:
    effects, lead = findings.table("effects"), findings.facts.lead_interval or ""

    def panel(axes: Axes, path: pd.DataFrame) -> None:
        x, observed = np.arange(len(path)), path["observed"].to_numpy()
        lower, upper = _limits(effects, path, lead, findings.facts.level)
        axes.plot(x, observed, color="black", label="Observed", marker="." if np.isnan(observed).any() else None)
        axes.plot(x, path["counterfactual"], color=BLUE, linestyle="--", label="Without treatment")
        shade(axes, x, observed - upper, observed - lower, _interval_label(findings, lead))

    name = findings.labels.outcome
    _panels(figure, findings, page, name[0].upper() + name[1:] if " " in name else name, panel)


def effects(figure: Figure, findings: Findings, page: int) -> None:
    cells, bands, facts = findings.table("effects"), findings.table("bands"), findings.facts
    lead, papers, level = facts.lead_interval or "", facts.papers_interval, facts.level

    def panel(axes: Axes, path: pd.DataFrame) -> None:
        x, before = np.arange(len(path)), (path["phase"] == "before").to_numpy()
        few = (~before).sum() <= 30
        axes.axhline(0, color="black", linewidth=0.5)
        axes.plot(x, path["effect"].where(~before), "o-" if few else "-", color=BLUE, ms=2.5, zorder=4, label="Effect")
        axes.plot(x, path["effect"].where(before), color=GREY, linewidth=1, label="Residual before treatment")
        shade(axes, x, *_limits(cells, path, lead, level), _interval_label(findings, lead))
        if papers and papers != lead:
            lower, upper = _limits(cells, path, papers, level)
            label = _interval_label(findings, papers)
            axes.vlines(x, lower, upper, color=ORANGE, linewidth=1.1 if few else 0.3, zorder=3, label=label)
        for limit in _limits(bands, path, facts.headline.interval, level):
            axes.plot(x, limit, color=BLUE, lw=0.7, linestyle="--", label=f"{percent(level)} simultaneous band")

    _panels(figure, findings, page, f"Effect on {findings.labels.outcome}", panel)
