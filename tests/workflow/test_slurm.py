"""Both cluster profiles, on a real Slurm that the test starts and stops."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest
from runner import ENVIRONMENT, Workspace, call, tables_of

SCRIPT = str(Path(__file__).with_name("slurm.sh"))
pytestmark = pytest.mark.xdist_group("slurm")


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


@pytest.mark.parametrize(("profile", "through"), [("slurm", "tallwide run"), ("cluster-generic", "snakemake")])
def test_shards_go_through_the_queue_and_a_cancelled_one_is_retried(slurm, local, tmp_path, profile, through):
    space = local.copy(tmp_path / "on the cluster", results=False)
    command = space.command(tables_of("a"), "--profile", f"profiles/{profile}")[:-2]
    if through == "tallwide run":
        for name in ("Snakefile", "profiles", "workflow"):
            (space.folder / name).rename(space.folder / f"unused {name}")
        command = [sys.executable, "-m", "tallwide", "run", tables_of("a"), "--profile", profile]

    def queue():
        lines = call(
            ["squeue", "--noheader", "--states=all", "--format=%i|%T|%j %k|%Z"], tmp_path, env=slurm
        ).splitlines()
        return [line.split("|")[:3] for line in lines if line.endswith(str(space.folder))]

    cancelled, log, deadline = None, tmp_path / "log", time.monotonic() + 400
    with log.open("w") as file:
        run = subprocess.Popen(
            command, cwd=space.folder, env=ENVIRONMENT | slurm, stdout=file, stderr=file, start_new_session=True
        )
    while run.poll() is None:
        if time.monotonic() > deadline:
            os.killpg(run.pid, 9)
        if not cancelled and (
            running := [job for job, state, name in queue() if state == "RUNNING" and "draw_bootstrap" in name]
        ):
            cancelled = running[0]
            call(["scancel", cancelled], tmp_path, env=slurm)
        time.sleep(0.3)

    assert run.returncode == 0, log.read_text()[-5000:]
    rules = ("draw_bootstrap", "run_placebos", "run_checks")
    ended = Counter((next((rule for rule in rules if rule in name), name), state) for _, state, name in queue())
    assert ended == {
        ("draw_bootstrap", "CANCELLED"): 1,
        ("draw_bootstrap", "COMPLETED"): 2,
        ("run_placebos", "COMPLETED"): 2,
        ("run_checks", "COMPLETED"): 1,
    }
    assert space.tables("a") == local.tables("a")
