"""The docs' tables of keys, from the models that define them. Run this file to bring the docs up to date."""

import json
import re
from typing import Literal, get_args, get_origin

from public_data import ROOT

from tallwide.config import Source, Study
from tallwide.simulation.design import Simulation

PAGES = {
    "docs/config.md": [
        Source.model_fields,
        {k: f for k, f in Study.model_fields.items() if k not in Source.model_fields},
    ],
    "docs/simulation.md": [Simulation.model_fields],
}
HEADER = "| Key | Default | Meaning |\n|---|---|---|\n"


def choices(annotation):
    return get_args(annotation) if get_origin(annotation) is Literal else sum(map(choices, get_args(annotation)), ())


def table(fields):
    lines = []
    for key, field in fields.items():
        default = "" if field.is_required() or field.default in (None, []) else f"`{json.dumps(field.default)}`"
        values = ", ".join(f"`{choice}`" for choice in choices(field.annotation))
        meaning = field.description + (f" Values: {values}." if values else "")
        lines.append(f"| `{key}` | {default.replace(chr(34), '')} | {meaning} |\n")
    return HEADER + "".join(lines)


def with_current_tables(page):
    parts = re.split(re.escape(HEADER) + r"(?:\|.*\n)*", (ROOT / page).read_text())
    return "".join(part + table(fields) for part, fields in zip(parts[:-1], PAGES[page], strict=True)) + parts[-1]


if __name__ == "__main__":
    for page in PAGES:
        (ROOT / page).write_text(with_current_tables(page))
