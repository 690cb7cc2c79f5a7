"""Speed in memory, as ratios in one run: python benchmarks/speed.py [bootstrap prop99 whole slopes growth]"""

import contextlib
import io
import sys
import tracemalloc
from collections import deque

from common import row, seconds, table

# isort: split
import numpy as np
import pandas as pd
import public_data
import stepwise
from panels import factor_data

import tallwide
from tallwide.config import Source
from tallwide.core.options import Model, Options
from tallwide.core.panel import Panel
from tallwide.core.sizes import chunk_draws
from tallwide.core.streams import Purpose, normals, stream
from tallwide.paper.algorithm_3_slopes import fit_slopes
from tallwide.paper.algorithm_4_estimate import estimate
from tallwide.paper.algorithm_5_bootstrap import bootstrap
from tallwide.reading.clean import clean


def simulated(periods, units, treated, pre):
    y, _ = factor_data(0, periods, units, factors=3)
    treatment = np.broadcast_to(np.arange(periods)[:, None] >= pre, (periods, treated))
    return Panel(y, np.empty((0, periods, units)), treatment, list(map(str, range(units))), [""] * periods, [])


def drawing(panel, factors, draws):
    """Work that makes at least this many draws, and how many it makes."""
    size, fitted = chunk_draws(len(panel.periods), panel.controls), estimate(panel, Options(), factors)
    chunks = range(-(-draws // size))
    return lambda: deque(bootstrap(panel, fitted, Options(), chunks), maxlen=0), size * len(chunks)


def microseconds_a_draw(panel, factors, draws):
    """The step-by-step loop, ours, NumPy's normal draws alone, and our own normal draws alone."""
    y, n0, t0, loops = panel.outcome, panel.controls, int(panel.starts[0]), max(draws // 10, 2)
    fit, generator = stepwise.estimate(y, n0, t0, factors), np.random.default_rng(0)
    shape, own = (chunk_draws(len(y), n0), *y.shape), stream(0, Purpose.BOOTSTRAP)

    def loop():
        for _ in range(loops):
            picks = generator.integers(t0, size=fit["effects"].shape)
            stepwise.bootstrap_statistic(fit, n0, t0, factors, generator.standard_normal(y.shape), picks)

    ours, made = drawing(panel, factors, draws)
    times = seconds(loop, ours, lambda: generator.standard_normal(shape), lambda: normals(own, shape))
    return 1e6 * np.array(times) / [loops, made, shape[0], shape[0]]


def bootstrap_sizes():
    table("Periods x units (treated)", "Loop, µs", "Ours, µs", "Ratio", "NumPy's normals, µs", "Our normals, µs")
    sizes = [(31, 39, 1, 19, 2000), (61, 25, 1, 44, 2000), (120, 500, 20, 96, 200), (365, 3000, 50, 300, 20)]
    for periods, units, treated, pre, draws in sizes:
        loop, ours, *floors = microseconds_a_draw(simulated(periods, units, treated, pre), 3, draws)
        times = (f"{value:,.0f}" for value in (loop, ours))
        row(f"{periods} x {units:,} ({treated})", *times, f"{loop / ours:.1f}", *(f"{floor:,.0f}" for floor in floors))


def prop99_counts():
    panel = clean(Source(data=public_data.PROP99, **public_data.PROP99_KEYS)).panel
    loop, ours = np.array([microseconds_a_draw(panel, factors, 2000)[:2] for factors in range(1, 9)]).T
    table("Factors on Proposition 99", *map(str, range(1, 9)))
    row("Ours, µs", *(f"{value:.0f}" for value in ours))
    row("Ratio to the loop", *(f"{value:.1f}" for value in loop / ours))


def whole_fit():
    import pyfector

    frame = pd.read_csv(public_data.PROP99, sep=";")

    def theirs():
        keys = {"method": "ife", "force": "two-way", "r": 2, "CV": False, "se": True, "nboots": 1000, "n_jobs": 1}
        with contextlib.redirect_stdout(io.StringIO()):
            pyfector.fect(frame, Y="PacksPerCapita", D="treated", index=("State", "Year"), seed=1, **keys)

    peer, ours = seconds(theirs, lambda: tallwide.fit(frame, **public_data.PROP99_KEYS, draws=1000).effects)
    table("Proposition 99, 1,000 draws", "pyfector, s", "tallwide.fit, s", "Ratio")
    row("Whole fit", f"{peer:.2f}", f"{ours:.3f}", f"{peer / ours:.1f}")


def slopes():
    y, x = public_data.smoking_controls()
    stacked = np.ascontiguousarray(x.transpose(1, 2, 0))
    table("Factors", "Plain, ms", "Ours, ms", "Ratio", "Plain sum of squares", "Ours")
    for r in range(1, 6):
        works = [lambda r=r: stepwise.interactive_effects(y, stacked, r, 1e-10), lambda r=r: fit_slopes(y, x, Model(r))]
        plain, ours = seconds(*works, repeats=3)
        squares = [np.square(np.linalg.svd(y - stacked @ work()[0])[1][r:]).sum() for work in works]
        row(r, f"{1e3 * plain:.0f}", f"{1e3 * ours:.1f}", f"{plain / ours:.0f}", *(f"{s:,.2f}" for s in squares))


def growth():
    def peak(work):
        tracemalloc.start()
        work()
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    small, large = simulated(120, 500, 20, 96), simulated(120, 5000, 20, 96)
    works = [drawing(panel, 3, draws)[0] for panel, draws in ((small, 100), (small, 1000), (large, 100))]
    base, more_draws, more_units = seconds(*works, repeats=3)
    table("From 120 x 500 with 100 draws", "Time grows by", "Working memory grows by")
    row("Ten times the draws", f"{more_draws / base:.1f}", f"{peak(works[1])[0] / peak(works[0])[0]:.2f}")
    row("Ten times the units", f"{more_units / base:.1f}", f"{peak(works[2])[0] / peak(works[0])[0]:.2f}")


PARTS = {"bootstrap": bootstrap_sizes, "prop99": prop99_counts, "whole": whole_fit, "slopes": slopes, "growth": growth}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
