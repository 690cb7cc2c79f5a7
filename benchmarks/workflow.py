"""Speed and memory through Snakemake: python benchmarks/workflow.py [cores large sizing]"""

import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from common import row, seconds, table

# isort: split
import yaml
from panels import KEYS, factor_data, long_frame


def run(periods, units, treated, cores, **keys):
    """From a CSV file to the report: the wall time, and each rule's total seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        y, _ = factor_data(0, periods, units, factors=3)
        long_frame(y, [periods * 4 // 5] * treated, effect=1).to_csv(folder / "panel.csv", index=False)
        (folder / "tallwide.yaml").write_text(yaml.safe_dump({"studies": {"s": {"data": "panel.csv", **KEYS, **keys}}}))
        command = [sys.executable, "-m", "tallwide", "run", "--cores", str(cores)]
        (wall,) = seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), repeats=1)
        times, peaks = defaultdict(float), defaultdict(int)
        for log in folder.glob("results/s/logs/*.log"):
            rule, (time, peak) = log.stem.split("-")[0], re.findall(r"[\d.]+\d|\d", log.read_text())
            times[rule], peaks[rule] = times[rule] + float(time), max(peaks[rule], int(peak))
    return wall, times, peaks


def cores():
    table("Draws on 120 x 500 (1)", "Draws alone, s", "One core, s", "Two cores, s", "Ratio")
    for draws in (70_000, 150_000):
        (one, times, _), (two, _, _) = (run(120, 500, 1, count, draws=draws) for count in (1, 2))
        row(f"{draws:,}", f"{times['draw_bootstrap']:.0f}", f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}")


def sizes(*shapes):
    rules = ["clean_panel", "draw_bootstrap", "run_placebos", "run_checks"]
    table("Periods x units (treated)", "Wall, s", *(f"`{rule}`" for rule in rules), "Largest job, MB")
    for periods, units, treated in shapes:
        wall, times, peaks = run(periods, units, treated, 2, draws=999)
        costs = (f"{times[rule]:.0f} s, {peaks[rule]:,} MB" for rule in rules)
        row(f"{periods} x {units:,} ({treated})", f"{wall:.0f}", *costs, f"{max(peaks.values()):,}")


PARTS = {
    "cores": cores,
    "sizing": lambda: sizes((31, 39, 1), (120, 500, 20), (365, 3000, 50)),
    "large": lambda: sizes((365, 10_000, 50)),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
