"""One line of progress: it rewrites itself on a terminal or in a notebook, and is repeated now and then in a log."""

import shutil
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

_SECONDS_BETWEEN_LINES = 10


def time_left(seconds: float) -> str:
    if seconds < 55:
        return f"about {max(5 * round(seconds / 5), 5)} s left"
    return f"about {seconds / 60:.0f} min left" if seconds < 6000 else f"about {seconds / 3600:.1f} h left"


class ProgressLine:
    def __init__(self, describe: Callable[[], str], after: float = 0) -> None:
        """`describe` is called from another thread. Work that ends within `after` seconds shows nothing."""
        self._describe, self._after, self._began = describe, after, time.monotonic()
        self._rewrites = bool(sys.stderr) and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._finished, self._width = threading.Event(), 0
        self._thread = threading.Thread(target=self._show, daemon=True)

    def _show(self) -> None:
        pause = max(self._after, 0.5 if self._rewrites else 3)
        while sys.stderr and not self._finished.wait(pause):
            seconds = int(time.monotonic() - self._began)
            line = f"[{seconds // 60}:{seconds % 60:02}] {self._describe()}"
            if self._rewrites:
                line = line[: shutil.get_terminal_size().columns - 1]
                print(f"\r{line.ljust(self._width)}", end="", file=sys.stderr, flush=True)
                self._width, pause = len(line), 0.5
            else:
                print(line, file=sys.stderr, flush=True)
                pause = max(_SECONDS_BETWEEN_LINES, seconds / 10)

    def clear(self) -> None:
        if width := self._width:
            self._width = 0
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        self.clear()


class Steps:
    """Work in known steps, whose modelled seconds are corrected by the pace so far."""

    def __init__(self, seconds: dict[str, float]) -> None:
        self._waiting, self._began = dict(seconds), time.monotonic()
        self._done = self._took = 0.0
        self._current = ("starting", 0.0, self._began, 0.0)  # its name, seconds, start, and the share that is done

    def start(self, name: str) -> None:
        now = time.monotonic()
        self._done, self._took = self._done + self._current[1], now - self._began
        self._current = (name, self._waiting.pop(name), now, 0.0)

    def reach(self, share: float) -> None:
        self._current = (*self._current[:3], share)

    def describe(self) -> str:
        name, seconds, since, share = self._current
        pace, spent = (self._took + 1) / (self._done + 1), time.monotonic() - since
        own = spent * (1 - share) / share if share else max(pace * seconds - spent, spent / 4)
        return f"tallwide: {name}, {time_left(own + pace * sum(list(self._waiting.values())))}"
