"""The errors that users see, and the wording that they share."""

import difflib
import json
import re
from collections.abc import Iterable
from typing import Any


class TallwideError(Exception):
    """A problem that the user can mend. The message says how, and `mends` holds any keys that it proposes."""

    def __init__(self, *message: object, **mends: Any) -> None:
        super().__init__(*message)
        self.mends = mends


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
    texts = [str(item).replace("\0", "\\0") for item in items]
    shown = ", ".join(f"'{text if len(text) <= 60 else text[:57] + '...'}'" for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    return f"Did you mean '{folded[nearest[0]]}'?" if nearest else f"The choices are {listing(folded.values(), 30)}."


def as_yaml(value: Any) -> str:
    """Plain words stand bare. Anything else is written as JSON, which YAML reads as it is."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items()) + "}"
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z]([\w./ -]*[\w.])?|0|-?[1-9][0-9]{0,14}", value)
    if plain and value.lower() not in ("null", "true", "false", "yes", "no", "on", "off", "y", "n"):
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def setting(key: str, value: Any) -> str:
    """A line of a config, ready to paste."""
    return f"`{key}: {as_yaml(value)}`"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
