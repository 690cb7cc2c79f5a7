"""The docs' tables of keys, from the models that define them. Run this file to bring the docs up to date."""

import json
import re
from typing import Literal, get_args, get_origin

from public_data import ROOT

from tallwide.config import LEFT_OUT, NEEDED, FileFormat, Source, Study
from tallwide.simulation.design import Simulation

READING = [*FileFormat.model_fields, "layout", "decimal", "date_order", "missing_values"]
SHAPING = ["where", "collapse", "absent_rows", "controls", "exclude", "start", "end"]
DESIGN = [key for key in Source.model_fields if key not in (*NEEDED, *READING, *SHAPING)]
MODEL = [key for key in Study.model_fields if key not in Source.model_fields]
PAGES = {
    "docs/config.md": (Study, LEFT_OUT, [NEEDED, DESIGN, SHAPING, READING, MODEL]),
    "docs/simulation.md": (Simulation, {}, [Simulation.model_fields]),
}
TABLE = re.compile(r"(\| Key \| (?:Default|If left out) \| Meaning \|\n\|---\|---\|---\|\n)(?:\|.*\n)*")


def choices(annotation):
    return get_args(annotation) if get_origin(annotation) is Literal else sum(map(choices, get_args(annotation)), ())


def line(key, field, left_out):
    has_value = not field.is_required() and field.default not in (None, [], {})
    default = f"`{json.dumps(field.default)}`".replace('"', "") if has_value else left_out.get(key, "")
    values = ", ".join(f"`{choice}`" for choice in choices(field.annotation))
    meaning = field.description + (f" Values: {values}." if values else "")
    return f"| `{key}` | {default} | {meaning} |\n"


def with_current_tables(page):
    model, left_out, groups = PAGES[page]
    tables = ["".join(line(key, model.model_fields[key], left_out) for key in keys) for keys in groups]
    text = TABLE.sub(lambda match: match[1] + tables.pop(0), (ROOT / page).read_text())
    assert not tables, f"{page} lacks a table"
    return text


if __name__ == "__main__":
    for page in PAGES:
        (ROOT / page).write_text(with_current_tables(page))
