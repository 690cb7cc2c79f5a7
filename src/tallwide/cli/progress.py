"""Snakemake's output, boiled down to progress."""

import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterable

_STAGES = {
    "clean_panel": "reading the data",
    "select_factors": "choosing the factors",
    "estimate_effects": "estimating",
    "draw_bootstrap": "bootstrap",
    "run_placebos": "placebos",
    "run_checks": "checks",
    "build_intervals": "intervals",
    "write_tables": "tables",
    "draw_figures": "figures",
    "draw_diagnostics": "diagnostic figures",
    "write_report": "report",
    "retrieve_file": "fetching data",
    "simulate_batches": "simulating",
}
_SECONDS_BETWEEN_LINES = 5


class Progress:
    """One line that rewrites itself on a terminal; an occasional line in a log."""

    def __init__(self) -> None:
        self.running, self.steps, self.began = Counter[str](), "starting", time.monotonic()
        self.on_terminal, self.finished = sys.stderr.isatty(), threading.Event()

    def _line(self) -> str:
        seconds = int(time.monotonic() - self.began)
        stages = ", ".join(text for rule, text in _STAGES.items() if self.running[rule] > 0)
        return f"[{seconds // 60}:{seconds % 60:02}] {self.steps}{f': {stages}' if stages else ''}"

    def _report(self) -> None:
        while not self.finished.wait(0.5 if self.on_terminal else _SECONDS_BETWEEN_LINES):
            print(f"\r\x1b[K{self._line()[:79]}" if self.on_terminal else f"{self._line()}\n", end="", file=sys.stderr)
            sys.stderr.flush()
        if self.on_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def follow(self, lines: Iterable[str]) -> list[str]:
        """Show progress until the lines end, and give them back."""
        reporter, seen = threading.Thread(target=self._report), []
        reporter.start()
        try:
            for line in lines:
                seen.append(line.rstrip())
                if started := re.match(r"(?:local)?(?:rule|checkpoint) (\w+):", line):
                    self.running[started[1]] += 1
                elif ended := re.match(r"(?:Finished jobid: \d+ \(Rule:|Error in rule) (\w+)", line):
                    self.running[ended[1]] -= 1
                elif steps := re.match(r"\d+ of \d+ steps", line):
                    self.steps = steps[0]
        finally:
            self.finished.set()
            reporter.join()
        return seen
