"""Treatment effects for single units and periods of a panel, with intervals that are checked on the panel itself."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tallwide.errors import ConfigError, DataError, LimitError, ModelError, StoreError, TallwideError

if TYPE_CHECKING:
    from tallwide.api import fit
    from tallwide.pipeline.places import SNAKEFILE
    from tallwide.result import Result, load

__version__ = "0.2.0"
__all__ = [
    "SNAKEFILE",
    "ConfigError",
    "DataError",
    "LimitError",
    "ModelError",
    "Result",
    "StoreError",
    "TallwideError",
    "fit",
    "load",
]

# Loaded on first use, so that a bootstrap job does not pay for pandas.
_LAZY = {
    "fit": "tallwide.api",
    "Result": "tallwide.result",
    "load": "tallwide.result",
    "SNAKEFILE": "tallwide.pipeline.places",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'tallwide' has no attribute {name!r}")
