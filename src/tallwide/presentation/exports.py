"""Tables as CSV, LaTeX and Markdown, with users' text kept as text."""

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallwide.atomic import writing
from tallwide.presentation.display import Display
from tallwide.presentation.prose import printable

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # After a line break, LaTeX would take a bracket or a star as that command's argument.
    **{character: f"{{{character}}}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\u2020": r"\dag{}",
}
_ESCAPES = str.maketrans(_LATEX)
_ROWS_AT_ONCE = 50_000
_SHORT_NAME = 20
_LEAST_ROOM = "7em"
_PIECES = re.compile(r"[^-_/]{1,13}[-_/]{0,2}|[-_/]")


def inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula; an apostrophe marks it as text."""
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) and not re.fullmatch(r"-\d+(\.\d+)?", text) else text


def _field(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None or value != value else str(value)
    text = inert(value)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def _fields(column: NDArray[Any]) -> list[str]:
    """Values repeat from level to level and from method to method, so each is written out only once."""
    if column.dtype.kind == "f":
        bits, places = np.unique(column.astype(float).view(np.int64), return_inverse=True)
        texts = [repr(value) if value == value else "" for value in bits.view(float).tolist()]
        return np.array(texts, dtype=object)[places].tolist()
    values = column.tolist()
    return list(map({value: _field(value) for value in set(values)}.__getitem__, values))


def write_csv(path: Path, table: Any) -> None:
    """`table` maps names to columns, as a DataFrame does. Numbers keep every digit."""
    columns = [np.asarray(table[name]) for name in table]
    parts = [",".join(_field(str(name)) for name in table) + "\n"]
    for start in range(0, len(columns[0]) if columns else 0, _ROWS_AT_ONCE):
        fields = [_fields(column[start : start + _ROWS_AT_ONCE]) for column in columns]
        parts.append("\n".join(map(",".join, zip(*fields, strict=True))) + "\n")
    with writing(path) as file:
        # Excel only reads UTF-8 when a byte-order mark says so.
        file.write(b"" if all(map(str.isascii, parts)) else codecs.BOM_UTF8)
        file.writelines(map(str.encode, parts))


def latex_text(text: str) -> str:
    return printable(text).translate(_ESCAPES).replace("--", "-{}-")


def _name(text: str) -> str:
    """A long name wraps in the room that the other columns leave, inside a word if it must."""
    if len(text) <= _SHORT_NAME:
        return latex_text(text)
    words = (r"\allowbreak{}".join(map(latex_text, _PIECES.findall(word))) for word in printable(text).split())
    return rf"\parbox[t]{{\room}}{{\raggedright\strut {' '.join(words)}\strut\smallskip}}"


def _line(cells: list[str], text_columns: int) -> str:
    texts = [_name(cells[0]), *map(latex_text, cells[1:])]
    texts[text_columns:] = [re.sub(r"(?<!e)-(?=\d)", "$-$", text) for text in texts[text_columns:]]
    return " & ".join(texts) + r" \\"


def _fitting(table: Display, alignment: str) -> list[str]:
    """LaTeX measures the longest cells, and shrinks the type a point at a time until they fit the user's text."""
    columns = list(zip(table.header, *table.rows, strict=True))
    others = [max(column[1:], key=lambda text: len(text) + text.count("-"), default="") for column in columns[1:]]
    name = max((text for text in columns[0] if len(text) <= _SHORT_NAME), key=len)
    sample = f"{_line(table.header, len(columns))} {_line([name, *others], table.text_columns)}"
    if any(len(text) > _SHORT_NAME for text in columns[0]):
        sample += rf" \hspace*{{{_LEAST_ROOM}}}"
    return [
        rf"\def\measure{{\sbox0{{\begin{{tabular}}{{{alignment}}}{sample}\end{{tabular}}}}}}",
        r"\def\shrink#1#2{\ifdim\wd0>0.98\linewidth\fontsize{#1}{#2}\selectfont\tabcolsep=2pt\measure\fi}",
        r"\measure\shrink{8}{9.5}\shrink{7}{8}\shrink{6}{7}\shrink{5}{6}",
        rf"\sbox2{{{latex_text(name)}}}\edef\room{{\the\dimexpr\linewidth-\wd0+\wd2-1em\relax}}",
        rf"\ifdim\room<{_LEAST_ROOM}\def\room{{{_LEAST_ROOM}}}\fi",
    ]


def latex(table: Display, caption: str) -> str:
    """A longtable, which needs the booktabs and longtable packages."""
    alignment = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    head = [r"\toprule", _line(table.header, len(table.header)), r"\midrule"]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
        *_fitting(table, alignment),
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{latex_text(f'{caption} {table.note}'.strip())}}} \\",
        *[*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"],
        *(_line(row, table.text_columns) for row in table.rows),
        r"\end{longtable}",
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def markdown(table: Display) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\|<*`$]|\](?=\())", r"\\\1", printable(cell)) for cell in cells) + " |"

    rule = "|" + "---|" * table.text_columns + "--:|" * (len(table.header) - table.text_columns)
    return "\n".join([line(table.header), rule, *map(line, table.rows)]) + "\n"
