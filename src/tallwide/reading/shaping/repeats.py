"""Several rows for one unit and period: what tells them apart, and which key mends it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from tallwide.config import Source
from tallwide.core.arrays import Ints
from tallwide.errors import DataError, counted, listing, setting
from tallwide.reading.shaping.combined import part_of_period
from tallwide.reading.shaping.layout import listed
from tallwide.reading.shaping.rows import Rows
from tallwide.reading.table import UNNAMED, Column, Record
from tallwide.reading.values.numbers import numeric_share

PLACE = re.compile(r"countr|nation|state|region|provinc|county|district|city|chain|market|fips|geo|area", re.I)
_TOTAL = re.compile(r"(grand )?total\b.*|all\b.*|both sexes|_?t", re.I)
_MOST_COLUMNS = 4
_MOST_VALUES = 2_000


def telling_apart(cells: Ints, columns: list[Column]) -> list[Column]:
    """A few of the columns that, with the cell, identify the rows; none if there are no such columns."""
    columns = [c for c in columns if not c.name.startswith(UNNAMED) and not c.is_measurement]
    # Of a series' code and its name, the name is the one to offer.
    columns = sorted((c for c in columns if 1 < len(c.distinct[1]) <= _MOST_VALUES and not is_amount(c)), key=_is_code)
    chosen, identified = list[Column](), len(pd.unique(cells))
    while identified < len(cells) and len(chosen) < _MOST_COLUMNS:
        splits = {c: pd.factorize(cells * len(c.distinct[1]) + c.distinct[0]) for c in columns if c not in chosen}
        # An amount or a serial number tells rows apart too, but does not run through the cells as a category does.
        counts = {
            column: len(distinct)
            for column, (_, distinct) in splits.items()
            if len(distinct) > identified
            and (numeric_share(column) < 1 or len(column.distinct[1]) <= 3 * np.bincount(cells).max())
            and len(column.distinct[1]) < len(cells) / 2
        }
        if not counts:
            return []
        chosen.append(max(counts, key=lambda column: counts[column]))
        cells, identified = splits[chosen[-1]][0], counts[chosen[-1]]
    return chosen if identified == len(cells) else []


def is_amount(column: Column) -> bool:
    texts = column.coded()[1]
    return len(texts) > 10 and sum(bool(re.fullmatch(r"-?\d*[.,]\d+", text)) for text in texts) > len(texts) / 2


def _is_code(column: Column) -> tuple[bool, bool]:
    return numeric_share(column) > 0.5, bool(re.search("code|id$|unit|flag|note", column.name, re.I))


def mending_keys(apart: list[Column], cells: Ints, unit: list[str], time: list[str]) -> dict[str, Any]:
    """The likeliest use of each column: as part of the period, as part of the unit, or to choose one series."""
    keys: dict[str, Any] = {}
    kept, few_repeat = np.ones(len(cells), bool), np.mean(np.bincount(cells)[cells] > 1) < 0.5
    for column in apart:
        codes, texts = column.coded()
        if time and part_of_period(column):
            keys["time"] = [*keys.get("time", time), column.name]
        elif unit and (PLACE.search(column.name) or (few_repeat and len(texts) > 3)):
            keys["unit"] = [column.name, *keys.get("unit", unit)]
        else:
            sizes = np.bincount(codes[kept], minlength=len(texts)) * np.array([bool(text) for text in texts])
            first_full = int((sizes >= 0.9 * sizes.max()).argmax())
            keys.setdefault("where", {})[column.name] = texts[first_full]
            kept &= codes == first_full
    return keys


def _remedy(rows: Rows, keys: Source, first: int, second: int) -> tuple[str, dict[str, Any]]:
    table = rows.table
    # In a wide table, one row of the file stands for all that it was stacked into.
    sample = np.unique(table.origin, return_index=True)[1] if table.layout != "long" else slice(None)
    cells = {"long": rows.cells, "period_columns": rows.units, "unit_columns": rows.periods}[table.layout][sample]
    apart = telling_apart(cells, [column.at(table.origin[sample]) for column in table.spare])
    adding = "To add them up, set `collapse: sum`, or `collapse: mean` for their mean."
    if not apart:
        if all(len(column.at(np.array([first, second])).distinct[1]) == 1 for column in table.columns):
            return "Those two are alike: delete repeated rows, or set `collapse: mean`.", {"collapse": "mean"}
        return f"{adding} Otherwise check that `unit` and `time` name the right columns.", {"collapse": "sum"}
    unit = listed(keys.unit) if table.layout != "unit_columns" else []
    mends = mending_keys(apart, cells, unit, listed(keys.time) if table.layout != "period_columns" else [])
    if "where" in mends:
        mends["where"] = keys.where | mends["where"]
    shown = " and ".join(f"'{column.name}' ({listing(column.coded()[1], 4)})" for column in apart)
    choose = {column.name: column.coded()[1][0] for column in apart}
    other = f"To keep one, set {setting('where', keys.where | choose)}."
    if "where" in mends:
        own = setting("unit", [*unit, *choose])
        other = f"If each is a unit of its own, set {own}." if unit else ""
    likely = " and ".join(setting(key, value) for key, value in mends.items())
    return f"They differ in {shown}: set {likely}. {other} {adding}".replace("  ", " "), mends


def check_repeats(rows: Rows, keys: Source, record: Record) -> None:
    if rows.counts.max() == 1:
        return
    table, cells = rows.table, rows.cells
    repeated = rows.counts.reshape(-1)[cells] > 1
    first, second = np.flatnonzero(cells == cells[repeated.argmax()])[:2]
    if keys.collapse != "none":
        _report_collapse(rows, keys, int(repeated.sum()), record)
        return
    if table.origin[first] == table.origin[second]:
        key = "time" if table.layout == "period_columns" else "unit"
        both = [table[key].values.iloc[row] for row in (first, second)]
        raise DataError(
            f"{table.source} has duplicate columns for one {'period' if key == 'time' else key}: {listing(both)}. "
            "Keep one of them, or set `collapse: sum` or `collapse: mean`."
        )
    remedy, mends = _remedy(rows, keys, first, second)
    raise DataError(
        f"{table.source} has duplicate rows {rows.locate(first)}: see also row {table.rows[second]}; "
        f"{counted(int(repeated.sum()), 'row')} share a unit and period. {remedy}",
        **mends,
    )


def _report_collapse(rows: Rows, keys: Source, repeated: int, record: Record) -> None:
    record.notes.append(
        f"Took the {keys.collapse} of the outcome over {counted(repeated, 'row')} that share a unit and period"
        + (", and the mean of each covariate." if keys.covariates else ".")
    )
    for spare in rows.table.spare:
        if not spare.is_measurement and len(spare.distinct[1]) <= _MOST_VALUES:
            codes, texts = spare.at(rows.table.origin).coded()
            totals = [text for text in texts if _TOTAL.fullmatch(text)]
            if totals and rows.disagreeing(np.array([text in totals for text in texts], float)[codes]).any():
                record.doubt(
                    f"`collapse` combines rows whose '{spare.name}' is {listing(totals)} with the others, which may "
                    f"count them twice. To keep the total alone, set {setting('where', {spare.name: totals[0]})}."
                )
