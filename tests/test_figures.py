import io

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from panels import quick_fit, small_frame

from tallwide import ConfigError
from tallwide.presentation.catalog import CAPTIONS
from tallwide.presentation.drawing.chart import Line, Rule
from tallwide.presentation.figures import chart


def awkward():
    """Gaps, carry-over, and cohorts with a single treated period."""
    frame = small_frame(starts=[15, 23, 23], covariates=1).drop([3, 57, 417])
    return frame.assign(d=frame["d"].mask((frame["unit"] == "u17") & (frame["time"] > 2011), 0))


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (awkward(), {"covariates": "x0", "title": r"50% $x_1$ \bad{", "staggered": "earliest", "max_factors": 2}),
        (small_frame(periods=3, units=3, starts=[2], factors=1), {"intervals": "symmetric", "levels": 0.8}),
    ],
)
def test_every_figure_draws(frame, keys):
    result = quick_fit(frame, **keys)
    for name in CAPTIONS:
        figure, image = result.plot(name), io.BytesIO()
        figure.savefig(image, format="png", dpi=30)
        assert np.ptp(pyplot.imread(io.BytesIO(image.getvalue()))) > 0
        pyplot.close(figure)


def test_the_effects_figure_shows_the_table():
    result = quick_fit(small_frame())
    figure = result.plot()
    figure.canvas.draw()
    (axes,) = figure.axes
    lines = {line.get_label(): line for line in axes.lines}
    assert_allclose(
        lines["Effect"].get_ydata()[18:],
        result.estimates.query("quantity == 'cell' and level == 0.95 and method == 'blend'")["estimate"],
    )
    assert lines["Treated from 2008"].get_xdata()[0] == 17.5
    assert "1990" in [label.get_text() for label in axes.get_xticklabels()]
    with pytest.raises(ConfigError, match="Did you mean 'effects'"):
        result.plot("efects")


@pytest.fixture(scope="module")
def thirty():
    frame = small_frame(units=55, periods=14, starts=[9] * 10 + [10] * 20, covariates=1)
    return quick_fit(frame.assign(unit=frame["unit"].str[1:].astype(int)), covariates="x0", max_factors=2)


def test_any_treated_unit_can_be_drawn_alone(thirty):
    assert [len(thirty.plot("effects", page).axes) for page in (1, 2)] == [24, 6]
    (axes,) = thirty.plot("counterfactual", unit=54).axes
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert axes.get_title() == "54"
    assert_allclose(lines["Without treatment"], thirty.headline_paths.query("unit == 54")["counterfactual"])
    weights = thirty.donors.query("method == 'blend' and unit == '54'").set_index("donor")["weight"]
    assert thirty.plot("donors", "54").axes[0].get_yticklabels()[0].get_text() == weights.abs().idxmax()
    for arguments, said in (
        (("effects", 1, 3), "not a treated"),
        (("methods", 1, 54), "whole"),
        (("effects", 3), "to 2"),
    ):
        with pytest.raises(ConfigError, match=said):
            thirty.plot(*arguments)
    pyplot.close("all")


def test_the_event_study_and_the_sorted_units_show_their_tables(thirty):
    table, (axes,) = thirty.event_study.query("level == 0.95"), thirty.plot("event_study").axes
    points = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "o"])
    assert_allclose(points[points[:, 0].argsort()], table[["time", "estimate"]])
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {*table["band_lower"], *table["band_upper"]}
    units = thirty.estimates.query("method == 'blend' and quantity == 'unit' and level == 0.95").sort_values("estimate")
    assert [label.get_text() for label in thirty.plot("units").axes[0].get_yticklabels()] == list(units["unit"])


@pytest.mark.parametrize("kind", CAPTIONS)
def test_no_two_lines_in_a_legend_differ_by_colour_alone(thirty, kind):
    marks = [mark for mark in chart(thirty.findings, kind).legend.values() if isinstance(mark, Line | Rule)]
    looks = [(mark.dash, mark.width > 0, getattr(mark, "marker", ""), getattr(mark, "fill", None)) for mark in marks]
    assert looks
    assert len(set(looks)) == len(looks)
