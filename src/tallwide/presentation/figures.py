"""A study's figures, by name."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from tallwide.presentation import study_figures, unit_figures
from tallwide.presentation.catalog import BY_UNIT, figure_path, pages
from tallwide.presentation.style import literal, save_figure, styled

if TYPE_CHECKING:
    from tallwide.result import Result


def draw(result: "Result", name: str, page: int = 1, new_figure: Callable[[], Figure] = Figure) -> Figure:
    with styled():
        figure = new_figure()
        if name in BY_UNIT:
            getattr(unit_figures, name)(figure, result, page)
        else:
            getattr(study_figures, name)(figure, result)
        heading = [literal(text, 85, 2) for text in (result.facts["title"], result.facts["note"]) if text]
        if heading:
            figure.suptitle("\n".join(heading))
            figure.set_figheight(figure.get_figheight() + 0.2 * len(heading))
    return figure


def save_figures(result: "Result", names: list[str], folder: Path) -> None:
    for name in names:
        for stale in folder.glob(f"{name}_[0-9]*"):
            stale.unlink()
        for page in range(1, pages(result.facts, name) + 1):
            save_figure(draw(result, name, page), figure_path(folder, name, page))
