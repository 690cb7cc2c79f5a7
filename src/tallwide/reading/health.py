"""The paper's health spending panel could not be found. This rebuilds one from the CMS state accounts."""

from pathlib import Path

import numpy as np
import pandas as pd

_TOTAL_PERSONAL_HEALTH_CARE = 1


def rebuild_health(accounts: Path, smoking: Path) -> pd.DataFrame:
    """Log spending in 1980-2000 for the states of the cigarette panel, with that panel's covariates and flag."""
    spending = pd.read_csv(accounts)
    spending = spending[(spending["Code"] == _TOTAL_PERSONAL_HEALTH_CARE) & spending["State_Name"].notna()]
    long = spending.melt("State_Name", [f"Y{year}" for year in range(1980, 2001)], "year", "spending")
    long = pd.DataFrame(
        {"state": long["State_Name"], "year": long["year"].str[1:].astype(int), "log_health": np.log(long["spending"])}
    )
    states = pd.read_stata(smoking).astype({"state": str, "year": int}).drop(columns="cigsale")
    # The two files order the states differently, so they are joined by name.
    return states[states["year"] >= 1980].merge(long, on=["state", "year"], how="left", validate="one_to_one")
