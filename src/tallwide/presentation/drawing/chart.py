"""What a figure shows. Sizes are in points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from tallwide.core.arrays import Floats

# Okabe and Ito's colours, which stay distinct for colour-blind readers. Series also differ in dash or marker.
BLUE, ORANGE, GREEN, PURPLE, GREY, BLACK = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#666666", "#000000"
PALE_BLUE, MID_BLUE, PALE_GREY = "#CFE5F3", "#93C3E2", "#E4E4E4"
SOLID, DASHED, DOTTED = (), (4.0, 2.0), (1.0, 2.0)
WIDE, NARROW = 504, 396  # a journal's text width, and what a phone can show whole
FONT_SIZE = 9.0


def finite(values: Any) -> Floats:
    values = np.atleast_1d(np.asarray(values, dtype=float))
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Line:
    """Points, joined unless `width` is 0. A NaN breaks the line."""

    x: Any
    y: Any
    label: str = ""
    colour: str = BLUE
    width: float = 1.3
    dash: tuple[float, ...] = SOLID
    marker: str = ""
    size: float = 4.0
    fill: str | None = None  # of the markers: a colour or "none", where it is not the line's


@dataclass(frozen=True)
class Shape:
    polygons: list[Floats]  # each (corners, 2)
    label: str = ""
    colour: str = PALE_BLUE


@dataclass(frozen=True)
class Rule:
    """A line across the whole panel, at a value of `axis`."""

    axis: Literal["x", "y"]
    at: float
    label: str = ""
    colour: str = BLACK
    width: float = 0.5
    dash: tuple[float, ...] = SOLID


@dataclass(frozen=True)
class Stripes:
    """Shading behind whole periods."""

    periods: Sequence[float]
    label: str = ""
    colour: str = PALE_GREY


Mark = Line | Shape | Rule | Stripes


@dataclass(frozen=True)
class Axis:
    """With `names`, positions 0, 1, ... carry them: as many as fit along x, and all of them down y."""

    label: str = ""
    names: Sequence[str] = ()
    whole: bool = False
    percent: bool = False
    limits: tuple[float, float] | None = None
    bare: bool = False  # its ticks go without words, which the panel below has


@dataclass(frozen=True)
class Panel:
    marks: Sequence[Mark]  # from the back to the front
    x: Axis = Axis()
    y: Axis = Axis()
    title: str = ""
    height: float = 170

    def limits(self, axis: Literal["x", "y"]) -> tuple[float, float]:
        own: Axis = getattr(self, axis)
        if own.limits:
            return own.limits
        if own.names:
            return (-0.6, len(own.names) - 0.4) if axis == "x" else (len(own.names) - 0.4, -0.6)
        parts = [getattr(mark, axis) for mark in self.marks if isinstance(mark, Line)]
        parts += [mark.at for mark in self.marks if isinstance(mark, Rule) and mark.axis == axis]
        parts += [own[:, int(axis == "y")] for mark in self.marks if isinstance(mark, Shape) for own in mark.polygons]
        values = np.hstack([[], *parts]).astype(float)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        size = max(abs(low), abs(high))
        margin = 0.05 * (high - low if high - low > 1e-11 * size else size or 1)
        margin = max(margin, 0.5 * own.whole)
        return low - margin, high + margin


@dataclass(frozen=True)
class Chart:
    panels: Sequence[Panel] = ()
    columns: int = 1
    width: float = NARROW
    y_label: str = ""  # shared by all the panels
    heading: Sequence[str] = field(default_factory=list)
    absent: str = ""  # why there is nothing to draw

    @property
    def rows(self) -> list[Sequence[Panel]]:
        return [self.panels[k : k + self.columns] for k in range(0, len(self.panels), self.columns)]

    @property
    def legend(self) -> dict[str, Mark]:
        """A label's first mark stands for it. Lines come before shading, and rules last."""
        marks = [mark for panel in self.panels for mark in panel.marks if mark.label]
        marks.sort(key=lambda mark: (Line, Shape, Rule, Stripes).index(type(mark)))
        first: dict[str, Mark] = {}
        for mark in marks:
            first.setdefault(mark.label, mark)
        return first

    @property
    def text(self) -> str:
        """Every word that it shows."""
        axes = [axis for panel in self.panels for axis in (panel.x, panel.y)]
        texts = [*self.heading, self.y_label, self.absent, *self.legend, *(panel.title for panel in self.panels)]
        return "\n".join(dict.fromkeys(texts + [text for axis in axes for text in (axis.label, *axis.names)]))


def bars(x: Any, lower: Any, upper: Any, width: float, across: bool = False) -> list[Floats]:
    """Rectangles from `lower` to `upper` at each of `x`: upright, or lying `across`."""
    x, lower, upper = np.broadcast_arrays(finite(x), finite(lower), finite(upper))
    corners = np.array([[x - width / 2, x + width / 2, x + width / 2, x - width / 2], [lower, lower, upper, upper]]).T
    return list(corners[~np.isnan(lower + upper), :, :: -1 if across else 1])


def band(x: Any, lower: Any, upper: Any) -> list[Floats]:
    """The area between two curves. A period with no neighbour would leave none, so it gets a bar."""
    x, lower, upper, polygons = finite(x), finite(lower), finite(upper), []
    edges = np.flatnonzero(np.diff(~np.isnan(lower + upper), prepend=False, append=False))
    for run in map(slice, edges[::2], edges[1::2]):
        if len(x[run]) == 1:
            polygons += bars(x[run], lower[run], upper[run], 0.7)
        else:
            polygons.append(
                np.column_stack([np.hstack([x[run], x[run][::-1]]), np.hstack([lower[run], upper[run][::-1]])])
            )
    return polygons


def whiskers(at: Any, lower: Any, upper: Any, across: bool = False, **look: Any) -> Line:
    """Separate strokes from `lower` to `upper`."""
    ends = np.column_stack([finite(lower), finite(upper), np.full(np.size(at), np.nan)]).ravel()
    places = finite(at).repeat(3)
    return Line(ends, places, **look) if across else Line(places, ends, **look)
