"""A chart as an ordinary matplotlib figure, for users to restyle."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tallwide.presentation.drawing.chart import PALE_GREY, Chart, Line, Mark, Panel, Rule, Shape, Stripes, bars, finite
from tallwide.presentation.drawing.fonts import Lettering
from tallwide.presentation.drawing.layout import HEADING_SIZE, NAME_ROOM, lay_out, legend_columns, tick_size
from tallwide.presentation.drawing.measure import Ruler
from tallwide.presentation.style import styled


def _literal(*lines: str) -> str:
    """Safe from being read as mathematics."""
    return "\n".join(lines).replace("$", r"\$")


def _add(axes: Axes, mark: Mark, order: int) -> Any:
    look: dict[str, Any] = {"color": mark.colour, "label": mark.label, "zorder": 1 + order / 100}
    if isinstance(mark, Shape):
        return axes.add_collection(PolyCollection(mark.polygons, linewidth=0, **look))
    if isinstance(mark, Stripes):
        stripes = PolyCollection(bars(mark.periods, 0, 1, 1), linewidth=0, transform=axes.get_xaxis_transform(), **look)
        return axes.add_collection(stripes, autolim=False)
    dashes = (0, [length / mark.width for length in mark.dash]) if mark.dash and mark.width else "-"
    look |= {"linewidth": mark.width, "linestyle": dashes if mark.width else "none"}
    if isinstance(mark, Rule):
        return (axes.axvline if mark.axis == "x" else axes.axhline)(mark.at, **look)
    assert isinstance(mark, Line)
    fill = mark.fill or mark.colour
    return axes.plot(finite(mark.x), finite(mark.y), marker=mark.marker, ms=mark.size, mfc=fill, **look)[0]


def _frame(axes: Axes, panel: Panel, chart: Chart, ruler: Ruler) -> None:
    size, room = tick_size(chart), chart.width / chart.columns - 40
    axes.set_title(_literal(*ruler.lines(panel.title, room + 15, 2, size + 0.5)), fontsize=size + 0.5)
    axes.set_xlabel(_literal(*ruler.lines(panel.x.label, room * (1 - NAME_ROOM * bool(panel.y.names)), 2)))
    axes.set_ylabel(_literal(*ruler.lines(panel.y.label, panel.height, 2)))
    for axis, own in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=own.whole, min_n_ticks=2 - own.whole))
        if own.percent:
            axis.set_major_formatter(PercentFormatter(1))
    if panel.x.names:
        ticks = ruler.names_across(panel.x.names, room, size)
        axes.set_xticks([at for at, _ in ticks], [_literal(text) for _, text in ticks])
    if panel.y.names:
        names = [_literal(ruler.line(name, NAME_ROOM * chart.width, size)) for name in panel.y.names]
        axes.set_yticks(range(len(names)), names)
        axes.grid(axis="y", color=PALE_GREY)
    axes.tick_params(labelbottom=not panel.x.bare, labelsize=size, labelfontfamily=list(ruler.lettering.families))
    axes.set(xlim=panel.limits("x"), ylim=panel.limits("y"), axisbelow=True)


def as_figure(chart: Chart, lettering: Lettering, new_figure: Callable[[], Figure] | None = None) -> Figure:
    ruler, handles = Ruler(lettering), dict[int, Any]()
    with styled({"font.family": list(lettering.families)}):
        figure = (new_figure or Figure)()
        figure.set_size_inches(chart.width / 72, lay_out(chart, ruler).height / 72 + 0.2)
        if chart.heading:
            lines = [line for text in chart.heading for line in ruler.lines(text, chart.width - 12, 2, HEADING_SIZE)]
            figure.suptitle(_literal(*lines))
        if chart.absent:
            axes = figure.add_subplot()
            axes.set_axis_off()
            axes.text(0.5, 0.5, _literal(*ruler.lines(chart.absent, chart.width - 24, 8)), ha="center", va="center")
            return figure
        grid = figure.add_gridspec(len(chart.rows), chart.columns, height_ratios=[row[0].height for row in chart.rows])
        for k, panel in enumerate(chart.panels):
            axes = figure.add_subplot(grid[k])
            handles |= {id(mark): _add(axes, mark, order) for order, mark in enumerate(panel.marks)}
            _frame(axes, panel, chart, ruler)
        if chart.y_label:
            figure.supylabel(_literal(*ruler.lines(chart.y_label, sum(row[0].height + 20 for row in chart.rows), 2)))
        if labels := [ruler.line(label, chart.width - 50) for label in chart.legend]:
            count = len(legend_columns(ruler, labels, chart.width - 30))
            order = [k for column in range(count) for k in range(column, len(labels), count)]  # it fills by column
            marks = list(chart.legend.values())
            entries = [handles[id(marks[k])] for k in order], [_literal(labels[k]) for k in order]
            figure.legend(*entries, loc="outside lower center", ncols=count, columnspacing=1.1, handletextpad=0.5)
    return figure
