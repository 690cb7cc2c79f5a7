"""Clusters, groups, weights, logs, anticipation and the comparison."""

import numpy as np
import pytest
from panels import KEYS, panel_of, small_frame

from tallwide import DataError, ModelError
from tallwide.config import Source, Study
from tallwide.core.options import METHODS, Options
from tallwide.paper.capacity import check_model, papers_obstacle
from tallwide.reading.clean import clean

FRAME = small_frame(units=6, periods=10, starts=[7, 5]).assign(
    y=lambda f: f["y"] + 50,
    region=lambda f: f["unit"].map(lambda unit: ["NA", "NA", "EU", "EU", "EU", "AS"][int(unit[1:])]),
    size=lambda f: 100.0 * f["unit"].str[1:].astype(int) + f["time"] - 1990,
)
ROLL_OUT = small_frame(units=6, periods=10, starts=[4, 4, 6, 6, 8, 8])


def changed(column, value, unit="u04", time=1998):
    return FRAME.assign(**{column: FRAME[column].mask((FRAME["unit"] == unit) & (FRAME["time"] == time), value)})


def test_attributes_follow_the_panels_order():
    keys = {"clusters": "region", "groups": "region", "weights": "size", "transform": "log", "anticipation": 2}
    panel = panel_of(changed("region", None).sample(frac=1, random_state=0), **keys)
    assert panel.treated_units == ["u05", "u04"]
    assert (panel.clusters, panel.groups) == (["NA", "NA", "EU", "EU", "AS", "EU"], ["AS", "EU"])
    assert panel.weights.T.tolist() == [[0] * 5 + [505, 506, 507, 508, 509], [0] * 7 + [407, 408, 409]]
    assert (panel.starts.tolist(), panel.logged) == ([3, 5], True)
    np.testing.assert_allclose(np.exp(panel.outcome), panel_of(FRAME).outcome)


def test_anticipation_is_not_taken_for_treatment_that_switches_off():
    assert clean(Source(**KEYS, anticipation=2), FRAME).record.warnings == []


@pytest.mark.parametrize(
    ("frame", "keys", "words"),
    [
        (changed("y", 0), {"transform": "log"}, ["'y' is 0", "'u04' in 1998"]),
        (changed("y", -2, "u01"), {"transform": "log"}, ["is -2", "'u01' in 1998"]),
        (changed("size", -1), {"weights": "size"}, ["'size'", "negative", "'u04' in 1998"]),
        (changed("size", None), {"weights": "size"}, ["'size'", "empty", "'u04' in 1998"]),
        (FRAME.assign(size=1 - FRAME["d"]), {"weights": "size"}, ["'size'", "zero in every treated cell"]),
        (changed("region", "AF"), {"groups": "region"}, ["`groups`", "'u04'", "'EU', 'AF'"]),
        (changed("region", "AF", "u02"), {"clusters": "region"}, ["`clusters`", "'u02'"]),
        (FRAME.assign(region=FRAME["region"].replace("AS", None)), {"groups": "region"}, ["empty for 'u05'"]),
        (FRAME, {"anticipation": 4}, ["'u05' 1 pre-period", "at least 2", "at most 3"]),
        (FRAME, {"anticipation": 40}, ["0 pre-periods", "at most 3"]),
        (ROLL_OUT, {}, ["`comparison: not_yet_treated`"]),
        (FRAME.assign(d=FRAME["time"] > 1995), {"comparison": "not_yet_treated"}, ["nothing to compare"]),
        (
            ROLL_OUT.assign(size=1 * (ROLL_OUT["unit"] > "u01")),
            {"comparison": "not_yet_treated", "weights": "size"},
            ["'size'", "zero in every treated cell before 1996"],
        ),
    ],
)
def test_refusals(frame, keys, words):
    with pytest.raises(DataError) as raised:
        panel_of(frame, **keys)
    assert [word for word in words if word not in str(raised.value)] == [], raised.value


def test_a_roll_out_that_reaches_every_unit():
    cleaned = clean(Source(**KEYS, comparison="not_yet_treated"), ROLL_OUT)
    assert (cleaned.panel.controls, cleaned.panel.outcome.shape) == (0, (10, 6))
    assert "'1998', '1999', so 12 treated cells of 24" in cleaned.record.warnings[0]
    assert "'u04', 'u05'" in cleaned.record.warnings[0]
    check_model(cleaned.panel, Options())
    assert "has none" in papers_obstacle(cleaned.panel, Options())


def test_one_control_is_an_obstacle_to_the_papers_method_alone():
    frame = small_frame(units=6, periods=10, starts=[4, 4, 6, 6, 8])
    with pytest.raises(ModelError, match="comparison: not_yet_treated"):
        check_model(panel_of(frame), Options())
    assert "1 control" in papers_obstacle(panel_of(frame, comparison="not_yet_treated"), Options())
    assert papers_obstacle(panel_of(FRAME, comparison="not_yet_treated"), Options()) is None


@pytest.mark.parametrize(
    ("keys", "headline", "methods"),
    [
        ({}, "blend", METHODS),
        ({"methods": ["did", "sc"]}, "blend", ("blend", "sc", "did")),
        ({"methods": "did", "headline": "sdid"}, "sdid", ("sdid", "did")),
        ({"methods": "did", "intervals": "normal"}, "tall_wide", ("tall_wide", "did")),
        ({"headline": "sc", "intervals": "normal"}, "sc", METHODS),
    ],
)
def test_the_headline_is_among_the_methods(keys, headline, methods):
    study = Study(**Study(**KEYS | keys).model_dump())
    assert (study.headline_method, study.all_methods) == (headline, methods)
