"""A panel's periods in time order, and where a period named elsewhere falls among them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import gcd

import numpy as np

from tallwide.core.arrays import Ints
from tallwide.errors import DataError, listing
from tallwide.reading.table import Record, folded
from tallwide.reading.values.spellings import (
    Period,
    clock_label,
    day_number,
    month_span,
    number_prefix,
    read_periods,
    shown_date_order,
)

_EXAMPLES = "1997, 1997Q3, 1997m7, Jul-97 or 1997-07-01"


def moments_of(periods: list[Period]) -> list[datetime]:
    return [period.moment for period in periods if period.moment]


def _by_month(periods: list[Period]) -> list[Period]:
    """Dates that fall a whole number of months apart stand for their month, quarter or year."""
    moments = moments_of(periods)
    months, days = [12 * moment.year + moment.month - 1 for moment in moments], {moment.day for moment in moments}
    if len(set(months)) < len(months) or not (len(days) == 1 or min(days) >= 26 or max(days) <= 5):
        return periods
    step = gcd(*(month - months[0] for month in months))
    length = step if step in (3, 12) else 1
    starts = [month // length * length for month in months]
    return [
        replace(period, position=month, days=month_span(start // 12, start % 12 + 1, start % 12 + length), moment=None)
        for period, month, start in zip(periods, months, starts, strict=True)
    ]


def _instants(periods: list[Period], texts: list[str], where: str) -> list[Period]:
    """Times of day are ordered as instants, and labelled by the data's own clock as far as that is unambiguous."""
    moments = moments_of(periods)
    zoned = [moment.tzinfo is not None for moment in moments]
    if not any(zoned):
        return [replace(period, days=(period.position, period.position)) for period in periods]
    if not all(zoned):
        raise DataError(
            f"{where} has times with a zone, such as '{texts[zoned.index(True)]}', and without, such as "
            f"'{texts[zoned.index(False)]}'. Give every time its zone, or none."
        )
    clocks = {(moment, clock_label(moment)) for moment in moments}
    one_clock, uses = len(clocks) == len(set(moments)), Counter(label for _, label in clocks)
    found = []
    for period, moment in zip(periods, moments, strict=True):
        shown = moment if one_clock else moment.astimezone(UTC)
        # An hour comes twice when summer time ends.
        label = period.label if one_clock and uses[period.label] == 1 else shown.isoformat(" ")
        days = (day_number(shown), day_number(shown))
        found.append(replace(period, label=label, position=day_number(moment.astimezone(UTC)), days=days, moment=shown))
    return found


@dataclass(frozen=True)
class Timeline:
    periods: list[Period]
    spellings: dict[str, int]
    date_order: str | None
    has_hours: bool

    @classmethod
    def of(cls, texts: list[str], date_order: str | None, where: str, record: Record) -> tuple["Timeline", Ints]:
        """The timeline, and each text's place in it."""
        read = read_periods(texts, date_order, where)
        if read is None:
            raise DataError(_unreadable(texts, where))
        has_hours = len({moment.time() for moment in moments_of(read)}) > 1
        read = _instants(read, texts, where) if has_hours else read
        periods = sorted({period.label: period for period in read}.values(), key=lambda period: period.position)
        place = {period.label: k for k, period in enumerate(periods)}
        places = [place[period.label] for period in read]
        if changed := [(text, period.label) for text, period in zip(texts, read, strict=True) if text != period.label]:
            record.notes.append("Read periods such as '{}' as {}.".format(*min(changed, key=lambda pair: pair[1])))
        spellings = {folded(text): k for text, k in [*zip(texts, places, strict=True), *place.items()]}
        periods = _by_month(periods) if periods[0].kind == "date" else periods
        return cls(periods, spellings, date_order or shown_date_order(texts), has_hours), np.array(places)

    @property
    def extent(self) -> str:
        return f"{self.periods[0].label} to {self.periods[-1].label}"

    def overlap(self, text: str, where: str, period: Period | None = None) -> tuple[int, int]:
        """The first period that ends in or after `text`, and one past the last that begins in or before it.

        `period` is the text as it was read among others, which can settle its order of day and month.
        """
        place = self.spellings.get(folded(text))
        # Among hours, a date is the whole day and not only the midnight that it labels.
        if place is not None and (":" in text or not self.has_hours):
            return place, place + 1
        period = period or next(iter(read_periods([text], self.date_order, where) or []), None)
        if period and period.moment and period.has_clock and self.has_hours and moments_of(self.periods):
            return self._at_instant(period.moment, text, where)
        if period and not self.has_hours and (place := self.spellings.get(folded(period.label))) is not None:
            return place, place + 1
        if period and period.days and all(own.days for own in self.periods):
            spans, (first, last) = [own.days for own in self.periods if own.days], period.days
        elif period and period.kind == self.periods[0].kind == "number":
            spans, first, last = [(p.position, p.position) for p in self.periods], period.position, period.position
        elif place is not None:
            return place, place + 1
        else:
            raise DataError(f"{where} is '{text}', which is not a period like the data's ({self.extent}). Correct it.")
        return sum(end < first for _, end in spans), sum(start <= last for start, _ in spans)

    def _at_instant(self, moment: datetime, text: str, where: str) -> tuple[int, int]:
        moments = moments_of(self.periods)
        if moment.tzinfo and not moments[0].tzinfo:
            raise DataError(
                f"{where}, '{text}', has a time zone, but the data's times have none ({self.extent}). Write it by the "
                "data's own clock, without a zone."
            )
        if not moment.tzinfo:
            several = all(period.label.endswith("+00:00") for period in self.periods)
            moments = [own.replace(tzinfo=None) for own in moments]
            if several or moments.count(moment) > 1:
                raise DataError(
                    f"{where}, '{text}', has no time zone, but the data have several. Add it, as in +01:00."
                )
        return sum(own < moment for own in moments), sum(own <= moment for own in moments)


def _unreadable(texts: list[str], where: str) -> str:
    def kind(text: str) -> tuple[str, str | None] | None:
        if re.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}", text):
            return "date", None
        read = read_periods([text], "day_first", where)
        return (read[0].kind, number_prefix(text) if read[0].kind == "number" else None) if read else None

    kinds = [kind(text) for text in texts]
    usual = Counter(kinds).most_common(1)[0][0]
    odd = [text for text, own in zip(texts, kinds, strict=True) if own is None or own != usual]
    if not usual:
        return (
            f"{where} has {listing(odd, 3)}. Write every period in one way, such as {_EXAMPLES}. If the year has a "
            "column of its own, list both in `time`."
        )
    return (
        f"{where} has {listing(odd or texts, 3)}, unlike '{texts[kinds.index(usual)]}'. Write every period in one "
        f"way, such as {_EXAMPLES}, or keep the rows of one frequency with `where`."
    )
