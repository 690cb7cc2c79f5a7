"""What publishers print beside a number or in its place: flags, footnote marks and withheld cells."""

import re
import unicodedata

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "nat", "null", "#null!", "none", "missing", "\\n"}
    | {".", "..", "...", "\u2026", "-", "--", "\u2013", "\u2014", ":"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"}
)

_SIGNS = "*#\u2020\u2021\u00a7\u00b6\u204e\u2217\u203b"
_RAISED = "\u00aa\u00b2\u00b3\u00b9\u00ba\u02b0-\u02b8\u02e1-\u02e3\u1d2c-\u1d61\u1d9c\u1da0\u1dbb\u2070-\u207f"
_WORDS = r"(?:est|prov|prel|prelim|rev|proj|estimated?|provisional|preliminary|revised|projected|forecast)\.?"
# No k, m or t, which may stand for thousands, millions or tonnes.
_LETTER = "[a-fh-jn-su-z]"
# Eurostat joins its flags in alphabetical order. That keeps out USD and EUR.
_LETTERS = rf"(?:{_WORDS}|{_LETTER}(?:[, ] ?{_LETTER})*|(?!bn)(?=[a-z])b?c?d?e?f?i?n?p?r?s?u?z?|pe)"
_INSIDE = rf"(?:{_LETTERS}|(?:(?:foot)?notes? ?)?\d\d?(?:, ?\d\d?)*)"
_ENCLOSED = rf"[{_SIGNS}{_RAISED}]+|\({_INSIDE}\)|\[{_INSIDE}\]"
_AFTER = re.compile(
    rf"(?: ?(?:{_ENCLOSED})|(?<=[\d%)]) ?{_LETTERS}[)/]?|(?<=[\d%]) (?:\d\d?[)/]|/\d\d?))+$", re.IGNORECASE
)
_BEFORE = re.compile(rf"(?:[{_SIGNS}]+|[(\[]{_LETTERS}[)\]]|[epr](?= )) ?(?=[-+$\d.,])", re.IGNORECASE)
_LONGEST = 60

_WITHHELD = re.compile(
    rf"[{_SIGNS}]+|[-.:_/?\u00b7\u2022\u00d7\u2010-\u2015\u2212\u2026\u30fb\u30fc]+"
    rf"(?: ?[(\[]?[a-z]{{1,3}}[)\]]?)?|x+|[a-z]|"
    r"\( ?(?:[a-z][a-z./]{0,3}|[-*.:]+) ?\)|\[ ?(?:[a-z][a-z./]{0,3}|[-*.:]+) ?\]|"
    r"n[./ ]?[acdmprs]\.?|k\. ?a\.|s[./ ]d\.?|nil|supp\.?|"
    r"[(\[]?(?:suppressed|withheld|confidential|redacted|masked|unreliable|unavailable|undisclosed|unknown|no data|"
    r"(?:data )?not (?:available|applicable|reported|published|disclosed|collected))[)\]]?"
)
# Excel's error values in any language, such as #DIV/0!, #NV and #ZAHL!, and LibreOffice's.
_SPREADSHEET_ERROR = re.compile(r"#[\u00a1\u00bf]?[^\W\d][\w/. ]{1,14}[!?]?|err:\d{3}")

_OTHER_SIGNS = {0x3000: " ", 0x066B: ".", 0x066C: ",", 0x25B2: "-", 0x25B3: "-", 0xFFE5: "\u00a5"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def plain_digits(text: str) -> str:
    """Full-width, Arabic and other digits and signs as ASCII ones. Raised digits stay, as they mark footnotes."""
    if text.isascii():
        return text
    narrow = text.translate(_FULL_WIDTH).translate(_OTHER_SIGNS)
    return "".join(str(unicodedata.decimal(letter, letter)) for letter in narrow)


def split_marks(text: str) -> tuple[str, str]:
    """'60.2 (p)' as '60.2' and '(p)'."""
    text = " ".join(plain_digits(text).split())
    if len(text) > _LONGEST:
        return text, ""
    start = before.end() if (before := _BEFORE.match(text)) else 0
    stop = after.start() if (after := _AFTER.search(text, start + 1)) else len(text)
    return text[start:stop].strip(), (text[:start] + text[stop:]).strip()


def is_spreadsheet_error(text: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(text.lower()))


def is_withheld(text: str) -> bool:
    """Whether a cell of a column of numbers says that its number is not given."""
    text = plain_digits(text).strip().lower()
    return text in MISSING or (len(text) <= _LONGEST and bool(_WITHHELD.fullmatch(text))) or is_spreadsheet_error(text)
