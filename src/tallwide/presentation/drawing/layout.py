"""A chart laid out on its page, once for every format. Distances are in points from the top left corner."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tallwide.presentation.drawing.chart import (
    BLACK,
    FONT_SIZE,
    PALE_GREY,
    Chart,
    Line,
    Mark,
    Panel,
    Rule,
    Shape,
    Stripes,
    bars,
    finite,
    whiskers,
)
from tallwide.presentation.drawing.measure import Ruler, Ticks, number_ticks

HEADING_SIZE = 10.5
LEADING = 1.3 * FONT_SIZE
NAME_ROOM = 0.38  # the share of the width that names down the side may take
_MARGIN, _GAP, _TICK, _SAMPLE = 6, 10, 3, 20


@dataclass(frozen=True)
class Words:
    x: float  # where the baseline starts
    y: float
    text: str
    size: float
    upright: bool  # read from the bottom up


@dataclass
class Page:
    ruler: Ruler
    width: float
    height: float = _MARGIN  # grows as the page is filled
    marks: list[Line | Shape] = field(default_factory=list)
    words: list[Words] = field(default_factory=list)

    def write(self, x: float, y: float, text: str, size: float = FONT_SIZE, anchor: float = 0.5) -> None:
        """`anchor` is the share of the text left of `x`. Text that would leave the page is moved back onto it."""
        width = self.ruler.width(text, size)
        self.words.append(Words(min(max(x - anchor * width, 1), self.width - width - 1), y, text, size, False))

    def write_down(self, x: float, top: float, lines: list[str], size: float = FONT_SIZE) -> None:
        for k, line in enumerate(lines):
            self.write(x, top + size + 1.3 * size * k, line, size)

    def write_upright(self, left: float, middle: float, lines: list[str]) -> None:
        for k, line in enumerate(lines):
            self.words.append(
                Words(left + FONT_SIZE + k * LEADING, middle + self.ruler.width(line) / 2, line, FONT_SIZE, True)
            )

    def paragraph(self, text: str, most: int, size: float, middle: float) -> None:
        lines = self.ruler.lines(text, self.width - 2 * _MARGIN, most, size)
        self.write_down(middle, self.height, lines, size)
        self.height += 1.3 * size * len(lines) + 3


@dataclass(frozen=True)
class _Side:
    """What stands to the left of a panel."""

    limits: tuple[float, float]
    ticks: Ticks
    label: list[str]
    width: float


def _side(panel: Panel, page: Page, size: float) -> _Side:
    limits, ruler = panel.limits("y"), page.ruler
    ticks: Ticks = [(k, ruler.line(name, NAME_ROOM * page.width, size)) for k, name in enumerate(panel.y.names)]
    ticks = ticks or number_ticks(panel.y, limits, panel.height / 22)
    label = ruler.lines(panel.y.label, panel.height + 10, 2)
    widest = max((ruler.width(text, size) for _, text in ticks), default=0)
    return _Side(limits, ticks, label, widest + _TICK + 2 + (LEADING * len(label) + 4 if label else 0))


def _across(panel: Panel, ruler: Ruler, limits: tuple[float, float], length: float, size: float) -> Ticks:
    if panel.x.names:
        return ruler.names_across(panel.x.names, length, size)
    ticks = number_ticks(panel.x, limits, length / 36)
    widest = max((ruler.width(text, size) for _, text in ticks), default=0) + 1.5 * size
    return ticks if widest * len(ticks) <= length else number_ticks(panel.x, limits, length / widest - 1)


def _plot(page: Page, panel: Panel, side: _Side, left: float, right: float, top: float, size: float) -> None:
    bottom, limits = top + panel.height, panel.limits("x")
    scale = np.array([(right - left) / (limits[1] - limits[0]), -panel.height / (side.limits[1] - side.limits[0])])
    origin, corner = np.array([limits[0], side.limits[0]]), np.array([left, bottom])

    def place(values: object, axis: int) -> np.ndarray:
        return (finite(values) - origin[axis]) * scale[axis] + corner[axis]

    across = _across(panel, page.ruler, limits, right - left, size)
    x, y = (place([value for value, _ in ticks], axis) for axis, ticks in enumerate((across, side.ticks)))
    if panel.y.names:
        page.marks.append(whiskers(y, y * 0 + left, y * 0 + right, True, colour=PALE_GREY, width=0.8))
    for mark in panel.marks:
        match mark:
            case Line():
                page.marks.append(replace(mark, x=place(mark.x, 0), y=place(mark.y, 1)))
            case Shape():
                page.marks.append(Shape([(own - origin) * scale + corner for own in mark.polygons], "", mark.colour))
            case Stripes():
                page.marks.append(Shape(bars(place(mark.periods, 0), top, bottom, scale[0]), "", mark.colour))
            case Rule(axis="x"):
                page.marks.append(Line(place([mark.at] * 2, 0), [top, bottom], "", mark.colour, mark.width, mark.dash))
            case Rule():
                page.marks.append(Line([left, right], place([mark.at] * 2, 1), "", mark.colour, mark.width, mark.dash))
    frame = [(left, top), (left, bottom), (right, bottom)]
    frame += [point for at in x for point in ((np.nan, np.nan), (at, bottom), (at, bottom + _TICK))]
    frame += [point for at in y for point in ((np.nan, np.nan), (left, at), (left - _TICK, at))]
    page.marks.append(Line([x for x, _ in frame], [y for _, y in frame], colour=BLACK, width=0.6))
    for at, (_, text) in () if panel.x.bare else zip(x, across, strict=True):
        page.write(at, bottom + _TICK + size + 1, text, size)
    for at, (_, text) in zip(y, side.ticks, strict=True):
        page.write(left - _TICK - 2, at + 0.35 * size, text, size, 1)
    page.write_upright(left - side.width, (top + bottom) / 2, side.label)


def _row(
    page: Page, panels: Sequence[Panel], sides: list[_Side], spans: list[tuple[float, float]], size: float
) -> None:
    """Titles, then the panels, then what stands below them. `spans` are the panels' left and right edges."""
    room = [min(right - left + 2 * _GAP, 2 * page.width - left - right - 4) for left, right in spans]
    titles = [page.ruler.lines(panel.title, own, 2, size + 0.5) for panel, own in zip(panels, room, strict=False)]
    top = page.height + 1.3 * (size + 0.5) * max(map(len, titles)) + 4
    for panel, side, (left, right), title, own in zip(panels, sides, spans, titles, room, strict=False):
        page.write_down((left + right) / 2, top - 4 - 1.3 * (size + 0.5) * len(title), title, size + 0.5)
        _plot(page, panel, side, left, right, top, size)
        below, label = (
            top + panel.height + _TICK + (size + 5) * (not panel.x.bare),
            page.ruler.lines(panel.x.label, own, 2),
        )
        page.write_down((left + right) / 2, below, label)
        page.height = max(page.height, below + LEADING * len(label) + 4)


