import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
from panels import late_starters, small_frame
from runner import ENVIRONMENT, Workspace, call, jobs, tables_of, tallwide

from tallwide.pipeline.places import LAUNCHER, PACKAGE

pytestmark = pytest.mark.xdist_group("faults")
TARGET = tables_of("a")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("faults") / "built", a={"draws": 24_000, "shards": 3})
    space.run("results/a/report.html")
    return space


def test_killed_in_mid_shard(undisturbed, tmp_path):
    space = undisturbed.copy(tmp_path / "space", results=False)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        space.command(cores=1), cwd=space.folder, env=ENVIRONMENT, start_new_session=True, **quiet
    ) as run:
        while not (space.shards("a") and list(space.folder.glob("results/a/work/bootstrap-*/.*.partial"))):
            assert run.poll() is None, "the run ended before it could be killed"
            time.sleep(0.005)
        os.killpg(run.pid, signal.SIGKILL)
    finished = {path: path.stat().st_mtime_ns for path in space.shards("a")}
    assert "tallwide run --unlock" in tallwide(space.folder, "run", succeeds=False)
    space.run("--unlock")
    assert jobs(space.run())["a"]["draw_bootstrap"] == 3 - len(finished) > 0
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert space.outputs("a") == undisturbed.outputs("a")
    assert list(space.folder.rglob(".*.partial")) == []


def test_out_of_disk(undisturbed, tmp_path):
    """A limit on file size makes writes fail part of the way through, as a full disk does."""
    space = undisturbed.copy(tmp_path / "space", results=False)
    output = space.run(
        TARGET, succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000,) * 2)
    )
    assert "The disk is full" in output
    assert space.shards("a") == list(space.folder.rglob(".*.partial")) == []
    assert set(jobs(space.run(TARGET))["a"]) == {"draw_bootstrap", "build_intervals", "write_tables"}
    assert space.tables("a") == undisturbed.tables("a")


def test_damaged_and_foreign_shards_are_never_merged(undisturbed, tmp_path):
    space = undisturbed.copy(tmp_path / "space")
    truncated, foreign, flipped = space.shards("a")
    shutil.copy(truncated, foreign)
    truncated.write_bytes(truncated.read_bytes()[:-100])
    content = bytearray(flipped.read_bytes())
    content[3000] ^= 1
    flipped.write_bytes(content)
    shutil.rmtree(next(space.folder.glob("results/a/work/analysis-*")))

    output = space.run(TARGET, succeeds=False)
    assert jobs(output)["a"]["draw_bootstrap"] == 2
    assert f"{flipped.name} is damaged" in output
    assert jobs(space.run(TARGET))["a"]["draw_bootstrap"] == 1
    assert space.tables("a") == undisturbed.tables("a")


def test_bad_studies_do_not_cost_the_good_one_its_results(tmp_path):
    space = Workspace(tmp_path, typo={"outcome": "yy"}, gone={"data": "gone.xlsx"}, large={"factors": 17}, good={})
    space.add("huge", small_frame(periods=60, starts=[10] * 9), draws=10**6, intervals="symmetric")
    space.command()
    output = tallwide(space.folder, "run", succeeds=False)
    for message in ("Did you mean 'y'?", "no file 'gone.xlsx'", "too small for 17 factors", "pass the limit"):
        assert output.count(message) == 1
    assert "Report: results/good/report.html" in output
    assert "rule" not in output.replace("do not rule out", "")


def test_a_mistyped_key_is_reported_first_and_costs_only_its_study(tmp_path):
    space = Workspace(tmp_path, a={"draw": 5}, b={})
    message = "tallwide: The study 'a' has an unknown key 'draw'. Did you mean 'draws'?"
    assert message in space.run("--dry-run", succeeds=False)
    assert not (tmp_path / "results").exists()
    for _ in ("with the other study to build", "and with nothing else to do"):
        output = call(space.command(), tmp_path, succeeds=False)
        assert output.index(message) < output.index("Running.") < output.index("Report: results/b/report.html")
        assert output.splitlines()[-1] == message
    assert 'href="b/report.html"' in (tmp_path / "results/index.html").read_text()


def test_a_job_that_is_killed_is_named(undisturbed, tmp_path):
    space = undisturbed.copy(tmp_path / "space", results=False)
    script = space.folder / "workflow/scripts/select_factors.py"
    script.write_text(script.read_text() + "import os\nos.kill(os.getpid(), 9)\n")
    output = call(space.command(), space.folder, succeeds=False)
    assert "A job of select_factors was stopped from outside" in output.splitlines()[-1]


def test_ctrl_c_stops_the_jobs_and_says_how_to_resume(undisturbed, tmp_path):
    space = undisturbed.copy(tmp_path / "space", results=False)
    space.studies["a"]["draws"] = 1_000_000
    space.command()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "tallwide", "run"], cwd=space.folder, env=ENVIRONMENT, **pipes) as run:
        while not list(space.folder.glob("results/a/work/bootstrap-*/.*.partial")):
            assert run.poll() is None
            time.sleep(0.02)
        os.killpg(run.pid, signal.SIGINT)
        output = run.communicate(timeout=60)[0]
    assert (run.returncode, output.splitlines()[-1]) == (
        130,
        "tallwide: Stopped. Run the same command again to resume.",
    )
    assert "Traceback" not in output
    assert space.shards("a") == []


@pytest.mark.parametrize(
    ("words", "message"), [("--bogus", "unrecognized arguments: --bogus"), ("--config draws", "name=value pairs")]
)
def test_a_mistyped_flag_gets_one_line(tmp_path, words, message):
    (tmp_path / "tallwide.yaml").touch()
    (line,) = tallwide(tmp_path, "run", *words.split(), succeeds=False).splitlines()
    assert message in line


def test_a_job_runs_afresh_when_the_warm_process_is_gone(tmp_path):
    variables = {"TALLWIDE_SOCKET": str(tmp_path / "gone"), "TALLWIDE_PACKAGE": str(PACKAGE)}
    variables |= {"TALLWIDE_PYTHON": sys.executable, "TALLWIDE_ISOLATION": "-P"}
    command = ["sh", LAUNCHER / "step.sh", "refuse_studies", "log", "--output", "unused"]
    assert call(command, tmp_path, False, variables, input='{"problems": ["It ran."]}') == "tallwide: It ran.\n"


def test_a_given_config_replaces_the_shipped_one(tmp_path):
    space = Workspace(tmp_path, a={})
    space.command()
    (tmp_path / "tallwide.yaml").rename(tmp_path / "mine.yaml")
    space.studies = {}
    assert set(jobs(space.run("--configfile", "mine.yaml", "--dry-run"))) == {"a"}


def test_a_sparse_panel_is_named_before_it_is_fitted(tmp_path):
    space = Workspace(tmp_path)
    space.add("a", late_starters(), factors=2, intervals=["normal"])
    output = space.run(TARGET)
    assert output.index("a: The panel is sparse") < output.index("rule estimate_effects")
