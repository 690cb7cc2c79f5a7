"""Numbers as people write them."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from tallwide.config import Source
from tallwide.core.arrays import Floats, Mask
from tallwide.errors import DataError, counted, listing
from tallwide.reading.table import Column, Record, Table, as_text, chunks
from tallwide.reading.values.marks import MISSING, is_spreadsheet_error, is_withheld, split_marks

Texts = Any  # an Arrow array: a long column is too large for Python's strings
Locate = Callable[[int], str]

_SPACES = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = "[$\u20ac\u00a3\u00a5]"
_LARGEST = 1e50  # fourth powers must still fit in a double
_SAMPLE = 2_000
_PIECE = 2**18


def _pattern(decimal: str) -> str:
    group = f"[{_SPACES}{',' if decimal == '.' else '.'}]"
    whole = rf"([1-9]\d{{0,2}}(({group}\d{{3}})+|(,\d\d)+,\d{{3}})|\d+)"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def _mask(flags: Any) -> Mask:
    return np.array(flags, dtype=bool)


def _has(texts: Texts, pattern: str) -> Mask:
    return _mask(compute.match_substring_regex(texts, pattern))


def _among(texts: Texts, words: set[str] | frozenset[str]) -> Mask:
    """Whatever their case. A piece at a time, since a copy of a long column takes a hundred megabytes."""
    known = pa.array(sorted(words), texts.type)
    pieces = (compute.utf8_lower(texts[start : start + _PIECE]) for start in range(0, len(texts) + 1, _PIECE))
    return np.concatenate([_mask(compute.is_in(piece, known)) for piece in pieces])


def _replaced(texts: Texts, pattern: str, replacement: str) -> Texts:
    """Most columns need no change, and a copy of a long one takes hundreds of megabytes."""
    return compute.replace_substring_regex(texts, pattern, replacement) if _has(texts, pattern).any() else texts


def _undressed(texts: Texts) -> Texts:
    """Without currency and percent signs, and with a plain minus."""
    if not _has(texts, f"[\u2212\u2013'%(]|{_CURRENCY}").any():
        return texts
    texts = _replaced(_replaced(texts, "[\u2212\u2013]", "-"), rf"^'|[\s\pZ]*({_CURRENCY}|%)[\s\pZ]*", "")
    return _replaced(texts, r"^\((.*)\)$", r"-\1")


def _valid(texts: Texts) -> dict[str, Mask]:
    return {decimal: _has(texts, pattern) for decimal, pattern in _PATTERNS.items()}


def _trimmed(column: Column) -> Texts:
    return compute.utf8_trim_whitespace(column.texts())


def numeric_share(column: Column) -> float:
    """The share of a column's present values that read as numbers. Labels such as 2a do not, unless they are many."""
    if column.is_typed:
        return float(column.values.notna().any())
    texts = _trimmed(column)
    if not (present := ~_among(texts, MISSING)).any():
        return 0.0
    rows = np.flatnonzero(present)[:: present.sum() // _SAMPLE + 1]
    sample = [texts[row].as_py() for row in rows.tolist()]
    splits = {text: split_marks(text) for text in sample}
    is_label = len(splits) <= 20 and all(bare.isdecimal() for bare, mark in splits.values() if mark)
    bare = [text if is_label and splits[text][1] else splits[text][0] for text in sample]
    valid = _valid(_undressed(pa.array(bare, pa.string())))
    found = valid["."] | valid[","]
    withheld = sum(map(is_withheld, sample)) if found.any() else 0
    return float(found.sum() / max(len(sample) - withheld, 1))


def _shown_decimal(valid: dict[str, Mask]) -> str | None:
    point, comma = valid["."].sum(), valid[","].sum()
    return None if point == comma else "." if point > comma else ","


def _decimal(texts: Texts, valid: dict[str, Mask], name: str, table: Table) -> str:
    """The mark that the column shows; failing that, the one that the rest of the file shows."""
    if shown := _shown_decimal(valid):
        return shown
    doubtful = texts.filter(pa.array(valid["."] & valid[","] & _has(texts, "[.,]")))
    if not len(doubtful):
        return "."
    head = table.where(slice(1000))
    others = {_shown_decimal(_valid(_undressed(_trimmed(c)))) for c in head.columns if not c.is_typed} - {None}
    if len(others) == 1:
        return str(others.pop())
    if table.separator == "," or (table.separator != ";" and not _has(doubtful, ",").any()):
        return "."
    raise DataError(
        f"In the column '{name}' of {table.source}, '{doubtful[0].as_py()}' could have a decimal mark or a thousands "
        'separator. Set `decimal: "."` or `decimal: ","` to the decimal mark.'
    )


def numbers(column: Column, table: Table, keys: Source, record: Record, locate: Locate) -> Floats:
    """The column as numbers, NaN where missing. `locate` says in words where a row is."""
    if column.is_typed:
        values = column.values.to_numpy(float, na_value=np.nan, copy=True)
    elif (plain := _plain(column.texts(), keys)) is not None:
        values = plain.copy()
    else:
        values = np.full(len(column.values), np.nan)
        texts = _trimmed(column)
        present = ~_among(texts, MISSING | {code.lower() for code in keys.missing_values})
        rows = np.flatnonzero(present)
        texts = texts if present.all() else texts.filter(pa.array(present))
        plain = _plain(texts, keys)
        values[rows] = (
            _parsed(texts, column, table, keys, record, lambda k: locate(rows[k])) if plain is None else plain
        )
    for code in keys.missing_values:
        with suppress(ValueError):
            # A code such as -99.9 is not exact in a single-precision file.
            values[(values == float(code)) | (values == _single(float(code)))] = np.nan
    sizes = np.nan_to_num(np.abs(values), copy=False, nan=0, posinf=np.inf)
    if sizes.max(initial=0) > _LARGEST or 0 < sizes.max(initial=0) < 1 / _LARGEST:
        row = int(sizes.argmax())
        raise DataError(
            f"The column '{column.name}' of {table.source} holds {values[row]:g} {locate(row)}. Correct it, empty it, "
            "or rescale the column."
        )
    return values


def _single(value: float) -> float:
    return float(np.float32(value)) if abs(value) < 1e38 else value


def _plain(texts: Texts, keys: Source) -> Floats | None:
    """The quick way, for a column as a program writes it."""
    decimal = keys.decimal or _shown_decimal(_valid(texts[:_SAMPLE]))
    if decimal == "," or (decimal is None and _has(texts, r"\.").any()):
        return None
    try:
        values = np.asarray(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def _without_marks(texts: Texts, odd: Mask, where: str, record: Record) -> tuple[Texts, Mask]:
    """The texts without flags and footnote marks, and which of them stand for a number that is not given."""
    rows, whole = np.flatnonzero(odd), pa.concat_arrays(chunks(texts))
    coded = whole.take(rows).dictionary_encode()
    written, codes = coded.dictionary.to_pylist(), np.asarray(coded.indices)
    splits = [split_marks(text) for text in written]
    absent = [is_withheld(text) or is_withheld(bare) for text, (bare, _) in zip(written, splits, strict=True)]
    marks, gaps = Counter[str](), Counter[str]()
    for text, (_, mark), gap, count in zip(written, splits, absent, np.bincount(codes).tolist(), strict=True):
        (gaps if gap else marks)[text if gap else mark] += count
    del marks[""]
    if not {mark.upper() for mark in marks} & set("ACDEF"):  # among grades or other flags, it is one of them
        billions = [bool(re.search(r"\d( ?B|b)$", text)) for text in written]
        splits = [(text, "") if size else split for text, split, size in zip(written, splits, billions, strict=True)]
    if marks:
        said = f"{where} has flags or footnote marks on {counted(marks.total(), 'number')}: {listing(marks)}."
        record.notes.append(f"{said} The numbers were read without them.")
    if errors := {text: gaps.pop(text) for text in list(gaps) if is_spreadsheet_error(text)}:
        record.warnings.append(
            f"{where} has spreadsheet errors, {listing(errors)}, in {counted(sum(errors.values()), 'cell')}. They "
            "were read as missing."
        )
    if gaps:
        record.warnings.append(
            f"{where} has {listing(gaps)} in place of a number in {counted(gaps.total(), 'cell')}. They were read as "
            "missing. Cells that are withheld for being small are not missing at random."
        )
    bare = pa.array(["0" if gap else text for (text, _), gap in zip(splits, absent, strict=True)], texts.type)
    withheld = np.zeros(len(texts), bool)
    withheld[rows] = np.array(absent)[codes]
    return compute.replace_with_mask(whole, pa.array(odd), bare.take(codes)), withheld


def _parsed(written: Texts, column: Column, table: Table, keys: Source, record: Record, locate: Locate) -> Floats:
    where, bare = f"The column '{column.name}' of {table.source}", written
    texts, withheld = _undressed(written), np.zeros(len(written), bool)
    valid = _valid(texts)
    if (odd := ~(valid["."] | valid[","])).any() and numeric_share(column) > 0:
        bare, withheld = _without_marks(written, odd, where, record)
        texts = _undressed(bare)
        valid = _valid(texts)
    decimal = keys.decimal or _decimal(texts, valid, column.name, table)
    percent = _has(bare, "%")
    wrong = ~valid[decimal] | (percent if not (percent | withheld).all() else False)
    if wrong.any():
        first = int(wrong.argmax())
        text = as_text(written[first].as_py())
        mixed = valid["." if decimal == "," else ","][wrong].all() and not percent.any()
        raise DataError(
            f"{where} should hold numbers, but has {listing([text])} {locate(first)} "
            f"({counted(int(wrong.sum()), 'such cell')} in all). {_remedy(text, bool(mixed))}; if it means a missing "
            "value, list it in `missing_values`."
        )
    plain = _replaced(texts, f"[+{_SPACES}{',' if decimal == '.' else '.'}]", "")
    if decimal == "," or _has(texts, f"[,{_SPACES}]").any():
        record.notes.append(f"Read '{column.name}' with '{decimal}' as its decimal mark, and any other as grouping.")
    if percent.any():
        record.notes.append(f"Read '{column.name}' in percentage points: 5% is 5.")
    return np.where(withheld, np.nan, np.asarray(compute.replace_substring(plain, ",", ".").cast(pa.float64())))


def _remedy(text: str, mixed: bool) -> str:
    if mixed:
        return "Use one decimal mark throughout, and give it in `decimal`"
    if "\0" in text:
        return "It holds a NUL byte: remove it"
    if re.search(r"\d ?\(?(k|m|b|t|mn|bn|tn|mio|thousand|million|billion)s?\.?\)?$", text, re.IGNORECASE):
        return "Its letters may mean thousands, millions or billions: write the number in full"
    if re.match("[<>\u2264\u2265]", text):
        return "That is a bound, not a value: put a number in its place"
    if "%" in text:
        return "Give every value as a percentage, or none"
    return "Correct it"
