"""The errors that users see, and the wording that they share."""

import difflib
from collections.abc import Iterable


class TallwideError(Exception):
    """A problem that the user can mend. The message says how."""


class ConfigError(TallwideError):
    """A setting is unknown, missing or out of range."""


class DataError(TallwideError):
    """The data cannot be read as a panel."""


class ModelError(TallwideError):
    """The panel cannot support the model that was asked for."""


class LimitError(TallwideError):
    """The input is past one of the stated size limits."""


class StoreError(TallwideError):
    """A stored file is damaged, belongs to other work, or cannot be fetched."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, quoted, and how many more there are."""
    texts = [str(item) for item in items]
    shown = ", ".join(f"'{text if len(text) <= 60 else text[:57] + '...'}'" for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f"Did you mean '{folded[nearest[0]]}'?" if nearest else f"The choices are {listing(folded.values(), 30)}."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
