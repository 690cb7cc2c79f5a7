"""Text fitted to its place, and the ticks of an axis."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from math import ceil, floor, log10

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from tallwide.presentation.drawing.chart import FONT_SIZE, Axis
from tallwide.presentation.drawing.fonts import PLAIN, Lettering

Ticks = list[tuple[float, str]]
_STEPS = {"quarters": [1, 2, 4, 8, 20, 40], "months": [1, 2, 3, 6, 12, 24, 60, 120], "": [1, 2, 5, 10, 20, 25, 50]}


@cache
def font(families: tuple[str, ...], size: float) -> FontProperties:
    return FontProperties(family=list(families), style="normal", weight="normal", stretch="normal", size=size)


@lru_cache(4096)
def _advance(text: str, families: tuple[str, ...]) -> float:
    """At a size of one point. The bars make the measure run from pen to pen, rather than from ink to ink."""
    between, bare = (
        text_to_path.get_text_width_height_descent(own, font(families, 1), False)[0] for own in (f"|{text}|", "||")
    )
    return between - bare


class Ruler:
    def __init__(self, lettering: Lettering) -> None:
        self.lettering = lettering

    def pieces(self, text: str) -> list[tuple[str, float]]:
        """Letters with their widths at a size of one point. Other scripts join and stack theirs, so they stay whole."""
        return [(part, _advance(part, self.lettering.families)) for part in (text if PLAIN.fullmatch(text) else [text])]

    def width(self, text: str, size: float = FONT_SIZE) -> float:
        return size * sum(advance for _, advance in self.pieces(text))

    def _fitting(self, text: str, room: float, size: float) -> int:
        """How many characters fit, and one at least."""
        count = min(len(text), int(room))
        while count > 1 and (width := self.width(text[:count], size)) > room:
            count = min(count - 1, ceil(count * room / width) + 1)
        return count

    def lines(self, text: str, room: float, most: int = 1, size: float = FONT_SIZE) -> list[str]:
        """Wrapped, and cut short with an ellipsis past `most` lines."""
        rest, lines = self.lettering.shown(text).strip(), list[str]()
        while rest:
            end = self._fitting(rest, room, size)
            if end < len(rest) and len(lines) == most - 1:
                return [*lines, rest[: self._fitting(rest, room - size, size)].rstrip() + "\u2026"]
            if end < len(rest) and (space := rest.rfind(" ", end // 2, end + 1)) > 0:
                end = space
            lines.append(rest[:end])
            rest = rest[end:].lstrip()
        return lines

    def line(self, text: str, room: float, size: float = FONT_SIZE) -> str:
        return "".join(self.lines(text, room, 1, size))

    def names_across(self, names: Sequence[str], length: float, size: float) -> Ticks:
        """Evenly spaced, and on round years or first quarters where the names allow."""
        room = self.width(self.line(max(names, key=len), length, size), size) + 1.3 * size
        steps = _STEPS["quarters" if "Q" in names[0] else "months" if re.fullmatch(r"\d{4}-\d\d", names[0]) else ""]
        least = ceil(len(names) * room / length)
        step = next((step for step in steps if step >= least), steps[-1] * ceil(least / steps[-1]))

        def is_round(name: str) -> bool:
            return int(name) % step == 0 if name.isdecimal() else name.endswith(("Q1", "-01"))

        first = next((k for k, name in enumerate(names[:step]) if is_round(name)), 0)
        return [(k, self.line(names[k], length, size)) for k in range(first, len(names), step)]


def number_ticks(axis: Axis, limits: tuple[float, float], most: float) -> Ticks:
    """At multiples of 1, 2 or 5 times a power of ten: about `most` of them at most, and two if the limits allow."""
    unit = 100 if axis.percent else 1
    low, high = (unit * limit for limit in limits)
    power = floor(log10((high - low) / max(most, 1)))
    steps = [digit * 10.0**own for own in (power + 1, power, power - 1) for digit in (5, 2, 1)]
    steps = [step for step in steps if step >= 1 or not axis.whole] or [1]

    def count(step: float) -> int:
        return floor(high / step) - ceil(low / step) + 1

    step = next((step for step in reversed(steps) if 2 <= count(step) <= most + 1), None)
    step = step or next((step for step in steps if count(step) >= 2), steps[-1])
    values = [k * step for k in range(ceil(low / step), floor(high / step) + 1)]
    last, first = floor(log10(step) + 1e-9), floor(log10(max(abs(low), abs(high))))

    def text(value: float) -> str:
        if value and (first > 14 or first < -5):
            return f"{value:.{max(first - last, 0)}e}"
        thousands = first // 3 if value and first >= 6 and last >= first // 3 * 3 - 2 else 0
        digits = f"{value / 1000**thousands:,.{max(3 * thousands - last, 0) if value else 0}f}"
        return digits + ("", "", "M", "B", "T")[thousands] + "%" * axis.percent

    return [(value / unit, text(value).replace("-", "\u2212")) for value in values]
