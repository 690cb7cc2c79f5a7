"""Coverage rates from the replications, beside the published ones (Li, Shen and Zhou, Tables 1 to 8)."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tallwide.core.arrays import Floats
from tallwide.inference.reference import papers_interval
from tallwide.simulation.design import Simulation

KEYS = ["table", "covariates", "errors", "margin", "factors", "level", "pre_periods", "controls", "horizon", "interval"]
BLOCK = ["table", "factors", "level", "interval"]


def _p_values(keys: Simulation, outcomes: Floats, interval: str) -> Floats:
    if keys.method == "full" and interval != "normal":
        return outcomes[:, 1 if interval == "equal_tailed" else 2]
    ratios, statistics = outcomes[:, 0], outcomes[:, None, 1]
    pieces = np.array_split(ratios, -(-len(ratios) // 500))  # each is compared with every pooled statistic
    return np.concatenate([papers_interval(interval, piece, np.ones(1), statistics).p_values() for piece in pieces])


def coverage_rates(keys: Simulation, batches: Iterable[Floats]) -> pd.DataFrame:
    """`batches` are in the order of `keys.batches`. Rates are in percent."""
    by_design, rows = defaultdict(list), []
    for (design, _), batch in zip(keys.batches, batches, strict=True):
        by_design[design].append(batch)
    for design, (place, rule) in product(keys.designs, enumerate(keys.factors)):
        outcomes = np.concatenate([batch[place] for batch in by_design[design]])[: keys.replications]
        outcomes = outcomes[~np.isnan(outcomes).any((1, 2))]
        for interval in keys.intervals:
            p_values = _p_values(keys, outcomes, interval)
            # At warp speed the pooled quantile is about as noisy as the count of covering intervals.
            noise = 2 if keys.method == "warp_speed" and interval != "normal" else 1
            rows += [
                {
                    **{"table": design.table, "covariates": str(design.covariates).lower(), "errors": design.errors},
                    **{"margin": design.margin, "factors": rule, "level": level, "pre_periods": design.pre_periods},
                    **{"controls": design.controls, "horizon": horizon, "interval": interval},
                    "coverage_percent": round(100 * rate, 2),
                    "monte_carlo_se": round(100 * np.sqrt(noise * rate * (1 - rate) / len(outcomes)), 2),
                    "failed_replications": keys.replications - len(outcomes),
                }
                for level in keys.levels
                for horizon, rate in enumerate((p_values > 1 - level).mean(0), 1)
            ]
    order = ["table", "factors", "level", "horizon", "pre_periods", "controls", "interval"]
    rates = pd.DataFrame(rows).sort_values(order, ascending=[name != "factors" for name in order])
    published = pd.read_csv(Path(__file__).with_name("published_coverage.csv"), dtype={"covariates": str})
    published = published.rename(columns={"coverage_percent": "published_percent"})
    return rates.merge(published if keys.is_papers else published[:0], on=KEYS, how="left")


def block_means(rates: pd.DataFrame) -> pd.DataFrame:
    """Our mean rate and the paper's over the cells that both have, for each table, factor rule, level and interval."""
    means = rates.dropna().groupby(BLOCK, sort=False)[["coverage_percent", "published_percent"]].mean()
    return means.assign(difference=means["coverage_percent"] - means["published_percent"]).round(2).reset_index()
