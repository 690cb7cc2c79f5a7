"""The warm process. It imports the libraries once and forks each local job, which then starts in milliseconds.

It runs no job itself, so no job can leave anything behind for the next.
"""

import gc
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from tallwide.pipeline import job
from tallwide.pipeline.fingerprints import modules_of
from tallwide.stages import STAGES

# What jobs use, roughly in order: scripts, and libraries that the package imports only when it comes to them.
_LATER = (
    *("select_factors", "draw_bootstrap", "run_placebos", "scipy.optimize", "run_checks", "build_intervals"),
    *("write_tables", "draw_figures", "write_provenance", "write_report", "write_index"),
)


def _build_models() -> None:
    from tallwide.config import Source, Study

    Source.model_rebuild()
    Study.model_rebuild()


def _load(scripts: Path, name: str) -> object:
    return import_module(name) if "." in name else runpy.run_path(f"{scripts / name}.py")


def _imports(*stages: str) -> Iterator[Callable[[], object]]:
    for function in (function for stage in stages for function in STAGES[stage].functions):
        yield from (partial(import_module, module) for module in modules_of(function))


def serve(scripts: Path, descriptor: int) -> NoReturn:
    """Until standard input closes, which it does when Snakemake ends in any way."""
    listener = socket.socket(fileno=descriptor)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, lambda *_: _reap())
    signal.signal(signal.SIGTERM, lambda *_: _leave(listener))
    gc.disable()
    first: list[Callable[[], object]] = [*_imports("clean"), partial(_load, scripts, "clean_panel"), _build_models]
    # A job that comes early imports the rest itself.
    later: list[Callable[[], object]] = [
        *_imports(*STAGES),
        *(partial(_load, scripts, name) for name in _LATER),
        lambda: import_module("tallwide.presentation.drawing.files").prepare_renderers(),
        lambda: import_module("tallwide.presentation.report").compile_templates(),
    ]
    while True:
        ready = [] if first else select.select([listener, sys.stdin], [], [], 0 if later else None)[0]
        if sys.stdin in ready:
            _leave(listener)
        elif ready:
            _fork(listener, scripts)
        else:
            with suppress(Exception):  # the job that needs it will meet the same error, and report it
                (first or later).pop(0)()


def _reap() -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _leave(listener: socket.socket) -> NoReturn:
    _reap()
    with suppress(OSError):
        (address := Path(listener.getsockname())).unlink()
        address.parent.rmdir()
    os._exit(0)


def _fork(listener: socket.socket, scripts: Path) -> None:
    with listener.accept()[0] as connection:
        gc.freeze()  # a collection in the job would otherwise copy every page that it visits
        if os.fork():
            return
        try:
            listener.close()
            connection.sendall(bytes([_run(connection, scripts)]))
        finally:
            os._exit(0)


def _run(connection: socket.socket, scripts: Path) -> int:
    """Take the place of the process that asked: its streams, folder and environment."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    for own, given in enumerate(socket.recv_fds(connection, 1, 3)[1]):
        os.dup2(given, own)
    with connection.makefile("rb") as request:
        words, folder, environment = marshal.load(request)
    os.chdir(folder)
    os.environ.clear()
    os.environb.update(environment)
    connection.sendall(b"!")

    def end_with_the_asker() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    threading.Thread(target=end_with_the_asker, daemon=True).start()
    gc.enable()
    status = job.main(scripts, words, sys.stdin.read())
    sys.stdout.flush()
    return status
