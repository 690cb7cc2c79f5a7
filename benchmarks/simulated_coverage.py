"""Coverage of 95% intervals in simulated panels: python benchmarks/simulated_coverage.py [REPLICATIONS]

Three factors, 50 controls, 30 pre-periods and 10 more, with default settings but for the bootstrap, which is skipped.
"""

import sys
from functools import partial

from common import in_parallel, row, table

# isort: split
import numpy as np
import pandas as pd
from panels import KEYS, factor_data, long_frame

import tallwide

# The errors' autocorrelation, the first treated periods, and the share of missing cells.
DESIGNS = {
    "i.i.d., 1 treated": (0.0, [30], 0.0),
    "i.i.d., 6 treated": (0.0, [30] * 6, 0.0),
    "AR(1) 0.8, 1 treated": (0.8, [30], 0.0),
    "AR(1) 0.8, 6 treated": (0.8, [30] * 6, 0.0),
    "Staggered, 6 treated": (0.0, [26, 26, 30, 30, 34, 34], 0.0),
    "Staggered and AR(1) 0.8": (0.8, [26, 26, 30, 30, 34, 34], 0.0),
    "10% missing, 6 treated": (0.0, [30] * 6, 0.1),
}
KINDS = ["cell", "overall", "unit", "period", "cohort", "time_since_treatment", "cumulative", "band"]


def replication(design, seed):
    rho, starts, missing = design
    y, _ = factor_data(seed, 40, 50 + len(starts), factors=3, rho=rho)
    y[np.random.default_rng([seed, 1]).random(y.shape) < missing] = np.nan
    result = tallwide.fit(
        long_frame(y, starts), **KEYS, intervals=["normal", "calibrated"], levels=[0.95], methods="blend"
    )
    cells, averages, bands = (
        rows.dropna(subset="effect").assign(covered=lambda rows: (rows["lower"] <= 0) & (rows["upper"] >= 0))
        for rows in (result.effects, result.averages, result.bands)
    )
    bands = bands.groupby(["interval", "unit"], as_index=False)["covered"].all()
    every = pd.concat([cells.assign(average="cell"), averages, bands.assign(average="band")])
    return every.groupby(["interval", "average"])["covered"].mean()


def main(replications):
    rates = {
        name: pd.concat(in_parallel(partial(replication, design), range(replications)), axis=1).mean(axis=1)
        for name, design in DESIGNS.items()
    }
    for interval in ("calibrated", "normal"):
        table(f"`{interval}`", *(kind.replace("_", " ").capitalize() for kind in KINDS))
        for name, own in rates.items():
            row(name, *(f"{100 * own[interval, kind]:.1f}" for kind in KINDS))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
