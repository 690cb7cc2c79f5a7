"""Intervals when the treated units are not a random draw: python benchmarks/selected_units.py [REPLICATIONS]

The true effect is zero. Scores are set against those of the first release, whose placebos were random sets of controls.
"""

import sys
from functools import partial

from common import in_parallel, row, table

# isort: split
import numpy as np
import pandas as pd
from panels import calibrated_fit, long_frame
from public_data import FOLDER, turnout_controls
from selected_panels import DESIGNS, selected_frame

from tallwide.core.options import METHODS

# The mean interval scores that commit 5166a36 gives on the same studies; for `random`, on the first 500 seeds.
RELEASED_SCORES = {
    "kansas": 0.164982,
    "state_unemployment": 1.991246,
    "state_generation": 20.345500,
    "smoking": 39.053418,
    "turnout": 13.227744,
    "random": 1.087042,
}


def state_panels():
    index = pd.read_csv(FOLDER / "panels" / "index.csv", index_col="name")
    for name in ("kansas", "state_unemployment", "state_generation"):
        yield name, pd.read_csv(FOLDER / "panels" / f"{name}.csv", index_col=0), index["pre_periods"][name]
    smoking = pd.read_stata(FOLDER / "smoking2.dta").astype({"state": str}).query("state != 'California'")
    yield "smoking", smoking.pivot(index="year", columns="state", values="cigsale"), 19
    yield "turnout", turnout_controls().pivot(index="year", columns="abb", values="turnout"), 14


def census_studies():
    """Each region and division of two or more states, at the panel's date and at an earlier one."""
    census = pd.read_csv(FOLDER.parent / "reference" / "us_census_divisions.csv")
    census = pd.concat([census.set_index("state"), census.set_index("code")])
    for name, wide, pre in state_panels():
        y = wide.to_numpy(float)
        for kind in ("region", "division"):
            areas = census[kind].reindex(wide.columns)
            for treated in ((areas == area).to_numpy() for area in areas.dropna().unique()):
                for shift in (0, (len(y) - pre) // 2) if treated.sum() >= 2 else ():
                    outcome = np.hstack([y[:, ~treated], y[:, treated]])[: len(y) - shift]
                    yield name, long_frame(outcome, [pre - shift] * treated.sum())


def run(case):
    name, frame = case
    found = calibrated_fit(frame, methods=METHODS).methods
    miss = found["lower"].clip(lower=0) - found["upper"].clip(upper=0)
    return found.assign(study=name, covered=miss == 0, score=found["upper"] - found["lower"] + 40 * miss)


def simulated(design, seed):
    return run((design, selected_frame(design, seed)))


def report(name, found):
    coverage, blend = found.groupby("method")["covered"].mean(), found.query("method == 'blend'")
    ratios = (blend.groupby("study")["score"].mean() / pd.Series(RELEASED_SCORES)).dropna()
    score = f"{np.exp(np.log(ratios).mean()):.2f}" if len(ratios) else ""
    row(name, *(f"{coverage[method]:.1%}" for method in METHODS), f"{(blend['p_value'] < 0.01).mean():.1%}", score)


def main(replications):
    table("Study", *METHODS, "Blend: p < 0.01", "Blend: score over the first release's")
    if (FOLDER / "panels").is_dir():
        found = pd.concat(in_parallel(run, census_studies()))
        report(f"Census areas ({len(found) // len(METHODS)} studies)", found)
        for name, own in found.groupby("study", sort=False):
            report(f"... {name}", own)
    for design in DESIGNS:
        report(f"Simulated, {design}", pd.concat(in_parallel(partial(simulated, design), range(replications))))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
