"""Studies whose data file another rule makes."""

import hashlib
import os

import pandas as pd
import pytest
import yaml
from runner import Workspace, jobs, tables_of

from tallwide.pipeline.sources import DOWNLOADS

# Appended to a script: its job ends only once a file has appeared.
LINGER = """
import glob, time
_run = run
def run(job):
    _run(job)
    deadline = time.monotonic() + 60
    while not glob.glob({pattern!r}):
        assert time.monotonic() < deadline
        time.sleep(0.05)
"""


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.fixture
def space(tmp_path):
    """Study b fetches its file, from the workspace as a mirror."""
    space = Workspace(tmp_path, a={}, b={"data": str(DOWNLOADS / "b.csv")})
    digest = hashlib.sha256((tmp_path / "b.csv").read_bytes()).hexdigest()
    append(tmp_path / "src/tallwide/pipeline/sources.py", f"SOURCES['b.csv'] = PublicFile('unused', {digest!r})\n")
    return space


def test_a_study_is_not_lost_when_another_is_cleaned_while_its_file_arrives(space):
    scripts = space.folder / "workflow/scripts"
    append(scripts / "clean_panel.py", LINGER.format(pattern=str(DOWNLOADS / "b.csv")))
    append(scripts / "retrieve_file.py", LINGER.format(pattern="results/a/work/selection-*/selection.npz"))
    space.run(tables_of("a"), tables_of("b"), env={"TALLWIDE_MIRROR": "."})
    assert space.tables("b").keys() == space.tables("a").keys()


def test_a_download_touched_or_fetched_again_reruns_no_shard(space):
    space.run(tables_of("b"), env={"TALLWIDE_MIRROR": "."})
    os.utime(space.folder / DOWNLOADS / "b.csv")
    assert "Nothing to be done" in space.run(tables_of("b"))
    again = jobs(space.run(tables_of("b"), "--forcerun", "retrieve_file", env={"TALLWIDE_MIRROR": "."}))
    assert not {"estimate_effects", "draw_bootstrap", "run_placebos"} & set(again.get("b", ()))


def test_a_change_to_the_health_series_reaches_its_results_in_one_run(public, tmp_path):
    space, mirror = Workspace(tmp_path), {"TALLWIDE_MIRROR": str(public)}
    path = tmp_path / "config/replication.yaml"
    health = yaml.safe_load(path.read_text())["studies"]["health_shared_wild"]
    path.write_text(yaml.safe_dump({"studies": {"health": health | {"covariates": [], "draws": 99, "factors": 1}}}))
    space.run(tables_of("health"), env=mirror)
    before = pd.read_csv(tmp_path / "results/health/effects.csv")["effect"]

    script = tmp_path / "workflow/scripts/rebuild_health.py"
    append(
        script,
        "_plain = rebuild_health\nrebuild_health = lambda *paths: _plain(*paths).eval('log_health = 2 * log_health')\n",
    )
    space.run(tables_of("health"), env=mirror)
    assert list(pd.read_csv(tmp_path / "results/health/effects.csv")["effect"]) == pytest.approx(list(2 * before))
