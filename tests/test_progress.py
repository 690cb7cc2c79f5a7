"""The line of progress, on a clock that the tests move."""

import threading
from types import SimpleNamespace

import pytest
from panels import quick_fit, small_frame

from tallwide import api, progress, stages
from tallwide.cli.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=100.0)
    for module in ("tallwide.progress", "tallwide.cli.progress"):
        monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def test_a_slow_machine_stretches_the_time_left_until_a_step_can_be_counted(clock):
    steps = progress.Steps({"first": 99, "second": 600, "third": 60})
    steps.start("first")
    clock.seconds += 199
    steps.start("second")
    assert steps.describe() == "tallwide: second, about 22 min left"
    clock.seconds += 60
    steps.reach(0.25)
    assert steps.describe() == "tallwide: second, about 5 min left"


def test_finished_shards_set_the_pace_of_the_others(clock):
    plan = SimpleNamespace(seconds=lambda stage, shard: 5)
    run, rule = Progress(SimpleNamespace(plans={"a": plan})), SimpleNamespace(name="draw_bootstrap", norun=False)
    run.plan(SimpleNamespace(jobid=k, rule=rule, wildcards_dict={"study": "a"}) for k in range(10))
    for job in (0, 1):
        run.start(job)
    clock.seconds += 60
    for job in (0, 1):
        run.finish(job)
        run.start(job + 2)
    assert run.describe() == "2 of 10 steps, about 4 min left: bootstrap"


def test_long_work_in_python_shows_progress_and_short_work_nothing(monkeypatch, capsys):
    monkeypatch.setattr(api, "_QUIET_SECONDS", 600)
    quick_fit(small_frame(), intervals="normal")
    assert capsys.readouterr().err == ""

    shown, describe, estimate = threading.Event(), progress.Steps.describe, stages.estimate
    monkeypatch.setattr(api, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr(
        progress.Steps, "describe", lambda own: (text := describe(own), "estim" in text and shown.set())[0]
    )
    monkeypatch.setattr(stages, "estimate", lambda *work: shown.wait(30) and estimate(*work))
    quick_fit(small_frame(), intervals="normal")
    assert "tallwide: estimating, about" in capsys.readouterr().err
