"""Each change runs the jobs that it must, and no others, and ends where a clean build does."""

import json
import os
import random
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from panels import small_frame
from runner import Workspace, call, jobs, tables_of, tallwide

from tallwide import load

pytestmark = pytest.mark.xdist_group("reruns")

PRESENTATION = {"write_tables": 1, "draw_figures": 1, "draw_diagnostics": 1, "write_provenance": 1, "write_report": 1}
AFTER_ESTIMATE = {"draw_bootstrap": 2, "run_placebos": 2, "run_checks": 1, "build_intervals": 1, **PRESENTATION}
EVERYTHING = {"clean_panel": 1, "select_factors": 1, "estimate_effects": 1, **AFTER_ESTIMATE}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("reruns") / "built", a={}, b={})
    edit_data(space, lambda frame: frame.assign(remark="x" * 3000))  # past the size that Snakemake would checksum
    space.run()
    return space


@pytest.fixture
def space(built, tmp_path):
    return built.copy(tmp_path / "space")


def edit_data(space, change):
    path = space.folder / "a.csv"
    # The default parser of pandas 2 loses last digits, which would be an edit of every cell.
    change(pd.read_csv(path, engine="pyarrow")).to_csv(path, index=False)
    os.utime(path, (1e9, 1e9))


def assert_as_if_clean(space, whole=False, cold=False):
    """The clean build also has another number of shards and cores, and if `cold`, a fresh interpreter for each job."""
    fresh = space.copy(space.folder.with_name("fresh"), results=False)
    fresh.studies["a"]["shards"] = 1
    fresh.run(
        "results/a/report.html" if whole else tables_of("a"), cores=1, env={"TALLWIDE_FRESH_JOBS": "1"} if cold else {}
    )
    assert len(fresh.tables("a")) > 15
    assert space.outputs("a") == fresh.outputs("a") if whole else space.tables("a") == fresh.tables("a")


def test_nothing_a_touch_or_another_shard_count(space, built):
    assert "Nothing to be done" in space.run()
    (space.folder / "a.csv").touch()
    space.studies["a"]["shards"] = 4
    assert "Nothing to be done" in space.run()
    assert space.outputs("a") == built.outputs("a")


def test_rows_reordered_and_an_unused_column_edited(space):
    edit_data(space, lambda frame: frame[::-1].assign(remark="edited"))
    assert jobs(space.run()) == {"a": {"clean_panel": 1, "write_provenance": 1, "write_report": 1}}
    assert_as_if_clean(space, whole=True)


def test_a_value_revised_then_restored_then_pruned(space, built):
    edit_data(space, lambda frame: frame.assign(y=frame["y"] + 6 * (frame.index == len(frame) - 1)))
    assert jobs(space.run()) == {"a": EVERYTHING}
    assert_as_if_clean(space)
    assert (
        b"The data have changed since the previous run. The mean effect moved by 1.00."
        in space.outputs("a")["report.html"]
    )

    shutil.copy2(built.folder / "a.csv", space.folder)
    shutil.rmtree(space.folder / ".snakemake")  # nothing may rest on Snakemake's own records
    assert jobs(space.run()) == {"a": {"clean_panel": 1, "build_intervals": 1, **PRESENTATION}}
    assert space.tables("a") == built.tables("a")

    assert len(space.shards("a")) == 4
    assert "Deleted 6 folders" in tallwide(space.folder, "prune")
    assert len(space.shards("a")) == 2
    assert "Nothing to be done" in space.run()


def test_deleted_results_come_back(space, built):
    for name in ("a/figures/effects.png", "b/effects.csv"):
        (space.folder / "results" / name).unlink()
    assert jobs(space.run()) == {"a": {"draw_figures": 1, "write_report": 1}, "b": PRESENTATION}
    assert all(space.outputs(study) == built.outputs(study) for study in "ab")


def test_a_period_appended(space):
    edit_data(
        space, lambda frame: pd.concat([frame, frame.query("time == 2013").assign(time=2014, y=frame["y"] * 0.9)])
    )
    assert jobs(space.run()) == {"a": EVERYTHING}
    assert_as_if_clean(space)


def test_more_draws(space):
    before = {path: path.stat().st_mtime_ns for path in space.shards("a")}
    space.studies["a"]["draws"] = 750
    assert jobs(space.run()) == {"a": {"draw_bootstrap": 1, "build_intervals": 1, **PRESENTATION}}
    assert [path.stem for path in space.shards("a")] == ["0-2", "2-4", "4-8"]
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert_as_if_clean(space)


def test_levels_and_a_title(space):
    space.studies["a"]["levels"], space.studies["b"]["title"] = [0.8], "A new title"
    assert jobs(space.run()) == {
        "a": {"run_checks": 1, "build_intervals": 1, **PRESENTATION},
        "b": {"label_study": 1, **PRESENTATION},
    }
    assert b"<h1>A new title</h1>" in space.outputs("b")["report.html"]
    assert_as_if_clean(space)


def edit_code(space, name, old, new):
    path = space.folder / "src/tallwide" / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    del space.studies["b"]


def test_the_estimators_code(space, built):
    edit_code(space, "paper/algorithm_1_completion.py", "np.sqrt(variance)", "np.sqrt(2 * variance)")
    assert jobs(space.run()) == {"a": {"estimate_effects": 1, **AFTER_ESTIMATE}}
    assert space.tables("a") != built.tables("a")
    assert_as_if_clean(space)


