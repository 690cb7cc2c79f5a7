"""A study's figures, by name."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tallwide.errors import ConfigError, listing, suggestion
from tallwide.presentation import paper_figures, study_figures, unit_figures
from tallwide.presentation.catalog import FIGURES, UNITS_PER_PAGE, figure_path, pages
from tallwide.presentation.drawing.chart import Chart
from tallwide.presentation.drawing.fonts import lettering
from tallwide.presentation.findings import Findings
from tallwide.presentation.prose import joined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_STUDY: dict[str, Callable[[Findings], Chart]] = {
    "finding": study_figures.finding,
    "event_study": study_figures.event_study,
    "placebos": study_figures.placebos,
    "methods": study_figures.methods,
    "donors": study_figures.donors,
    "units": study_figures.units,
    "averages": study_figures.averages,
    "coverage": paper_figures.coverage,
    "factors": paper_figures.factors,
    "pre_fit": paper_figures.pre_fit,
    "backdated": paper_figures.backdated,
    "leave_one_out": paper_figures.leave_one_out,
    "specifications": paper_figures.specifications,
}
_OF_UNITS = {"counterfactual": unit_figures.counterfactual, "effects": unit_figures.effects}
_OF_ONE_UNIT: dict[str, Callable[[Findings, str], Chart]] = {
    "finding": lambda findings, unit: unit_figures.counterfactual(findings, [unit]),
    "counterfactual": lambda findings, unit: unit_figures.counterfactual(findings, [unit]),
    "effects": lambda findings, unit: unit_figures.effects(findings, [unit]),
    "event_study": lambda findings, unit: unit_figures.effects(findings, [unit]),
    "donors": study_figures.donors,
    "pre_fit": paper_figures.pre_fit,
}


def _treated_unit(findings: Findings, unit: Any) -> str:
    """Units may be asked for as the numbers that they were in the user's frame, or in another case."""
    units = findings.facts.treated_units
    name = str(int(unit)) if isinstance(unit, float) and unit.is_integer() else str(unit)
    same = [own for own in units if own == name] or [own for own in units if own.casefold() == name.casefold()]
    if not same:
        raise ConfigError(f"'{name}' is not a treated unit. {suggestion(name, units)}")
    return same[0]


def chart(findings: Findings, kind: str, page: int = 1, unit: Any = None, headed: bool = True) -> Chart:
    if kind not in FIGURES:
        raise ConfigError(f"There is no figure '{kind}'. {suggestion(str(kind), FIGURES)}")
    if page not in range(1, pages(findings.facts, kind) + 1):
        raise ConfigError(f"`page` must be from 1 to {pages(findings.facts, kind)}.")
    name = None if unit is None else _treated_unit(findings, unit)
    if name and kind in _OF_ONE_UNIT:
        made = _OF_ONE_UNIT[kind](findings, name)
    elif name and len(findings.facts.treated_units) > 1:
        raise ConfigError(f"'{kind}' is a figure of the whole study. With `unit`, choose {listing(_OF_ONE_UNIT)}.")
    elif kind in _OF_UNITS:
        made = _OF_UNITS[kind](findings, findings.facts.treated_units[(page - 1) * UNITS_PER_PAGE :][:UNITS_PER_PAGE])
    else:
        made = _OF_STUDY[kind](findings)
    return replace(made, heading=[text for text in (findings.labels.title, findings.labels.note) if text and headed])


@cache
def _say_once(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def draw(
    findings: Findings, kind: str, page: int = 1, unit: Any = None, new_figure: "Callable[[], Figure] | None" = None
) -> "Figure":
    from tallwide.presentation.drawing.axes import as_figure

    made = chart(findings, kind, page, unit)
    letters = lettering(findings.names)
    if letters.key(made.text):
        key = [f"{stand_in} is {name}" for name, stand_in in letters.stand_ins.items()]
        _say_once(f"{letters.notice} {joined(key, 2 * UNITS_PER_PAGE)}.")
    return as_figure(made, letters, new_figure)


def save_figures(findings: Findings, kinds: list[str], folder: Path) -> None:
    from tallwide.presentation.drawing.files import save_chart

    letters = lettering(findings.names)
    for kind in kinds:
        for stale in folder.glob(f"{kind}_[0-9]*"):
            stale.unlink()
        for page in range(1, pages(findings.facts, kind) + 1):
            save_chart(chart(findings, kind, page), letters, figure_path(folder, kind, page))
