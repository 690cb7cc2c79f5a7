"""Speed in memory, as ratios in one run: python benchmarks/speed.py [case ...]

Whole fits use the default settings, so all six methods and 1,999 draws. `--help` lists the cases.
"""

import argparse
import contextlib
import io
import warnings
from functools import partial

from common import row, seconds, table

# isort: split
import numpy as np
import pandas as pd
import public_data
import solvers
from panels import KEYS, factor_data, long_frame

import tallwide
from tallwide.config import Source
from tallwide.reading.clean import clean

ABSENT = 0.05


def simulated(periods, units, treated, covariates=0):
    """A frame and its keys: three factors, and treatment in the last fifth of the periods, or the last five."""
    y, x = factor_data(0, periods, units, factors=3, covariates=covariates)
    frame = long_frame(y, [periods - max(periods // 5, 5)] * treated, x, effect=1)
    slopes = {"covariates": [f"x{k}" for k in range(covariates)], "slopes": "separate"} if covariates else {}
    return frame, KEYS | slopes


def prop99():
    return pd.read_csv(public_data.PROP99, sep=";"), public_data.PROP99_KEYS


def smoking():
    keys = {"unit": "state", "time": "year", "outcome": "cigsale", "treatment": "ctcp", "slopes": "separate"}
    return pd.read_stata(public_data.FOLDER / "smoking2.dta"), keys | {"covariates": public_data.SMOKING_COVARIATES}


def with_gaps(study):
    """Untreated rows go at random, so their covariates are missing too."""
    frame, keys = study
    gone = (np.random.default_rng(0).random(len(frame)) < ABSENT) & (frame[keys["treatment"]] == 0)
    return frame[~gone], keys


def fit(study, **more):
    frame, keys = study
    return tallwide.fit(frame, **keys, progress=False, **more)


def checks(result):
    """What `fit` leaves until it is asked for: the other criteria, the verdict and the checks."""
    return result.factors, result.coverage, result.specifications


def both_times(study):
    """Seconds for the fit, seconds with its checks, and the factor count."""
    kept = []
    fitting, checking = seconds(lambda: kept.append(fit(study)), lambda: checks(kept[0]), repeats=1)
    return fitting, fitting + checking, kept[0].facts["factors"]


def peers():
    import diff_diff
    import pyfector

    frame, _ = study = prop99()
    grouped = frame.assign(ever=frame.groupby("State")["treated"].transform("max"))

    def synthetic_did():
        method = diff_diff.SyntheticDiD(variance_method="placebo", n_bootstrap=200, seed=1)
        with warnings.catch_warnings(action="ignore"):
            method.fit(grouped, "PacksPerCapita", "ever", "State", "Year", post_periods=list(range(1989, 2001)))

    def fect():
        keys = {"method": "ife", "force": "two-way", "r": 2, "CV": False, "se": True, "nboots": 1000, "n_jobs": 1}
        with contextlib.redirect_stdout(io.StringIO()):
            pyfector.fect(frame, Y="PacksPerCapita", D="treated", index=("State", "Year"), seed=1, **keys)

    works = {
        "`tallwide.fit`": partial(fit, study),
        "diff-diff: synthetic DiD, 200 placebos": synthetic_did,
        "pyfector: two factors given, 1,000 draws": fect,
    }
    times = seconds(*works.values(), repeats=3)
    table("Proposition 99", "Seconds", "Over ours")
    for name, time in zip(works, times, strict=True):
        row(name, f"{time:.2f}", f"{time / times[0]:.1f}")


def treated():
    few, many = (both_times(simulated(15, 16_000, count)) for count in (13, 1300))
    table("15 x 16,000", "13 treated, s", "1,300 treated, s", "Ratio")
    for k, name in enumerate(("Fit", "Fit and checks")):
        row(name, f"{few[k]:.1f}", f"{many[k]:.1f}", f"{many[k] / few[k]:.2f}")


def gaps():
    table("5% of the cells missing", "Factors", "A draw, over the full panel's", "Fit, s", "Over the full panel's")
    for name, study, draws in (
        ("31 x 39 (1)", simulated(31, 39, 1), 1000),
        ("Proposition 99", prop99(), 1000),
        ("120 x 500 (20)", simulated(120, 500, 20), 100),
    ):
        pair, factors = (study, with_gaps(study)), fit(study).facts["factors"]
        panels = [clean(Source(**keys), frame).panel for frame, keys in pair]
        full, holed = seconds(*(solvers.drawing(panel, factors, draws)[0] for panel in panels), repeats=3)
        whole, partly = seconds(*(partial(fit, own) for own in pair), repeats=3 if draws > 100 else 1)
        row(name, factors, f"{holed / full:.1f}", f"{partly:.2f}", f"{partly / whole:.1f}")


def covariates():
    table("Three covariates, 5% missing", "Factors", "Fit, s", "Fit and checks, s", "Over the full panel's")
    for name, study in (("31 x 39 (1)", simulated(31, 39, 1, 3)), ("`smoking2.dta`", smoking())):
        (_, full, _), (fitting, checked, factors) = both_times(study), both_times(with_gaps(study))
        row(name, factors, f"{fitting:.1f}", f"{checked:.1f}", f"{checked / full:.1f}")


def large():
    fitting, checked, _ = both_times(simulated(365, 10_000, 50))
    table("Periods x units (treated)", "Fit, s", "Fit and checks, s")
    row("365 x 10,000 (50)", f"{fitting:.0f}", f"{checked:.0f}")


def growth():
    """With fewer draws, to keep it short. Tracing memory slows Python down, so it has runs of its own."""
    table("Fit with 499 draws, from", "Seconds", "10 x units: time", "Memory", "10 x periods: time", "Memory")
    for name, (periods, units, count), change in (
        ("Small, 31 x 39 (1)", (31, 39, 1), simulated),
        ("Many treated, 15 x 1,600 (130)", (15, 1600, 130), simulated),
        ("Large, 120 x 1,000 (5)", (120, 1000, 5), simulated),
        ("5% missing, 31 x 39 (1)", (31, 39, 1), lambda *size: with_gaps(simulated(*size))),
        ("Covariates and 5% missing, 31 x 39 (1)", (31, 39, 1), lambda *size: with_gaps(simulated(*size, 3))),
    ):
        studies = [change(periods, units, count), change(periods, 10 * units, 10 * count)]
        studies.append(change(10 * periods, units, count))
        times = seconds(*(partial(fit, study, draws=499) for study in studies), repeats=1)
        peaks = [solvers.peak_bytes(partial(fit, study, draws=100)) for study in studies]
        ratios = (f"{cost[k] / cost[0]:.1f}" for k in (1, 2) for cost in (times, peaks))
        row(name, f"{times[0]:.1f}", *ratios)
    solvers.more_draws()


CASES = {case.__name__: case for case in (peers, treated, gaps, covariates, large, growth)}
CASES |= {"bootstrap": solvers.bootstrap_sizes, "prop99": solvers.prop99_counts, "slopes": solvers.slopes}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="case", help=f"any of {', '.join(CASES)}; all by default")
    chosen = parser.parse_args().cases or list(CASES)
    if unknown := [name for name in chosen if name not in CASES]:
        parser.error(f"no such case: {', '.join(unknown)}")
    checks(fit(simulated(31, 39, 1)))  # imports and tables that are built once
    for name in chosen:
        CASES[name]()
