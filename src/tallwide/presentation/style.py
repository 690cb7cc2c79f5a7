"""The look of figures that are made of matplotlib's axes."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from tallwide.atomic import writing
from tallwide.presentation.drawing.chart import FONT_SIZE, WIDE

WIDTH = WIDE / 72  # in inches

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "axes.titlesize": FONT_SIZE,
    "axes.labelsize": FONT_SIZE,
    "figure.titlesize": 10.5,
    "figure.labelsize": FONT_SIZE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "text.usetex": False,
    "pdf.fonttype": 42,
}


def styled(more: dict[Any, Any] | None = None) -> Any:
    return matplotlib.rc_context(_SETTINGS | (more or {}))


def shared_legend(figure: Figure, columns: int = 3) -> None:
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def save_figure(figure: Figure, path: Path) -> None:
    """As PNG and PDF, without dates, so that a rerun gives the same bytes."""
    with styled():
        with writing(path.with_suffix(".png")) as file:
            figure.savefig(file, format="png", dpi=200)
        figure.set_layout_engine("none")
        with writing(path.with_suffix(".pdf")) as file:
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
