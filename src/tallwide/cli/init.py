"""`tallwide init`: write a commented config for a data file."""

import argparse
import json
import os
import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

from tallwide.config import FileFormat, Study, checked
from tallwide.errors import ConfigError, TallwideError
from tallwide.presentation.prose import printable
from tallwide.reading.clean import clean
from tallwide.reading.files import read_bytes, read_table
from tallwide.reading.propose import Proposal, propose
from tallwide.reading.table import Record

_ROLES = ("unit", "time", "outcome", "treatment")
_OFFERED = ("covariates", "exclude", "factors", "fixed_effects", "levels", "draws", "title", "outcome_label")


def _yaml(value: Any) -> str:
    """Plain words stand bare. Anything else is written as JSON, which YAML reads as it is."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value)
    if plain and value.lower() not in ("null", "true", "false", "yes", "no", "on", "off", "y", "n"):
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text).replace("`", ""), 116, initial_indent="    # ", subsequent_indent="    # ")


def config_text(name: str, proposal: Proposal) -> str:
    lines = ["# Run this with `tallwide run`.", "studies:", f"  {_yaml(name)}:"]
    order = dict.fromkeys(["data", *_ROLES, *proposal.keys])
    for key in (key for key in order if key in proposal.keys):
        lines += _comment(Study.model_fields[key].description or "")
        lines += _comment(f"CHECK: {proposal.doubts[key]}") if key in proposal.doubts else []
        lines.append(f"    {key}:" + ("" if proposal.keys[key] is None else f" {_yaml(proposal.keys[key])}"))
    lines += ["", "    # Optional keys. Remove the # before one to use it; docs/config.md lists them all."]
    examples = {"covariates": proposal.covariates[:6], "title": name, "outcome_label": proposal.keys["outcome"] or "y"}
    for key in (key for key in _OFFERED if key not in proposal.keys):
        field = Study.model_fields[key]
        lines.append(f"    # {key}: {_yaml(examples.get(key, field.default))}  # {field.description}")
    return "\n".join(lines) + "\n"


def _given(arguments: argparse.Namespace) -> dict[str, Any]:
    keys = {key: value for key, value in vars(arguments).items() if key in Study.model_fields and value is not None}
    if treatment := keys.get("treatment"):
        starts = [re.fullmatch(r"(.+)[=:] *([^=:]+)", text) for text in treatment]
        if len(treatment) > 1 and not all(starts):
            raise ConfigError("Give --treatment one column, or repeat it with UNIT=PERIOD for each treated unit.")
        keys["treatment"] = {match[1]: match[2] for match in starts if match} or treatment[0]
    return keys


def init(arguments: argparse.Namespace) -> int:
    path, given = Path(arguments.config), _given(arguments)
    taken = ConfigError(f"{path} already exists and was left as it is. Edit it, or name another file with --config.")
    if os.path.lexists(path):
        raise taken
    data = Path(arguments.data).expanduser()
    file_keys = checked(FileFormat, {key: given.get(key) for key in FileFormat.model_fields}, "tallwide init")
    wanted = [given[key] for key in _ROLES if isinstance(given.get(key), str)]
    table = read_table(read_bytes(data), data.name, file_keys, wanted, Record())
    if arguments.treatment and table.matches(arguments.treatment[0]):  # a column whose name holds = or :
        given["treatment"] = arguments.treatment[0]
    proposal = propose(table, given)
    if proposal.keys.get("layout", "long") == "long":
        for key in (key for key in _ROLES if isinstance(given.get(key), str)):
            table.column(given[key], key)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(config_text(arguments.name or data.name.split(".")[0] or "study", proposal))
    except FileExistsError:
        raise taken from None

    print(f"Wrote {path}:")
    for key in (key for key in ("layout", *_ROLES) if key in proposal.keys):
        value = "(could not tell)" if proposal.keys[key] is None else _yaml(proposal.keys[key])
        print(printable(f"  {key}: {value}  {proposal.doubts.get(key, '')}".rstrip()))
    run = "tallwide run" + ("" if path == Path("tallwide.yaml") else f" --configfile {shlex.quote(str(path))}")
    if unknown := [key for key, value in proposal.keys.items() if value is None]:
        print(f"Fill in {' and '.join(unknown)} in {path}, then: {run}")
        return 0
    try:
        print(printable(clean(checked(Study, proposal.keys, "The study")).record.notes[-1]))
        print(f"{'Check the guesses, then' if proposal.doubts else 'Next'}: {run}")
    except TallwideError as error:
        print(f"{printable(str(error))}\nMend that in {path} or in the data, then: {run}")
    return 0
