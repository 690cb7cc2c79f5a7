"""Fonts for users' names. What no installed font can draw gets a numbered stand-in, never empty boxes."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from tallwide.errors import listing
from tallwide.presentation.prose import printable

BASE = "DejaVu Sans"  # matplotlib ships it
PLAIN = re.compile("[ -\u017f\u2010-\u2026\u2212]*")  # all in that font, so most studies never look for another
# These have a placeholder for every character, or only coloured bitmaps.
_UNFIT = re.compile("last ?resort|color ?emoji|blank", re.IGNORECASE)
# Chinese, Japanese and Korean share characters but not their shapes, and only kana and hangul tell them apart.
_REGIONS = {
    "[\u3040-\u30ff]": r"\bJP\b|Hiragino Sans$|Yu Gothic|Meiryo|IPA",
    "[\uac00-\ud7af]": r"\bKR\b|Malgun|Nanum|Apple SD",
    "": r"\bSC\b|YaHei|PingFang",
}


@dataclass(frozen=True)
class Lettering:
    families: tuple[str, ...] = (BASE,)
    stand_ins: dict[str, str] = field(default_factory=dict)  # for each stretch of text that cannot be drawn
    undrawable: re.Pattern[str] | None = None

    def shown(self, text: str) -> str:
        text = unicodedata.normalize("NFC", printable(text))
        return self.undrawable.sub(lambda run: self.stand_ins.get(run[0], "[?]"), text) if self.undrawable else text

    def key(self, text: str) -> dict[str, str]:
        """The stand-ins that the lines of `text` need, each with what it stands for."""
        runs = set(_runs(self.undrawable, text.split("\n"))) if self.undrawable else set()
        return {stand_in: run for run, stand_in in self.stand_ins.items() if run in runs}

    @property
    def notice(self) -> str:
        if not self.stand_ins:
            return ""
        return (
            f"No installed font can draw {listing(self.stand_ins, 3)}, so figures show bracketed numbers instead; the "
            "report has a key below each. To see the names, install a font for their script, such as Noto Sans CJK or "
            "Noto Sans Thai, and draw again (in the workflow, delete the study's figures folder first)."
        )


def _runs(pattern: re.Pattern[str], texts: Iterable[str]) -> Iterator[str]:
    for text in texts:
        yield from pattern.findall(unicodedata.normalize("NFC", printable(text)))


@cache
def _installed() -> dict[str, str]:
    """Each upright family's file. matplotlib's own list is a cache, which lacks the fonts installed since."""
    from matplotlib import font_manager

    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # NotImplementedError, for a bitmap font, is a RuntimeError
            continue
    regular = [font for font in manager.ttflist if font.style == "normal" and font.weight in (400, 500, "normal")]
    return {font.name: font.fname for font in regular if not _UNFIT.search(font.name) and Path(font.fname).is_file()}


def _lacking(family: str, characters: set[str]) -> set[str]:
    from matplotlib import font_manager, ft2font

    try:
        font = ft2font.FT2Font(
            font_manager.findfont(font_manager.FontProperties(family=[family]), rebuild_if_missing=False)
        )
    except (OSError, RuntimeError, ValueError):
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


def lettering(texts: list[str]) -> Lettering:
    """How to draw all of a study's names: as few more fonts as cover them, sans serif if there is a choice."""
    everything = unicodedata.normalize("NFC", printable(" ".join(texts)))
    if PLAIN.fullmatch(everything) or not (missing := _lacking(BASE, set(everything))):
        return Lettering()
    region = next(fonts for script, fonts in _REGIONS.items() if re.search(script, everything))
    families = [BASE]
    lacking = {family: _lacking(family, missing) for family in sorted(_installed())}

    def rank(family: str) -> tuple[int, bool, bool]:
        plain = not re.search("Serif|Mono|Ming|Song", family)
        return len(lacking[family] & missing), not plain, not re.search(region, family)

    while (best := min(lacking, key=rank, default=None)) and not missing <= lacking[best]:
        families.append(best)
        missing = missing & lacking[best]
    if not missing:
        return Lettering(tuple(families))
    one = f"[{re.escape(''.join(sorted(missing)))}]"
    pattern = re.compile(f"{one}(?: *{one})*")
    runs = dict.fromkeys(_runs(pattern, texts))
    return Lettering(tuple(families), {run: f"[{k}]" for k, run in enumerate(runs, 1)}, pattern)
