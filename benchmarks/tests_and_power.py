"""Pre-trends, bands, detectable effects and roll-outs: python benchmarks/tests_and_power.py [REPLICATIONS]"""

import sys

from common import in_parallel, row, table

# isort: split
import numpy as np
import pandas as pd
from panels import calibrated_fit, long_frame
from selected_panels import roll_out, selected_frame, selected_outcome


def replication(seed):
    null, early = (calibrated_fit(selected_frame("random", seed, effect, early=3)) for effect in (0, 1.5))
    single = calibrated_fit(long_frame(selected_outcome("random", seed), [22]))
    found = {
        "The pre-trend test rejects at 5%, with no effect": null.pre_trend["p_value"][0] < 0.05,
        "... when an effect of 1.5 starts three periods early": early.pre_trend["p_value"][0] < 0.05,
        "... with no effect and one unit": single.pre_trend["p_value"][0] < 0.05,
    }
    for name, result in (("ten units", null), ("one unit", single)):
        found[f"The 95% band holds at every time, {name}"] = (
            result.event_study.eval("band_lower * band_upper").max() <= 0
        )
        # An effect moves the limits by just its size, so no refit is needed.
        found[f"An effect of size `detectable` is found, {name}"] = result.methods.eval("lower + detectable")[0] > 0
    for name, frame in (
        ("four cohorts of ten", roll_out(seed)),
        ("ten cohorts of four", roll_out(seed, range(8, 18), 4)),
    ):
        result = calibrated_fit(frame, comparison="not_yet_treated")
        cells = result.estimates.query("quantity == 'cell'").astype({"time": int}).merge(frame, on=["unit", "time"])
        errors = result.methods.loc[0, ["estimate", "lower", "upper"]] - cells["truth"].mean()
        found[f"Roll-out, {name}: the 95% interval covers"] = errors["lower"] <= 0 <= errors["upper"]
        found[f"Roll-out, {name}: bias"] = errors["estimate"]
    return found


def main(replications):
    found = pd.DataFrame(in_parallel(replication, range(replications))).astype(float)
    table("Check", "Mean", "Standard error")
    for name, values in found.items():
        row(name, f"{values.mean():.3f}", f"{values.std() / np.sqrt(replications):.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