def _sample(mark: Mark, left: float, y: float) -> list[Line | Shape]:
    ends, middle = [left, left + _SAMPLE], left + _SAMPLE / 2
    match mark:
        case Line():
            return [replace(mark, x=ends, y=[y, y], marker=""), replace(mark, x=[middle], y=[y], width=0)]
        case Rule():
            return [Line(ends, [y, y], "", mark.colour, mark.width, mark.dash)]
        case _:
            return [Shape(bars(middle, y - 3.5, y + 3.5, _SAMPLE), "", mark.colour)]


def legend_columns(ruler: Ruler, labels: list[str], width: float) -> list[float]:
    """The widths of as many columns as fit, filled row by row and as evenly as can be."""
    widths = [ruler.width(label) + _SAMPLE + 4 + _GAP for label in labels]
    for rows in range(1, len(labels) + 1):
        count = -(-len(labels) // rows)
        if sum(columns := [max(widths[k::count]) for k in range(count)]) <= width:
            return columns
    return [width]


def _legend(page: Page, entries: dict[str, Mark]) -> None:
    labels = [page.ruler.line(label, page.width - 2 * _SAMPLE - 2 * _MARGIN) for label in entries]
    columns = legend_columns(page.ruler, labels, page.width - _MARGIN)
    for k, (label, mark) in enumerate(zip(labels, entries.values(), strict=True)):
        page.height += (LEADING + 2) * (k % len(columns) == 0)
        left = (page.width - sum(columns) + _GAP) / 2 + sum(columns[: k % len(columns)])
        page.marks += _sample(mark, left, page.height - 6)
        page.write(left + _SAMPLE + 4, page.height - 3, label, anchor=0)


def tick_size(chart: Chart) -> float:
    return 7.0 if chart.columns > 2 else 8.5


def lay_out(chart: Chart, ruler: Ruler) -> Page:
    page, size = Page(ruler, chart.width), tick_size(chart)
    shared = ruler.lines(chart.y_label, sum(row[0].height + 20 for row in chart.rows), 2)
    start = _MARGIN + (LEADING * len(shared) + 4 if shared else 0)
    sides = [_side(panel, page, size) for panel in chart.panels]
    margins = [max((side.width for side in sides[k :: chart.columns]), default=0) for k in range(chart.columns)]
    length = (page.width - start - sum(margins)) / chart.columns - _GAP
    lefts = [start + sum(margins[: k + 1]) + k * (length + _GAP) for k in range(chart.columns)]
    for k, text in enumerate(chart.heading):
        page.paragraph(text, 2, FONT_SIZE if k else HEADING_SIZE, (lefts[0] + lefts[-1] + length) / 2)
    if chart.absent:
        page.height += LEADING
        page.paragraph(chart.absent, 8, FONT_SIZE, page.width / 2)
        page.height += LEADING
    top = page.height
    for k, row in enumerate(chart.rows):
        _row(page, row, sides[k * chart.columns :], [(left, left + length) for left in lefts], size)
    page.write_upright(_MARGIN, (top + page.height - LEADING) / 2, shared)
    _legend(page, chart.legend)
    page.height += _MARGIN
    return page
