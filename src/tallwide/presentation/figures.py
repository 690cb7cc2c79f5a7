"""A study's figures, by name."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from tallwide.presentation import study_figures, unit_figures
from tallwide.presentation.catalog import BY_UNIT, figure_path, pages
from tallwide.presentation.findings import Findings
from tallwide.presentation.style import literal, save_figure, styled


def draw(findings: Findings, name: str, page: int = 1, new_figure: Callable[[], Figure] = Figure) -> Figure:
    with styled():
        figure = new_figure()
        if name in BY_UNIT:
            getattr(unit_figures, name)(figure, findings, page)
        else:
            getattr(study_figures, name)(figure, findings)
        heading = [literal(text, 85, 2) for text in (findings.labels.title, findings.labels.note) if text]
        if heading:
            figure.suptitle("\n".join(heading))
            figure.set_figheight(figure.get_figheight() + 0.2 * len(heading))
    return figure


def save_figures(findings: Findings, names: list[str], folder: Path) -> None:
    for name in names:
        for stale in folder.glob(f"{name}_[0-9]*"):
            stale.unlink()
        for page in range(1, pages(findings.facts, name) + 1):
            save_figure(draw(findings, name, page), figure_path(folder, name, page))
