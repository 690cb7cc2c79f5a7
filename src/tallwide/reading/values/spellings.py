"""The ways in which a period is written. A whole column is read at once, since one value is often ambiguous."""

import calendar
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone

from tallwide.errors import DataError
from tallwide.reading.values.marks import plain_digits, split_marks

MONTH_NAMES = ["january", "february", "march", "april", "may", "june", "july"]
MONTH_NAMES += ["august", "september", "october", "november", "december"]
# Hours ahead of UTC. Names such as CST and IST stand for several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
# In a shape, each of these characters stands for a piece of a regular expression.
_PIECES = {
    "Y": r"(?P<year>\d{4})",
    "X": r"'?(?P<year>\d{4}|\d{2})",
    "N": r"(?P<name>[a-z]{3,9})\.?",
    "M": r"(?P<part>\d{1,2})",
    "D": r"(?P<day>\d{1,2})(?:st|nd|rd|th)?",
    "_": r"[-/_.:, ]*",
    "~": r"[-/_. ]+",
    "S": r"[-/_ :]",
    "T": r"(?:(?:t|,? )(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|h)?"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>{'|'.join(_ZONES)})?(?P<offset>[-+]\d\d?(?::?\d\d)?)?)?",
}


def _forms(*shapes: str) -> list[re.Pattern[str]]:
    return [re.compile("".join(_PIECES.get(piece, piece) for piece in shape)) for shape in shapes]


# For each kind of period: how many a year has, its letter in a label, and its spellings.
_PARTS_OF_YEARS = {
    "quarter": (4, "Q", _forms("X_q(?:tr|uarter)?_M", "q(?:tr|uarter)?_(?P<part>[1-4])_X", "(?P<part>[1-4])q_X")),
    "half-year": (2, "H", _forms("Y_[hs]M", "[hs](?P<part>[12])_X")),
    "month": (12, "-", _forms("Y_mM", "YSM", "M[-/. ]Y", "mM~Y", "N_X", "X_N")),
    "week": (53, "-W", _forms("Y_w(?:eek)?_M", "w(?:eek)?_M~Y")),
}
_DATES = _forms("Y~M~DT", "D_N_XT", "N_D[-/, ]+XT", "Y~N~DT")
_DAY_OR_MONTH_FIRST = _forms("D[-/.] ?M[-/.] ?XT")
_NUMBER = re.compile(r"(?P<prefix>\D*?)(?P<number>-?\d+(?:[.,]\d+)?)(?: \[yr\d+\])?")
_NUMBERED_PART = re.compile(r"(\d{1,6})[-_ ]?p(\d{1,3})")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[\u5e74\ub144]\u5ea6?(?: ?(\d\d?)[\u6708\uc6d4])?(?: ?(\d\d?)[\u65e5\uc77c])?")
_TWO_YEARS = re.compile(r"(?:fy ?)?(\d{4})[-/\u2013](\d{2}|\d{4})")


@dataclass(frozen=True)
class Period:
    kind: str
    label: str
    position: float  # orders periods, and measures their spacing
    days: tuple[float, float] | None = None  # the first and last moment, as day numbers, if it is on the calendar
    moment: datetime | None = None  # of a date, with its zone if it has one
    has_clock: bool = False


def month_span(year: int, first: int, last: int) -> tuple[float, float]:
    end = date(year, last, calendar.monthrange(year, last)[1])
    return date(year, first, 1).toordinal(), end.toordinal() + 1 - 1e-6


def _fields(texts: list[str], forms: list[re.Pattern[str]]) -> list[dict[str, str]]:
    """Each text's named pieces, with month names as numbers and years in full."""
    found = []
    for text in texts:
        match = next((match for form in forms if (match := form.fullmatch(text))), None)
        if match is None:
            raise ValueError(text)
        pieces = {key: value for key, value in match.groupdict().items() if value}
        if name := pieces.get("name"):
            pieces["part"] = str([month.startswith(name) for month in MONTH_NAMES].index(True) + 1)
        found.append(pieces)
    # Two-digit years form one run, which ends before the widest gap between them and no later than 2049.
    short = sorted({int(pieces["year"]) for pieces in found if len(pieces["year"]) == 2})
    if short:
        last = max(zip(short, [*short[1:], short[0] + 100], strict=True), key=lambda pair: pair[1] - pair[0])[0]
        for pieces in found:
            if len(pieces["year"]) == 2:
                pieces["year"] = str(last + (2000 if last < 50 else 1900) - (last - int(pieces["year"])) % 100)
    return found


