"""A unit or a period that several columns name together."""

import re

import numpy as np
import pandas as pd

from tallwide.core.arrays import Ints
from tallwide.errors import DataError, listing
from tallwide.reading.table import Column, Table, coded_column
from tallwide.reading.values.marks import MISSING, plain_digits
from tallwide.reading.values.names import JOINT
from tallwide.reading.values.spellings import MONTH_NAMES

# For each part of a period, from the longest: what its column may be called, and how it joins those before it.
_PARTS = {
    "year": (r"year|^yr|jahr|ann[eé]e|^a[nñ]+o|^fy", "{}"),
    "half": (r"half|semest|halbj", "H{}"),
    "quarter": (r"quart|qtr|trimest|^q$", "Q{}"),
    "month": (r"month|^mo?n?$|mth|^mes|mois|monat", "-{}"),
    "week": (r"week|^wk|^w$|woche|sema[in]", "-W{}"),
    "period": (r"period|round|wave|term", "P{}"),
    "day": (r"day|^d$|^tag|jour|^d[ií]a", "-{}"),
    "hour": (r"hour|^hr?$|stunde|heure|hora", " {}"),
    "minute": (r"^min", ":{:0>2}"),
}
_LETTERS = {"h": "half", "s": "half", "q": "quarter", "qtr": "quarter", "t": "quarter", "m": "month", "w": "week"}
_BY_COUNT = {2: "half", 4: "quarter", 12: "month", 52: "week", 53: "week"}
_NUMBERED = re.compile(r"([a-z]*)[ .]*0*(\d+)(?:\.0*|st|nd|rd|th)? ?([a-z]*)")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}


def _combinations(columns: list[Column]) -> tuple[Ints, list[Ints]]:
    """Each row's position among the distinct combinations, and each column's codes for those."""
    own = [column.coded()[0] for column in columns]
    codes = own[0]
    for more in own[1:]:
        codes = pd.factorize(codes * (more.max() + 1) + more)[0]
    example = np.empty(codes.max() + 1, int)
    example[codes] = np.arange(len(codes))
    return codes, [part[example] for part in own]


def _name(columns: list[Column]) -> str:
    return " + ".join(column.name for column in columns)


def joined_units(columns: list[Column]) -> Column:
    codes, parts = _combinations(columns)
    texts = [np.array(column.coded()[1], dtype=object)[part] for column, part in zip(columns, parts, strict=True)]
    return coded_column(_name(columns), codes, [JOINT.join(filter(None, row)) for row in zip(*texts, strict=True)])


def _number(text: str) -> str | None:
    text = plain_digits(text).lower().rstrip(".")
    months = [str(k) for k, name in enumerate(MONTH_NAMES, 1) if len(text) > 2 and name.startswith(text)]
    return match[2] if (match := _NUMBERED.fullmatch(text)) else months[0] if months else _ROMAN.get(text)


def part_of_period(column: Column) -> str | None:
    """What the column's values or its name say that it holds: a key of _PARTS, `date` or `clock`."""
    texts = [plain_digits(text).lower() for text in column.coded()[1][:400] if text.lower() not in MISSING]
    if all(re.fullmatch(r"\d\d?:\d\d.*", text) for text in texts):
        return "clock" if texts else None
    if all(re.search(r"\d{4}", text) or re.fullmatch(r"\d\d?[-/.]\w+[-/.]\d\d", text) for text in texts):
        return "year" if all(re.fullmatch(r"\D*\d{4}(\.0*)?", text) for text in texts) else "date"
    if sum(_number(text) is not None for text in texts) <= len(texts) / 2:
        return None
    if any(len(text) > 2 and text not in _ROMAN and text.rstrip(".").isalpha() and _number(text) for text in texts):
        return "month"
    letters = {match[1] or match[3] for text in texts if (match := _NUMBERED.fullmatch(text))}
    said = {_LETTERS.get(word, word) for word in letters} & set(_PARTS)
    named = [part for part, (hint, _) in _PARTS.items() if re.search(hint, column.name.lower())]
    return said.pop() if len(said) == 1 else named[-1] if named else None


def joined_periods(columns: list[Column], table: Table) -> Column:
    parts = [part_of_period(column) for column in columns]
    if parts[0] is None and "year" not in parts and "date" not in parts:
        parts[0] = "year"
    for k, column in enumerate(columns):
        if parts[k] is None or parts[k] == "period":
            last = max(int(_number(text) or 0) for text in column.coded()[1])
            parts[k] = "day" if "month" in parts else _BY_COUNT.get(last, "period") if "year" in parts else "hour"
    order = ["date", *_PARTS, "clock"]
    ranked = sorted(zip(map(str, parts), columns, strict=True), key=lambda pair: order.index(pair[0]))
    if "month" in parts or "week" in parts:  # they say what a quarter would
        ranked = [(part, column) for part, column in ranked if part not in ("half", "quarter")]
    if ranked[0][0] not in ("year", "date") or len(set(parts)) < len(parts) or {"year", "date"} <= set(parts):
        raise DataError(
            f"The columns {listing(column.name for column in columns)} of {table.source} do not make a period. Give "
            "`time` a year with its quarter, month, week or numbered part, a year, month and day, or a date and hour."
        )
    codes, chosen = _combinations([column for _, column in ranked])
    pieces = [
        np.array(_pieces(part, column, table), dtype=object)[own]
        for (part, column), own in zip(ranked, chosen, strict=True)
    ]
    return coded_column(_name(columns), codes, ["".join(row) if all(row) else "" for row in zip(*pieces, strict=True)])


def _pieces(part: str, column: Column, table: Table) -> list[str]:
    """What each of the column's distinct texts adds to a period's spelling."""
    texts = ["" if text.lower() in MISSING else text for text in column.coded()[1]]
    if part in ("date", "clock"):
        return [f" {text}" if text and part == "clock" else text for text in texts]
    most = {"half": 2, "quarter": 4, "month": 12, "week": 53}.get(part, 9999)
    if odd := [text for text in texts if text and int(_number(text) or 10**4) > most]:
        raise DataError(
            f"The column '{column.name}' of {table.source} has {listing(odd, 3)}, which is no {part}. List the values "
            f"to keep in `where: {{{column.name}: [...]}}`."
        )
    return [_PARTS[part][1].format(_number(text)) if text else "" for text in texts]
