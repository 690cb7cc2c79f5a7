"""Results of any stored format, in today's form."""

from pathlib import Path

from tallwide.inference.format_1 import from_format_1
from tallwide.inference.stored import Analysis
from tallwide.pipeline import store
from tallwide.pipeline.header import opened


def load_analysis(path: Path) -> Analysis:
    with opened(path) as (_, header):
        if header["format"] == 1:
            return from_format_1(**store.load(path, dict))
    return store.load(path, Analysis)
