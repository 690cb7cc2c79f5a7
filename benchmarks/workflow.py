"""Speed and memory through Snakemake: python benchmarks/workflow.py [waits growth sizing cores]"""

import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from common import row, table

# isort: split
import yaml
from panels import KEYS, factor_data, long_frame

ONE_RULE = 'rule touch:\n    output: "touched"\n    shell: "touch {output}"\n'
SMALL, LARGE = (30, 25, 1), (365, 10_000, 50)  # periods, units, treated units


@dataclass
class Cost:
    wall: float
    cpu: float  # of every process
    seconds: dict  # each rule's CPU time
    peaks: dict  # each rule's largest job, in megabytes


def timed(folder, *words):
    """A run from nothing but the data and the config."""
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    (folder / "touched").unlink(missing_ok=True)
    before, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run([sys.executable, "-m", *words], cwd=folder, check=True, capture_output=True)
    wall, cpu = time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    cost = Cost(wall, cpu, defaultdict(float), defaultdict(int))
    for log in folder.glob("results/*/logs/*.log"):
        rule, (seconds, peak) = log.stem.split("-")[0], re.search(r"\(([\d.]+) s.* (\d+) MB", log.read_text()).groups()
        cost.seconds[rule] += float(seconds)
        cost.peaks[rule] = max(cost.peaks[rule], int(peak))
    return cost


def one_rule(scratch):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "Snakefile").write_text(ONE_RULE)
    return lambda: timed(folder, "snakemake", "--cores", "2")


def studies(scratch, shape, count=1, cores=2, **keys):
    """From CSV files to reports, with every method and otherwise default keys."""
    folder, (periods, units, treated) = Path(tempfile.mkdtemp(dir=scratch)), shape
    for seed in range(count):
        y, _ = factor_data(seed, periods, units, factors=3)
        long_frame(y, [periods * 4 // 5] * treated, effect=1).to_csv(folder / f"{seed}.csv", index=False)
    config = {f"s{seed}": {"data": f"{seed}.csv", **KEYS, **keys} for seed in range(count)}
    (folder / "tallwide.yaml").write_text(yaml.safe_dump({"studies": config}))
    return lambda: timed(folder, "tallwide", "run", "--cores", str(cores))


def best(*runs, repeats=3):
    """They take turns, so that a busy moment cannot favour one."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [min(costs, key=lambda cost: cost.wall) for costs in zip(*rounds, strict=True)]


def describe(shape):
    return f"{shape[1]:,} units x {shape[0]:,} periods ({shape[2]} treated)"


def compare(name, cost, base, base_name):
    ratios = f"{cost.wall / base.wall:.1f} ({cost.cpu / base.cpu:.1f} in CPU) x {base_name}"
    row(name, f"{cost.wall:.1f}", f"{cost.cpu:.1f}", f"{max(cost.peaks.values(), default=0):,}", ratios)


def waits(scratch):
    floor, one, twenty = best(one_rule(scratch), studies(scratch, SMALL), studies(scratch, SMALL, 20))
    table("Case", "Wall, s", "CPU, s", "Largest job, MB", "Ratio")
    row("A Snakefile of one rule", f"{floor.wall:.1f}", f"{floor.cpu:.1f}", "", "")
    compare(describe(SMALL), one, floor, "one rule")
    compare("20 such studies", twenty, one, "one study")
    compare(describe(LARGE), studies(scratch, LARGE)(), floor, "one rule")


def growth(scratch):
    """The large panel is ten times the first of its rows in units, and ten times the second in periods."""
    table("Case", "Wall, s", "CPU, s", "Largest job, MB", "Ratio")
    one, large = studies(scratch, SMALL)(), studies(scratch, LARGE)()
    for shape in (SMALL, (30, 250, 1), (300, 25, 1)):
        compare(describe(shape), one if shape == SMALL else studies(scratch, shape)(), one, "the first")
    for shape in ((365, 1000, 50), (37, 10_000, 50), LARGE):
        compare(describe(shape), large if shape == LARGE else studies(scratch, shape)(), large, "the last")


def sizing(scratch):
    rules = ["clean_panel", "draw_bootstrap", "run_placebos", "run_checks", "build_intervals"]
    table("Periods x units (treated)", "All of the run", *(f"`{rule}`" for rule in rules))
    for shape in ((31, 39, 1), (120, 500, 20), (365, 1000, 50), LARGE):
        cost = studies(scratch, shape)()
        by_rule = (f"{cost.seconds[rule]:.1f} s, {cost.peaks[rule]:,} MB" for rule in rules)
        row(f"{shape[0]} x {shape[1]:,} ({shape[2]})", f"{cost.cpu:.0f} s", *by_rule)


def cores(scratch):
    table("Draws on 120 x 500 (1)", "Draws alone, s", "One core, s", "Two cores, s", "Ratio")
    for draws in (70_000, 150_000):
        one, two = (studies(scratch, (120, 500, 1), cores=count, draws=draws)() for count in (1, 2))
        alone = one.seconds["draw_bootstrap"]
        row(f"{draws:,}", f"{alone:.0f}", f"{one.wall:.0f}", f"{two.wall:.0f}", f"{one.wall / two.wall:.2f}")


PARTS = {part.__name__: part for part in (waits, growth, sizing, cores)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](scratch)
