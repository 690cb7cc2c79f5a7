"""Results stored by a released version must open, whole, in every later one. Never regenerate a folder of stored/."""

import json
import shutil
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from panels import panel_of
from public_data import PROP99, PROP99_KEYS

import tallwide
from tallwide.pipeline import store
from tallwide.pipeline.header import FORMAT
from tallwide.pipeline.manifest import panel_digest
from tallwide.presentation.catalog import CAPTIONS
from tallwide.presentation.figures import draw

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_each_format_opens(number):
    result = tallwide.load(folder := STORED / f"format_{number}")
    for path in sorted(folder.glob("*.csv")):
        if path.stem in ("estimates", "donors"):  # their labels can be empty
            expected = pd.read_csv(path, dtype={"group": str, "unit": str, "time": str}, keep_default_na=False)
            assert_frame_equal(result.table(path.stem), expected, check_dtype=False)
        else:
            expected = pd.read_csv(path)
            assert_frame_equal(getattr(result, path.stem)[list(expected)], expected)
    assert all(len(getattr(result, name)) for name in ("bands", "paths", "coverage", "backdated", "specifications"))
    assert "y in u07 was on average" in result.summary()
    assert result.plot("counterfactual").axes
    assert all(draw(result.findings, name).axes for name in CAPTIONS)


def test_format_1_keeps_every_fact():
    with zipfile.ZipFile(STORED / "format_1/result.npz") as archive:
        stored = json.loads(archive.read("header.json"))["content"]
    result = tallwide.load(STORED / "format_1")
    for key, value in stored["facts"].items():
        kept = result.facts[key]
        assert ({name: kept[name] for name in value} if isinstance(value, dict) else kept) == value
    assert set(stored["warnings"]) <= set(result.warnings)


def test_format_1_gains_the_tables_that_follow_from_its_own():
    result = tallwide.load(STORED / "format_1")
    effects = pd.read_csv(STORED / "format_1/effects.csv").query("interval == 'calibrated' and level == 0.95")
    estimates = result.table("estimates").query("level == 0.95").set_index("quantity")
    assert_allclose(estimates.loc["cell", ["estimate", "lower", "upper"]], effects[["effect", "lower", "upper"]])
    for quantity in ("overall", "unit", "cohort"):
        means = estimates.loc[[quantity], ["observed", "counterfactual", "estimate"]]
        assert_allclose(means.iloc[0], effects[["observed", "counterfactual", "effect"]].mean())
    assert_allclose(estimates.loc["time_since_treatment", "observed"], effects["observed"])
    assert_allclose(result.table("event_study").query("level == 0.95")["estimate"], effects["effect"])
    assert_allclose(result.table("methods")["estimate"], effects["effect"].mean())
    assert list(result.table("donors")) == ["method", "unit", "donor", "weight"]
    assert result.table("donors").empty and result.table("pre_trend").empty


@dataclass
class Inner:
    pair: tuple[str, float]
    many: tuple[int, ...]


@dataclass
class Outer:
    absent: Inner | None
    present: Inner | None
    by_name: dict[str, list[Inner]]
    by_number: dict[int, tuple[int, int]]
    array: np.ndarray | None = None


def test_nested_fields_come_back_as_they_were(tmp_path):
    inner, path = Inner(("a", 0.5), (1, 2, 3)), tmp_path / "outer.npz"
    store.save(path, outer := Outer(None, inner, {"$array": [inner]}, {3: (1, 2)}))
    assert store.load(path, Outer) == outer
    store.save(path, Outer(None, None, {}, {}, np.arange(3)))
    assert_array_equal(store.load(path, Outer).array, [0, 1, 2])


def test_an_upgrade_does_not_pass_for_new_data():
    panel = panel_of(pd.read_csv(PROP99, sep=";"), **PROP99_KEYS)
    assert panel_digest(panel) == "38c3798a28ed0bf1"  # from the history.json of the first release
    changes = [{}, {"anticipation": 1}, {"logged": True}, {"not_yet_treated": True}, {"weights": 1.0 * panel.treatment}]
    assert len({panel_digest(replace(panel, **change)) for change in changes}) == len(changes)


def test_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    shutil.copy(STORED / "format_1/provenance.json", tmp_path)
    monkeypatch.setattr(store, "FORMAT", FORMAT + 1)
    store.save(tmp_path / "result.npz", None)
    with pytest.raises(tallwide.StoreError, match="Upgrade tallwide"):
        tallwide.load(tmp_path)
