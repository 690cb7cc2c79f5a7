"""Both cluster profiles, on a real Slurm that the test starts and stops."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest
import yte
from public_data import ROOT
from runner import ENVIRONMENT, Workspace, call, tables_of

SCRIPT = str(Path(__file__).with_name("slurm.sh"))
pytestmark = pytest.mark.xdist_group("slurm")
needs_plugin = pytest.mark.skipif(not find_spec("snakemake_executor_plugin_slurm"), reason="needs the extra `slurm`")


@pytest.fixture(scope="module")
def slurm():
    """Environment variables that lead to the cluster."""
    if not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin") or os.geteuid():
        if os.environ.get("TALLWIDE_REQUIRE_SLURM"):
            pytest.fail("Slurm is required, but is not installed or the user is not root")
        pytest.skip("needs slurm-wlm and munge, and root to start them")
    with ExitStack() as stack:
        ports = [str(stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]) for _ in range(2)]
    with tempfile.TemporaryDirectory() as folder:  # short enough for a socket's path
        try:
            subprocess.run([SCRIPT, "start", folder, *ports], check=True, timeout=90)
            yield {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": f"{folder}/bin:{ENVIRONMENT['PATH']}"}
        finally:
            subprocess.run([SCRIPT, "stop", folder], check=True, timeout=60)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("slurm") / "local", a={})
    space.run(tables_of("a"))
    return space


def remember_jobs_for(slurm, seconds):
    path = Path(slurm["SLURM_CONF"])
    path.write_text(re.sub(r"MinJobAge=\d+", f"MinJobAge={seconds}", path.read_text()))
    call(["scontrol", "reconfigure"], path.parent, env=slurm)


def queue(slurm, space):
    """The id, state and name of the folder's jobs that Slurm still knows."""
    lines = call(["squeue", "--noheader", "--states=all", "--format=%i|%T|%j %k|%Z"], space.folder, env=slurm)
    return [line.split("|")[:3] for line in lines.splitlines() if line.endswith(str(space.folder))]


@contextmanager
def running(command, space, slurm):
    """Gives the process, and a function that waits for a condition. The run then has to succeed."""
    deadline, log = time.monotonic() + 400, space.folder / "log"
    with log.open("w") as file:
        run = subprocess.Popen(
            command, cwd=space.folder, env=ENVIRONMENT | slurm, stdout=file, stderr=file, start_new_session=True
        )

    def until(condition):
        while not (found := condition()):
            assert run.poll() is None, log.read_text()[-5000:]
            assert time.monotonic() < deadline, "the run is stuck"
            time.sleep(0.2)
        return found

    try:
        yield run, until
        assert run.wait(deadline - time.monotonic()) == 0, log.read_text()[-5000:]
    finally:
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)


def cancel_a_shard(slurm, space, until):
    def shards():
        return [job for job, state, name in queue(slurm, space) if state == "RUNNING" and "draw_bootstrap" in name]

    call(["scancel", until(shards)[0]], space.folder, env=slurm)


@needs_plugin
def test_shards_go_through_the_plugin_and_a_cancelled_one_is_retried(slurm, local, tmp_path):
    space = local.copy(tmp_path / "on the cluster", results=False)
    space.command()
    for name in ("Snakefile", "profiles", "workflow"):
        (space.folder / name).rename(space.folder / f"unused {name}")
    remember_jobs_for(slurm, 300)
    command = [sys.executable, "-m", "tallwide", "run", tables_of("a"), "--profile", "slurm"]
    with running(command, space, slurm) as (_, until):
        cancel_a_shard(slurm, space, until)

    rules = ("draw_bootstrap", "run_placebos", "run_checks")
    jobs = queue(slurm, space)
    assert Counter((next((rule for rule in rules if rule in name), name), state) for _, state, name in jobs) == {
        ("draw_bootstrap", "CANCELLED"): 1,
        ("draw_bootstrap", "COMPLETED"): 2,
        ("run_placebos", "COMPLETED"): 2,
        ("run_checks", "COMPLETED"): 1,
    }
    assert (space.folder / ".snakemake/slurm_logs").is_dir()
    assert space.tables("a") == local.tables("a")


def test_jobs_that_slurm_forgets_unseen_are_neither_waited_for_nor_repeated(slurm, local, tmp_path):
    """Snakemake is held still from the last submission until the queue is empty, as in a long pause between polls."""
    space = local.copy(tmp_path / "on the cluster", results=False)
    remember_jobs_for(slurm, 2)
    words = (tables_of("a"), "--profile", "profiles/slurm", "--default-resources", "slurm_partition=short")
    with running(space.command(*words)[:-2], space, slurm) as (run, until):
        until(lambda: len(queue(slurm, space)) == 5)
        run.send_signal(signal.SIGSTOP)
        cancel_a_shard(slurm, space, until)
        until(lambda: not queue(slurm, space))
        run.send_signal(signal.SIGCONT)

    records = Path(slurm["SLURM_CONF"]).with_name("ended.txt").read_text().splitlines()
    ended = [line for line in records if str(space.folder) in line]
    assert Counter(re.search(r"JobState=(\w+) Partition=short", line)[1] for line in ended) == {
        "COMPLETED": 5,
        "CANCELLED": 1,
    }
    assert space.tables("a") == local.tables("a")


def test_the_generic_profile(slurm, local, tmp_path):
    space = local.copy(tmp_path / "on the cluster", results=False)
    remember_jobs_for(slurm, 300)
    shard = local.shards("a")[0].relative_to(local.folder)
    shutil.copytree(local.folder / "results", space.folder / "results")
    (space.folder / shard).unlink()
    with running(space.command(str(shard), "--profile", "profiles/cluster-generic")[:-2], space, slurm):
        pass
    assert [state for _, state, _ in queue(slurm, space)] == ["COMPLETED"]
    assert (space.folder / shard).read_bytes() == (local.folder / shard).read_bytes()


@needs_plugin
@pytest.mark.parametrize(
    ("sacct", "age", "executor", "status"),
    [("true", 2, "slurm", "sacct"), ("false", 300, "slurm", "squeue"), ("false", 200, "cluster-generic", None)],
)
def test_the_profile_asks_the_site_what_is_safe(tmp_path, monkeypatch, sacct, age, executor, status):
    for name, body in {"sacct": sacct, "scontrol": f"echo 'MinJobAge               = {age} sec'"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    profile = yte.process_yaml((ROOT / "profiles/slurm/config.yaml").read_text(), require_use_yte=True)
    assert (profile["executor"], profile.get("slurm-status-command")) == (executor, status)
