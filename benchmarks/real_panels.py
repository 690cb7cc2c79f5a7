"""Coverage and interval score on five real panels with no treatment: python benchmarks/real_panels.py

Each unit in turn is given to `tallwide.fit` as treated, with default settings. The true effect is zero.
"""

from common import in_parallel, row, table

# isort: split
import numpy as np
import pandas as pd
from panels import KEYS, cells, long_frame
from public_data import FOLDER, grid, smoking_controls, turnout_controls

import tallwide
from tallwide.reading.health import rebuild_health


def panels():
    """Each with its pre-periods, and the coverage and score of R gsynth 1.2.1 on the same exercise (two-way effects,
    0 to 5 factors by its own cross-validation, parametric intervals, 200 draws)."""
    health = rebuild_health(FOLDER / "PROV_US_AGGREGATE14.CSV", FOLDER / "smoking2.dta").query("state != 'California'")
    growth = pd.read_csv(FOLDER / "HongKong.csv").query("Country != 'Hong Kong'")
    yield "Cigarette sales", smoking_controls()[0], 19, 0.934, 144.23
    yield "Health spending (rebuilt)", grid(health, "state", "year", "log_health"), 9, 0.978, 0.44535
    yield "GDP growth", grid(growth, "Country", "Time", "GDP"), 44, 0.919, 0.124149
    yield "Turnout", grid(turnout_controls(), "abb", "year", "turnout"), 14, 0.971, 31.195
    yield "Cigar", np.log(grid(pd.read_csv(FOLDER / "Cigar.csv"), "State", "Year", "Sales")), 20, 0.963, 0.67473


def run(case):
    """The cells' intervals, and for every eighth unit the coverage that the verdict predicts."""
    number, frame = case
    result = tallwide.fit(frame, **KEYS, methods="blend")
    found = {name: cells(result, name) for name in ("calibrated", "equal_tailed")}
    return found | {"verdict": np.nan if number % 8 else result.verdict["coverage"]}


def coverage_and_score(results, interval):
    rows = pd.concat(result[interval] for result in results)
    miss = rows["lower"].clip(lower=0) - rows["upper"].clip(upper=0)
    return (miss == 0).mean(), (rows["upper"] - rows["lower"] + 40 * miss).mean()


def main():
    table(
        "Panel", "Calibrated: coverage", "Score over gsynth's", "gsynth: coverage", "Equal-tailed: coverage", "Verdict"
    )
    found = []
    for name, y, pre, their_coverage, their_score in panels():
        frames = (long_frame(np.column_stack([np.delete(y, k, 1), y[:, k]]), [pre]) for k in range(y.shape[1]))
        results = in_parallel(run, enumerate(frames))
        coverage, score = coverage_and_score(results, "calibrated")
        verdict = np.nanmean([result["verdict"] for result in results])
        found.append(
            [coverage, score / their_score, their_coverage, coverage_and_score(results, "equal_tailed")[0], verdict]
        )
        row(name, f"{coverage:.1%}", f"{found[-1][1]:.3f}", *(f"{rate:.1%}" for rate in found[-1][2:]))
    means, ratio = np.mean(found, 0), np.exp(np.log(found).mean(0)[1])
    row("Mean (geometric for the score)", f"{means[0]:.1%}", f"{ratio:.3f}", *(f"{rate:.1%}" for rate in means[2:]))


if __name__ == "__main__":
    main()
