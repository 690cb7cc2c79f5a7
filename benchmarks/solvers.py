"""The paper's draws and slopes against its plain transcription. speed.py runs these."""

import tracemalloc
from collections import deque

from common import row, seconds, table

# isort: split
import numpy as np
import public_data
import stepwise
from panels import array_panel, factor_data

from tallwide.config import Source
from tallwide.core.options import Model, Options
from tallwide.core.sizes import chunk_draws
from tallwide.core.streams import Purpose, normals, stream
from tallwide.paper.algorithm_3_slopes import fit_slopes
from tallwide.paper.algorithm_4_estimate import estimate
from tallwide.paper.algorithm_5_bootstrap import bootstrap
from tallwide.reading.clean import clean


def simulated(periods, units, treated, pre):
    return array_panel(factor_data(0, periods, units, factors=3)[0], treated, pre)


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


def slopes():
    y, x = public_data.smoking_controls()
    stacked = np.ascontiguousarray(x.transpose(1, 2, 0))
    table("Factors", "Plain, ms", "Ours, ms", "Ratio", "Plain sum of squares", "Ours")
    for r in range(1, 6):
        works = [lambda r=r: stepwise.interactive_effects(y, stacked, r, 1e-10), lambda r=r: fit_slopes(y, x, Model(r))]
        plain, ours = seconds(*works, repeats=3)
        squares = [np.square(np.linalg.svd(y - stacked @ work()[0])[1][r:]).sum() for work in works]
        row(r, f"{1e3 * plain:.0f}", f"{1e3 * ours:.1f}", f"{plain / ours:.0f}", *(f"{s:,.2f}" for s in squares))


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def more_draws():
    few, many = (drawing(simulated(120, 500, 20, 96), 3, draws)[0] for draws in (100, 1000))
    short, long = seconds(few, many, repeats=3)
    table("From 100 draws on 120 x 500", "Time grows by", "Working memory grows by")
    row("Ten times the draws", f"{long / short:.1f}", f"{peak_bytes(many) / peak_bytes(few):.2f}")
