"""The audit: its false alarms and what it finds on the real panels, and its share of reading a large file."""

import tempfile
import time
from collections import Counter
from pathlib import Path

from common import row, table

# isort: split
import numpy as np
import pandas as pd
from panels import KEYS, factor_data, long_frame
from public_data import FOLDER

from tallwide.config import Source
from tallwide.reading import clean as cleaning

REPEATS = 5


def findings(wide, pre_periods):
    keys = Source(time="period", treatment={wide.columns[0]: pre_periods})
    return " ".join(cleaning.clean(keys, wide).record.audit)


def planted(wide, pre_periods, generator):
    """Each fault's name, the panel with it, and the words that name it."""
    values = wide.to_numpy(float)
    sizes, some = generator.lognormal(0, 0.8, wide.shape[1]), generator.choice(wide.shape[1], 6, replace=False)
    units = {
        "The sum of all units": values.sum(1),
        "The sum of six": values[:, some].sum(1),
        "A weighted mean of all": values @ sizes / sizes.sum(),
        "A copy": values[:, 0],
    }
    for fault, series in units.items():
        changed = wide.copy()
        changed.insert(int(generator.integers(1, wide.shape[1])), "Added", [float(f"{v:.6g}") for v in series])
        yield fault, changed, "'Added'"
    for fault, change in {
        "One cell times 10": lambda value: value * 10,
        "One cell divided by 10": lambda value: value / 10,
        "One cell of -99": lambda value: -99,
    }.items():
        changed, period, unit = wide.astype(float), generator.integers(pre_periods), generator.integers(wide.shape[1])
        changed.iloc[period, unit] = change(changed.iloc[period, unit])
        yield fault, changed, f"'{wide.columns[unit]}' in {period}"


def real_panels():
    index, generator = pd.read_csv(FOLDER / "panels/index.csv"), np.random.default_rng(0)
    doubted, named = [], Counter()
    for name, pre_periods in zip(index["name"], index["pre_periods"], strict=True):
        wide = pd.read_csv(FOLDER / f"panels/{name}.csv", index_col=0).reset_index(drop=True).rename_axis("period")
        doubted += [name] * bool(findings(wide, pre_periods))
        for _ in range(REPEATS):
            for fault, changed, words in planted(wide, pre_periods, generator):
                named[fault] += words in findings(changed, pre_periods)
    print(f"{len(doubted)} of {len(index)} panels draw a finding as they are: {doubted}")
    table("Planted", "Named")
    for fault, count in named.items():
        row(fault, f"{count / REPEATS / len(index):.0%}")


def large_file():
    audit, spent = cleaning.audit, []

    def timed(*arguments):
        began = time.process_time()
        audit(*arguments)
        spent.append(time.process_time() - began)

    cleaning.audit = timed
    table("Long CSV", "Reading, CPU seconds", "The audit's share")
    for periods in (30, 365):
        with tempfile.TemporaryDirectory() as folder:
            frame = long_frame(factor_data(0, periods, 10_000)[0] + 50, [periods - 5] * 20)
            frame.to_csv(path := Path(folder) / "panel.csv", index=False)
            began = time.process_time()
            cleaning.clean(Source(data=path, **KEYS))
            total = time.process_time() - began
        row(f"10,000 x {periods}", f"{total:.1f}", f"{spent[-1] / total:.0%}")


if __name__ == "__main__":
    real_panels()
    large_file()
