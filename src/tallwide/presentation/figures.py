"""A study's figures, by name."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from tallwide.presentation import study_figures, unit_figures
from tallwide.presentation.captions import CAPTIONS
from tallwide.presentation.style import literal, save_figure, styled

if TYPE_CHECKING:
    from tallwide.result import Result

FIGURES = tuple(CAPTIONS)
_BY_UNIT = ("counterfactual", "effects")


def pages(result: "Result", name: str) -> int:
    return -(-len(result.facts["treated_units"]) // unit_figures.UNITS_PER_PAGE) if name in _BY_UNIT else 1


def draw(result: "Result", name: str, page: int = 1, new_figure: Callable[[], Figure] = Figure) -> Figure:
    with styled():
        figure = new_figure()
        if name in _BY_UNIT:
            getattr(unit_figures, name)(figure, result, page)
        else:
            getattr(study_figures, name)(figure, result)
        heading = [literal(text, 85, 2) for text in (result.facts["title"], result.facts["note"]) if text]
        if heading:
            figure.suptitle("\n".join(heading))
            figure.set_figheight(figure.get_figheight() + 0.2 * len(heading))
    return figure


def figure_path(folder: Path, name: str, page: int) -> Path:
    return folder / (f"{name}.png" if page == 1 else f"{name}_{page}.png")


def save_figures(result: "Result", folder: Path) -> None:
    for name in FIGURES:
        for stale in folder.glob(f"{name}_[0-9]*"):
            stale.unlink()
        for page in range(1, pages(result, name) + 1):
            save_figure(draw(result, name, page), figure_path(folder, name, page))
