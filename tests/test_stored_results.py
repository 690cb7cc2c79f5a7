"""Results stored by a released version must open, whole, in every later one. Never regenerate a folder of stored/."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tallwide
from tallwide.pipeline import store
from tallwide.pipeline.header import FORMAT
from tallwide.presentation.catalog import CAPTIONS
from tallwide.presentation.figures import draw

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_each_format_opens(version):
    folder = STORED / f"format_{version}"
    result = tallwide.load(folder)
    for path in sorted(folder.glob("*.csv")):
        expected = pd.read_csv(path)
        assert_frame_equal(getattr(result, path.stem)[list(expected)], expected)
    assert all(len(getattr(result, name)) for name in ("bands", "paths", "coverage", "backdated", "specifications"))
    assert "y in u07 was on average" in result.summary()
    assert result.plot("counterfactual").axes
    assert all(draw(result, name).axes for name in CAPTIONS)


def test_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    shutil.copy(STORED / "format_1/provenance.json", tmp_path)
    monkeypatch.setattr(store, "FORMAT", FORMAT + 1)
    store.save(tmp_path / "result.npz", None)
    with pytest.raises(tallwide.StoreError, match="Upgrade tallwide"):
        tallwide.load(tmp_path)
