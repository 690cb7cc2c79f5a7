"""A small panel of states, and ways to read it as a user would."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from tallwide import TallwideError
from tallwide.config import Study, checked
from tallwide.core.options import Options
from tallwide.paper.capacity import check_model
from tallwide.reading.clean import clean

STATES = [
    *("Ohio", "Utah", "Iowa", "Maine", "Idaho", "Texas", "Oregon", "Kansas"),
    *("Nevada", "Alaska", "Hawaii", "Vermont", "Montana", "Wyoming", "Arizona", "Georgia"),
    *("Florida", "Indiana", "Alabama", "Colorado", "Delaware", "Illinois", "Kentucky", "Maryland"),
]
KEYS = {"unit": "state", "time": "year", "outcome": "sales", "treatment": {"Ohio": 2014}}


def sales(seed=0):
    """A column for each state, 2001 to 2018, to one decimal. Ohio gains 5 from 2014."""
    generator = np.random.default_rng(seed)
    common = generator.normal(size=(18, 2)).cumsum(0) @ generator.normal(0.5, 0.5, (2, 24))
    values = generator.uniform(30, 85, 24) + common + generator.normal(0, 0.6, (18, 24))
    values[13:, 0] += 5
    return pd.DataFrame(values.round(1), pd.Index(range(2001, 2019), name="year"), pd.Index(STATES, name="state"))


def long(wide):
    return wide.rename_axis(columns="state").T.stack(future_stack=True).rename("sales").reset_index()


WIDE = sales()
LONG = long(WIDE)
ON = ((LONG["state"] == "Ohio") & (LONG["year"] >= 2014)).astype(int)


def with_cells(*cells, frame=LONG):
    frame = frame.astype({"sales": object})
    for state, year, value in cells:
        frame.loc[(frame["state"] == state) & (frame["year"] == year), "sales"] = value
    return frame


def read(data, **keys):
    """Text and bytes go through a file, and anything else is passed as it is."""
    keys = KEYS | keys
    if not isinstance(data, str | bytes):
        return clean(checked(Study, keys, "The study"), data)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "data").write_bytes(data.encode() if isinstance(data, str) else data)
        return clean(checked(Study, keys | {"data": path}, "The study"))


def told(data, **keys):
    """The refusal, or else the warnings."""
    try:
        cleaned = read(data, **keys)
        check_model(cleaned.panel, Options(fixed_effects=keys.get("fixed_effects", "none")))
    except TallwideError as error:
        return str(error)
    return " ".join(cleaned.record.warnings)


def assert_says(said, *words):
    assert [word for word in words if word not in said] == [], said


def assert_holds(panel, wide=WIDE):
    """The panel is `wide`, with its first column treated from the 14th period, whatever the labels."""
    assert_array_equal(panel.treatment, (np.arange(18) >= 13)[:, None])
    assert_allclose(panel.outcome[:, -1], wide.iloc[:, 0], rtol=1e-6)
    controls, expected = panel.outcome[:, :-1], wide.to_numpy(float)[:, 1:]
    assert_allclose(controls[:, np.lexsort(controls[-2:])], expected[:, np.lexsort(expected[-2:])], rtol=1e-6)


def csv(frame, **keys):
    return frame.to_csv(**{"index": False} | keys)


def written(writer, **keys):
    writer(file := io.BytesIO(), **keys)
    return file.getvalue()
