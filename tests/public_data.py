"""Public panels that the project may not ship. They are read from TALLWIDE_MIRROR, or from ../shared/data."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
PROP99 = ROOT / "data" / "raw" / "california_prop99.csv"
PROP99_KEYS = {"unit": "State", "time": "Year", "outcome": "PacksPerCapita", "treatment": "treated"}
FOLDER = Path(os.environ.get("TALLWIDE_MIRROR") or ROOT.parent / "shared" / "data").resolve()
SMOKING_COVARIATES = ["lnincome", "eduattain", "poverty"]


def grid(frame, unit, time, column):
    return frame.pivot(index=time, columns=unit, values=column).to_numpy(float)


def smoking_controls():
    """The outcome (periods, units) and covariates (covariates, periods, units) of the 38 control states."""
    frame = pd.read_stata(FOLDER / "smoking2.dta").astype({"state": str}).query("state != 'California'")
    covariates = [grid(frame, "state", "year", name) for name in SMOKING_COVARIATES]
    return grid(frame, "state", "year", "cigsale"), np.stack(covariates)


def turnout_controls():
    frame = pd.read_stata(FOLDER / "turnout.dta")
    return frame[frame.groupby("abb")["policy_edr"].transform("max") == 0]


def peer_studies():
    """Placebo studies on real panels: each listed row, the outcome with the treated units last, and the pre-periods."""
    index = pd.read_csv(FOLDER / "panels" / "index.csv", index_col="name")
    listed = pd.read_csv(FOLDER.parent / "reference" / "peer_placebos.csv", dtype={"treated": str})
    for name, own in listed.groupby("panel", sort=False):
        y = pd.read_csv(FOLDER / "panels" / f"{name}.csv", index_col=0).to_numpy(float)
        for study in own.to_dict("records"):
            treated = [int(unit) for unit in study["treated"].split()]
            outcome = np.hstack([np.delete(y, treated, 1), y[:, treated]])
            yield study | {"treated": len(treated)}, outcome, int(index["pre_periods"][name])
