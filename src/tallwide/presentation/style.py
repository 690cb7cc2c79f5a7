"""What all figures share: type, colours, and how they are saved."""

import textwrap
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tallwide.atomic import writing
from tallwide.presentation.prose import printable

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, ORANGE, GREEN, PURPLE, SKY, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#777777"
PALE_BLUE = "#CFE5F3"
WIDTH = 7.0  # inches: a journal's text width

_FALLBACK_FONTS = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")


@cache
def _settings() -> dict[Any, Any]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 8.5,
        "axes.titlesize": 9,
        "figure.titlesize": 10.5,
        "figure.labelsize": 9,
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


def styled() -> Any:
    return matplotlib.rc_context(_settings())


def literal(text: str, width: int = 80, lines: int = 1) -> str:
    """The user's text, fitted to its place and safe from being read as mathematics."""
    wrapped = textwrap.wrap(printable(text), width) or [""]
    if len(wrapped) > lines:
        wrapped[lines - 1 :] = [" ".join(wrapped[lines - 1 :])[: width - 1] + "\u2026"]
    return "\n".join(wrapped).replace("$", r"\$")


def label_periods(axes: Axes, periods: list[str], room: int) -> None:
    """Ticks at positions 0, 1, ... carry the periods' own labels; `room` is the axis's length in characters."""
    ticks = min(max(room // (max(map(len, periods)) + 3), 1), 9)
    steps = [1, 2, 4, 8, 10] if "Q" in periods[0] else [1, 2, 4, 5, 10]
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: periods[int(x)] if 0 <= x < len(periods) else ""))
    axes.set_xlim(-0.5, len(periods) - 0.4)


def shared_legend(figure: Figure, columns: int = 3) -> None:
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def save_figure(figure: Figure, path: Path) -> None:
    """As PNG and PDF, without dates, so that a rerun gives the same bytes."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with writing(path.with_suffix(".png")) as file:
            figure.savefig(file, format="png", dpi=200)
        figure.set_layout_engine("none")
        with writing(path.with_suffix(".pdf")) as file:
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
