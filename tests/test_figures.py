import io

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from panels import quick_fit, small_frame

from tallwide import ConfigError
from tallwide.presentation.catalog import CAPTIONS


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
    method = result.facts["headline"]["method"]  # noqa: F841
    (axes,) = figure.axes
    lines = {line.get_label(): line for line in axes.lines}
    assert_allclose(
        lines["Effect"].get_ydata()[18:],
        result.estimates.query("quantity == 'cell' and level == 0.95 and method == @method")["estimate"],
    )
    assert lines["Treated from 2008"].get_xdata()[0] == 17.5
    assert "1990" in [label.get_text() for label in axes.get_xticklabels()]
    with pytest.raises(ConfigError, match="Did you mean 'effects'"):
        result.plot("efects")
