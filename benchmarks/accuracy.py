"""The methods on placebo studies of 22 real panels: python benchmarks/accuracy.py [listed] [earlier]

`listed` runs the studies that have peers' answers through `tallwide.fit`. `earlier` sets the blend against synthetic
DiD on other treated units and earlier dates, which had no part in choosing the blend's constants.
"""

import sys

from common import in_parallel, row, table

# isort: split
import numpy as np
import pandas as pd
from panels import calibrated_fit, long_frame
from public_data import FOLDER, peer_studies

from tallwide.core.options import METHODS

DESIGNS = ["one", "five", "cluster"]


def run_listed(case):
    study, y, pre = case
    result = calibrated_fit(long_frame(y, [pre] * study["treated"]), methods=METHODS)
    found = result.methods.assign(panel=study["panel"], design=study["design"], peer_sdid=study["sdid"])
    outlier = any("lies outside anything" in text or "lies far outside" in text for text in result.warnings)
    return found.assign(peer=found["method"].map(study), outlier=outlier, broke=bool(result.facts["donor_breaks"]))


def rmse_ratios(found, by):
    squares = (found[["estimate", "peer_sdid"]] ** 2).groupby([found[key] for key in (*by, "panel")]).mean()
    return np.sqrt(squares["estimate"] / squares["peer_sdid"])


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def listed():
    found = pd.concat(in_parallel(run_listed, peer_studies()), ignore_index=True)
    ratios = rmse_ratios(found, ["method", "design"])
    coverage = (found["p_value"] >= 0.05).groupby([found["method"], found["design"]]).mean()
    table("Method", *(f"RMSE: {own}" for own in DESIGNS), "Worst panel: one", *(f"Coverage: {own}" for own in DESIGNS))
    for name in METHODS:
        means = (f"{geometric_mean(ratios[name, own]):.3f}" for own in DESIGNS)
        row(name, *means, f"{ratios[name, 'one'].max():.2f}", *(f"{coverage[name, own]:.1%}" for own in DESIGNS))

    scale = np.sqrt((found["peer_sdid"] ** 2).groupby(found["panel"]).transform("mean"))
    gaps = ((found["estimate"] - found["peer"]).abs() / scale).groupby(found["method"]).max().dropna()
    table("Method", "Largest gap to the listed value, over the panel's synthetic DiD RMSE")
    for name, gap in gaps.items():
        row(name, f"{gap:.1e}")
    single = found.query("method == 'blend' and design == 'one'")
    print(f"\nOf {len(single)} single-unit studies, {single['outlier'].mean():.1%} warn of an outlying treated unit")
    print(f"and {single['broke'].mean():.1%} of a donor that breaks.")


def earlier_studies():
    generator = np.random.default_rng(2024)
    for name, pre in pd.read_csv(FOLDER / "panels" / "index.csv", index_col="name")["pre_periods"].items():
        y = pd.read_csv(FOLDER / "panels" / f"{name}.csv", index_col=0).to_numpy(float)
        for start in (max(int(share * pre), 4) for share in (0.5, 0.7, 0.85)):
            stop = start + min(len(y) - pre, max(pre - start, 4))
            for treated in [1] * 10 + [5] * 5:
                yield name, generator.permutation(y[:stop], axis=1), start, treated


def run_earlier(case):
    name, y, start, treated = case
    keys = {"methods": ["blend", "sdid"], "intervals": "normal", "factors": 1}
    found = calibrated_fit(long_frame(y, [start] * treated), **keys).methods.set_index("method")["estimate"]
    return {"panel": name, "treated": treated, "estimate": found["blend"], "peer_sdid": found["sdid"]}


def earlier():
    ratios = rmse_ratios(pd.DataFrame(in_parallel(run_earlier, earlier_studies())), ["treated"])
    table("Treated units", "The blend's RMSE at earlier dates", "Worst panel")
    for treated in (1, 5):
        row(treated, f"{geometric_mean(ratios[treated]):.3f}", f"{ratios[treated].max():.2f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["listed", "earlier"]:
        {"listed": listed, "earlier": earlier}[part]()
