"""Whether periods are evenly spaced, on the calendar or on a working week."""

from collections import Counter
from datetime import datetime

import numpy as np

from tallwide.core.arrays import Floats, Ints
from tallwide.errors import counted, listing
from tallwide.reading.table import Record
from tallwide.reading.values.spellings import Period
from tallwide.reading.values.timeline import moments_of

_LONGEST_HOLIDAY = 6  # working days, as at the lunar new year


def _odd(steps: Floats) -> Ints:
    usual = Counter(steps.round(6).tolist()).most_common(1)[0][0] if len(steps) else 0
    # A day is an hour off when summer time starts or ends.
    return np.flatnonzero(np.abs(steps - usual) > (0.05 if usual == 1 else 0.02) * usual)


def _holidays(moments: list[datetime]) -> int | None:
    """How many working days are absent, if the rest are all of a working week's days or opening hours."""
    week, hours = {moment.weekday() for moment in moments}, sorted({moment.time() for moment in moments})
    seconds = np.array([3600 * hour.hour + 60 * hour.minute + hour.second for hour in hours])
    if (len(week) < 5 and len(hours) == 1) or len(_odd(np.diff(seconds).astype(float))):
        return None
    days = np.array([moment.date() for moment in moments], dtype="datetime64[D]")
    working = np.busday_count(days[0], days, weekmask=[day in week for day in range(7)])
    place = {hour: k for k, hour in enumerate(hours)}
    steps = np.diff(working * len(hours) + [place[moment.time()] for moment in moments])
    skipped, partial = np.divmod(steps - 1, len(hours))
    allowed = 0 if len(week) == 7 else max(2, 0.05 * working[-1])
    if partial.any() or skipped.max() > _LONGEST_HOLIDAY or np.count_nonzero(skipped) > allowed:
        return None
    return int(skipped.sum())


def report_spacing(periods: list[Period], record: Record) -> None:
    steps = np.diff([period.position for period in periods])
    odd = _odd(np.ceil(steps) if periods[0].kind == "week" else steps)  # a 53rd week lies half a step from the next
    if not len(odd):
        return
    if (moments := moments_of(periods)) and (holidays := _holidays(moments)) is not None:
        absent = f", with {counted(holidays, 'holiday')}" if holidays else ""
        record.notes.append(f"The periods follow working days or opening hours{absent}.")
        return
    jumps = listing((f"{periods[k].label} to {periods[k + 1].label}" for k in odd), 3)
    record.warnings.append(
        f"The periods are unevenly spaced, at {counted(len(odd), 'step')}: {jumps}. Lags, blocks and time since "
        "treatment count periods, whatever their length."
    )