def _part_of_year(kind: str, year: int, part: int) -> Period:
    count, letter, _ = _PARTS_OF_YEARS[kind]
    if not 1 <= part <= count:
        raise ValueError(part)
    label = f"{year}{letter}{part:0{1 + (count > 9)}}"
    if kind == "week":
        monday = date.fromisocalendar(year, 1, 1).toordinal() + 7 * (part - 1)
        return Period(kind, label, year * 52 + min(part, 52.5), (monday, monday + 7 - 1e-6))
    return Period(kind, label, year * count + part, month_span(year, (part - 1) * 12 // count + 1, part * 12 // count))


def day_number(moment: datetime) -> float:
    """By the moment's own clock, whatever its zone."""
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
    return moment.toordinal() + seconds / 86400


def clock_label(moment: datetime) -> str:
    return moment.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")


def _zone(pieces: dict[str, str]) -> timezone | None:
    if "offset" not in pieces:
        return timezone(timedelta(hours=_ZONES[pieces["zone"]])) if "zone" in pieces else None
    digits = pieces["offset"][1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return timezone(timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if pieces["offset"][0] == "-" else 1))


def _dates(fields: list[dict[str, str]], day: str = "day", month: str = "part") -> list[Period]:
    periods = []
    for pieces in fields:
        hour = int(pieces.get("hour", 0))
        hour = hour % 12 + 12 * (pieces["half"] == "p") if "half" in pieces else hour
        second = float(pieces.get("second", "0").replace(",", "."))
        clock = (0 if hour == 24 else hour, int(pieces.get("minute", 0)), int(second), int(second % 1 * 1e6))
        moment = datetime(int(pieces["year"]), int(pieces[month]), int(pieces[day]), *clock, _zone(pieces))
        moment += timedelta(days=hour == 24)
        position = day_number(moment)
        end = position if any(clock) else position + 1 - 1e-6
        periods.append(Period("date", clock_label(moment), position, (position, end), moment, "hour" in pieces))
    return periods


def _attempt(reader: Callable[[], list[Period]]) -> list[Period] | None:
    try:
        return reader()
    except (ValueError, OverflowError):
        return None


def _calendar_dates(texts: list[str], order: str | None, where: str) -> list[Period]:
    doubtful = [text for text in texts if _DAY_OR_MONTH_FIRST[0].fullmatch(text)]
    plain = sorted(set(texts) - set(doubtful))
    known, fields = (
        dict(zip(plain, _dates(_fields(plain, _DATES)), strict=True)),
        _fields(doubtful, _DAY_OR_MONTH_FIRST),
    )
    readings = {
        "day_first": _attempt(lambda: _dates(fields)),
        "month_first": _attempt(lambda: _dates(fields, "part", "day")),
    }
    possible = [reading for name, reading in readings.items() if reading is not None and order in (None, name)]
    if not possible:
        raise DataError(
            f"{where} has dates such as '{doubtful[0]}' that are not all valid as {order or 'day_first or month_first'}"
            ". Check `date_order`, or write the dates as YYYY-MM-DD."
        )
    if possible[0] != possible[-1]:
        example = next(text for text, one, other in zip(doubtful, *possible, strict=True) if one != other)
        raise DataError(
            f"{where} has dates such as '{example}' that could put the day or the month first. Set "
            "`date_order: day_first` or `date_order: month_first`."
        )
    known.update(zip(doubtful, possible[0], strict=True))
    return [known[text] for text in texts]


def shown_date_order(texts: list[str]) -> str | None:
    """The order that some date proves, by a number above 12."""
    for pieces in filter(None, (_DAY_OR_MONTH_FIRST[0].fullmatch(_plain(text)) for text in texts)):
        if max(int(pieces["day"]), int(pieces["part"])) > 12:
            return "day_first" if int(pieces["day"]) > 12 else "month_first"
    return None


def _spans_of_two_years(texts: list[str]) -> list[Period]:
    """School and fiscal years, such as 1997/98."""
    years = [(int(match[1]), int(match[2])) for text in texts if (match := _TWO_YEARS.fullmatch(text))]
    if len(years) < len(texts) or any((first + 1 - second) % 100 for first, second in years):
        raise ValueError(texts)
    return [Period("number", f"{first}/{(first + 1) % 100:02}", first) for first, _ in years]


def _packed(texts: list[str]) -> list[Period]:
    """199707 and 19970701 keep their labels, but are spaced as months and days. 1997.1 to 1997.12 are months."""
    if all(re.fullmatch(r"\d{4}\.([1-9]|1[012])", text) for text in texts) and any(t.endswith(".11") for t in texts):
        return [_part_of_year("month", int(text[:4]), int(text[5:])) for text in texts]
    if all(re.fullmatch(r"(19|20)\d{4}", text) for text in texts):
        periods = [_part_of_year("month", int(text[:4]), int(text[4:])) for text in texts]
    else:
        periods = _dates(_fields(texts, _forms("(?=19|20)Y(?P<part>[01][0-9])(?P<day>[0-3][0-9])")))
    return [replace(period, label=text) for period, text in zip(periods, texts, strict=True)]


def _numbered_parts(texts: list[str]) -> list[Period]:
    """Such as 2019P13, the last of a retailer's four-week periods."""
    pairs = [(int(match[1]), int(match[2])) for text in texts if (match := _NUMBERED_PART.fullmatch(text))]
    if len(pairs) < len(texts):
        raise ValueError(texts)
    count = max(part for _, part in pairs) - min(part for _, part in pairs) + 1
    return [Period("part", f"{year}P{part:02}", year * count + part) for year, part in pairs]


def number_prefix(text: str) -> str | None:
    """What stands before the number in 'Y1980' or 'wave 3'."""
    match = _NUMBER.fullmatch(text.lower()) or _NUMBER.fullmatch(_unmarked(_plain(text)))
    return match["prefix"].strip(" _.") if match else None


def _numbers(texts: list[str]) -> list[Period]:
    matches = [match for text in texts if (match := _NUMBER.fullmatch(text))]
    if len(matches) < len(texts) or len({number_prefix(text) for text in texts}) > 1:
        raise ValueError(texts)
    periods = []
    for match in matches:
        # After a word, a hyphen joins rather than negates, unless other periods show a sign by lacking it.
        joined = bool(match["prefix"]) and all(other["number"].startswith("-") for other in matches)
        value = float(re.sub(r"^([12]),(\d{3})$", r"\1\2", match["number"]).replace(",", ".")) * (-1 if joined else 1)
        whole = value.is_integer()
        days = month_span(int(value), 1, 12) if whole and 1000 <= value <= 2999 else None
        periods.append(Period("number", str(int(value)) if whole else repr(value), value, days))
    return periods


def _plain(text: str) -> str:
    text = plain_digits(text).lower()
    return "-".join(filter(None, match.groups())) if (match := _EAST_ASIAN.fullmatch(text)) else text


def _unmarked(text: str) -> str:
    """A footnote's raised digit falls in line when a sheet is saved as text, as in '20181)'."""
    return _plain(re.sub(r"^(\d{4})\d\)$", r"\1", split_marks(text)[0]))


def read_periods(texts: list[str], order: str | None, where: str) -> list[Period] | None:
    """The periods that the texts spell, if they are all of one kind. They may carry flags or footnote marks."""
    texts = [_plain(text) for text in texts]
    if (periods := _read(texts, order, where)) is not None:
        return periods
    bare = [_unmarked(text) for text in texts]
    return _read(bare, order, where) if bare != texts else None


def _read(texts: list[str], order: str | None, where: str) -> list[Period] | None:
    def parts(kind: str) -> Callable[[], list[Period]]:
        forms = _PARTS_OF_YEARS[kind][2]
        return lambda: [_part_of_year(kind, int(p["year"]), int(p["part"])) for p in _fields(texts, forms)]

    readers = [lambda: _spans_of_two_years(texts)] if len(texts) > 2 else []
    readers += [parts(kind) for kind in _PARTS_OF_YEARS]
    readers += [lambda: _calendar_dates(texts, order, where), lambda: _packed(texts)]
    readers += [lambda: _numbered_parts(texts), lambda: _numbers(texts)]
    return next((periods for reader in readers if (periods := _attempt(reader)) is not None), None)
