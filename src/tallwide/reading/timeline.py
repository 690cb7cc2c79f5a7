"""A panel's periods in time order, and where a period named elsewhere falls among them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from math import gcd

import numpy as np

from tallwide.core.arrays import Ints
from tallwide.errors import DataError, counted, listing
from tallwide.reading.spellings import Period, month_span, number_prefix, read_periods, shown_date_order
from tallwide.reading.table import Record, folded

_EXAMPLES = "1997, 1997Q3, 1997m7, Jul-97 or 1997-07-01"


def _by_month(periods: list[Period]) -> list[Period]:
    """Dates that fall a whole number of months apart stand for their month, quarter or year."""
    days = [date.fromordinal(int(period.position)) for period in periods]
    months = [12 * day.year + day.month - 1 for day in days]
    if len(set(months)) < len(months) or not (len({day.day for day in days}) == 1 or min(d.day for d in days) >= 26):
        return periods
    step = gcd(*(month - months[0] for month in months))
    length = step if step in (3, 12) else 1
    starts = [month // length * length for month in months]
    return [
        replace(period, position=month, days=month_span(start // 12, start % 12 + 1, start % 12 + length))
        for period, month, start in zip(periods, months, starts, strict=True)
    ]


@dataclass(frozen=True)
class Timeline:
    periods: list[Period]
    spellings: dict[str, int]
    date_order: str | None

    @classmethod
    def of(cls, texts: list[str], date_order: str | None, where: str, record: Record) -> tuple["Timeline", Ints]:
        """The timeline, and each text's place in it."""
        read = read_periods(texts, date_order, where)
        if read is None:
            raise DataError(_unreadable(texts, where))
        periods = sorted({period.label: period for period in read}.values(), key=lambda period: period.position)
        place = {period.label: k for k, period in enumerate(periods)}
        places = [place[period.label] for period in read]
        if changed := [(text, period.label) for text, period in zip(texts, read, strict=True) if text != period.label]:
            record.notes.append("Read periods such as '{}' as {}.".format(*min(changed, key=lambda pair: pair[1])))
        spellings = {folded(text): k for text, k in [*zip(texts, places, strict=True), *place.items()]}
        periods = _by_month(periods) if periods[0].kind == "date" else periods
        return cls(periods, spellings, date_order or shown_date_order(texts)), np.array(places)

    @property
    def extent(self) -> str:
        return f"{self.periods[0].label} to {self.periods[-1].label}"

    def overlap(self, text: str, where: str) -> tuple[int, int]:
        """The first period that ends in or after `text`, and one past the last that begins in or before it."""
        if (place := self.spellings.get(folded(text))) is not None:
            return place, place + 1
        read = read_periods([text], self.date_order, where)
        if read and read[0].days and all(period.days for period in self.periods):
            spans, (first, last) = [period.days for period in self.periods if period.days], read[0].days
        elif read and read[0].kind == self.periods[0].kind == "number":
            spans, first, last = [(p.position, p.position) for p in self.periods], read[0].position, read[0].position
        else:
            raise DataError(f"{where} is '{text}', which is not a period like the data's ({self.extent}). Correct it.")
        return sum(end < first for _, end in spans), sum(start <= last for start, _ in spans)

    def report_spacing(self, kept: Ints, record: Record) -> None:
        steps = np.diff([self.periods[k].position for k in kept])
        if self.periods[0].kind == "week":
            steps = np.ceil(steps)  # a 53rd week lies half a step from its neighbours
        usual = Counter(steps.round(6).tolist()).most_common(1)
        if odd := [k for k, step in enumerate(steps) if abs(step - usual[0][0]) > 0.02 * usual[0][0]]:
            jumps = listing((f"{self.periods[kept[k]].label} to {self.periods[kept[k + 1]].label}" for k in odd), 3)
            record.warnings.append(
                f"The periods are unevenly spaced, at {counted(len(odd), 'step')}: {jumps}. Lags, blocks and time "
                "since treatment count periods, whatever their length."
            )


def _unreadable(texts: list[str], where: str) -> str:
    def kind(text: str) -> tuple[str, str | None] | None:
        if re.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}", text):
            return "date", None
        read = read_periods([text], "day_first", where)
        return (read[0].kind, number_prefix(text) if read[0].kind == "number" else None) if read else None

    kinds = [kind(text) for text in texts]
    usual = Counter(kinds).most_common(1)[0][0]
    odd = [text for text, own in zip(texts, kinds, strict=True) if own is None or own != usual]
    others = f", unlike '{texts[kinds.index(usual)]}'" if usual else ""
    return f"{where} has {listing(odd or texts, 3)}{others}. Write every period in one way, such as {_EXAMPLES}."