def test_plotting_code(space, built):
    edit_code(space, "presentation/drawing/chart.py", "#0072B2", "#000080")
    assert jobs(space.run()) == {"a": {"label_study": 1, **PRESENTATION}}
    assert space.outputs("a", "effects.png") != built.outputs("a", "effects.png")
    assert_as_if_clean(space, whole=True, cold=True)


def test_a_study_added(space, built):
    space.add("c", small_frame(1, units=24))
    assert jobs(space.run()) == {"c": {"label_study": 1, **EVERYTHING}}
    assert space.outputs("c", "*.csv") == built.outputs("b", "*.csv")
    assert 'href="c/report.html"' in (space.folder / "results/index.html").read_text()


def test_a_copy_with_its_times_shuffled_reruns_nothing(space, built):
    """`cp -r` gives the files times in the order of the disk. Past 1 MB, Snakemake trusts those times alone."""
    paths = sorted(path for path in space.folder.glob("results/**/*") if path.is_file())
    random.Random(1).shuffle(paths)
    for second, path in enumerate(paths):
        os.utime(path, (1e9 + second,) * 2)
    assert "Nothing to be done" in space.run("--max-checksum-file-size", "0")
    assert space.outputs("a") == built.outputs("a")


def test_a_run_that_stopped_among_the_figures_is_finished_whatever_the_times_say(space):
    space.studies["a"]["title"] = "A new title"
    space.run(tables_of("a"))
    shutil.rmtree(space.folder / ".snakemake")
    for path in space.folder.glob("results/**/*"):
        os.utime(path, (1e9, 1e9))
    assert set(jobs(space.run())) == {"a"}
    assert b"<h1>A new title</h1>" in space.outputs("a")["report.html"]
    assert "A new title" in (space.folder / "results/index.html").read_text()


def marks(space, study="a"):
    """How often the report, the index and `load` say that results are out of date."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = load(space.folder / "results" / study).summary()
    assert summary.count("Out of date") == len(caught)
    pages = (space.folder / "results" / name for name in (f"{study}/report.html", "index.html"))
    return [*(page.read_text().count("Out of date") for page in pages), len(caught)]


def test_results_are_marked_until_the_old_data_return(space, built):
    edit_data(space, lambda frame: pd.concat([frame, frame.head(1).assign(y=0)]))
    space.studies["b"]["title"] = "A new title"
    output = call(space.command(), space.folder, succeeds=False)
    assert ("Report: results/a" in output, "Report: results/b" in output) == (False, True)
    assert (marks(space), marks(space, "b")) == ([1, 1, 1], [0, 1, 0])
    assert b"belong to earlier data." in space.outputs("a")["report.html"]
    assert "A new title" in (space.folder / "results/index.html").read_text()
    assert space.tables("a") == built.tables("a")

    shutil.copy(built.folder / "a.csv", space.folder)
    assert marks(space) == [1, 1, 0]
    assert jobs(space.run()) == {}
    assert marks(space) == [0, 0, 0]
    assert space.outputs("a") == built.outputs("a")


@pytest.mark.parametrize("keys", [{"factors": 17}, {"factor": 1}], ids=["a job fails", "a mistyped key"])
def test_results_are_marked_until_new_settings_succeed(space, keys):
    old = space.studies["a"]
    space.studies["a"] = old | keys
    space.run(succeeds=False)
    assert marks(space) == [1, 1, 1]
    assert b"belong to earlier settings." in space.outputs("a")["report.html"]
    space.studies["a"] = old | {"note": "Mended."}
    space.run()
    assert marks(space) == [0, 0, 0]


def test_the_provenance_names_the_versions_that_each_stage_used(space, tmp_path):
    """The new shard alone meets another NumPy."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text("import numpy\nnumpy.__version__ = '9.9.9'\n")
    space.studies["a"]["draws"] = 500
    shard = space.shards("a")[0].with_name("4-5.npz").relative_to(space.folder)
    space.run(str(shard), env={"PYTHONPATH": str(tmp_path / "site")})
    note = f"computed with numpy 9.9.9 ({np.__version__} is installed)"
    assert note in space.run()
    provenance = json.loads(space.outputs("a")["provenance.json"])
    assert provenance["stage_versions"]["bootstrap"]["numpy"] == [np.__version__, "9.9.9"]
    assert provenance["stage_versions"]["estimate"]["numpy"] == [np.__version__]
    assert provenance["versions"]["numpy"] == f"{np.__version__} and 9.9.9"
    assert note.encode() in space.outputs("a")["report.html"]


def test_weights_and_a_headline_redraw_nothing(space):
    edit_data(space, lambda frame: frame.assign(people=1 + frame.index % 3))
    space.studies["a"] |= {"weights": "people", "headline": "did"}
    assert jobs(space.run()) == {"a": {"clean_panel": 1, "run_checks": 1, "build_intervals": 1, **PRESENTATION}}


def test_the_output_is_brief_and_the_log_whole(space):
    space.studies["a"]["levels"] = [0.8]
    assert jobs(call(space.command("--dry-run"), space.folder))["a"]["build_intervals"] == 1
    for output in (call(space.command(), space.folder), tallwide(space.folder, "run")):
        assert all(f"{load(space.folder / 'results' / study).summary()}\n" in output for study in "ab")
        assert output.endswith("Report: results/b/report.html\n\nOverview: results/index.html\n")
        assert "jobid" not in output
    logs = sorted(space.folder.glob(".snakemake/log/*.log"))
    assert jobs(logs[-2].read_text())["a"]["build_intervals"] == 1
    assert "Nothing to be done" in output
