"""`tallwide init`: write a commented config for a data file."""

import argparse
import os
import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

from tallwide.config import FileFormat, Study, checked
from tallwide.errors import ConfigError, TallwideError, as_yaml
from tallwide.pipeline.schema import SCHEMA
from tallwide.presentation.prose import printable
from tallwide.reading.clean import as_panel
from tallwide.reading.formats.files import read_bytes, read_table
from tallwide.reading.proposing.proposal import Proposal
from tallwide.reading.proposing.roles import ROLES, propose
from tallwide.reading.shaping.layout import listed
from tallwide.reading.table import Record, Table

_OFFERED = ("covariates", "exclude", "transform", "anticipation", "comparison", "methods", "factors", "fixed_effects")
_MOST_TRIALS = 4


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text).replace("`", ""), 116, initial_indent="    # ", subsequent_indent="    # ")


def config_text(name: str, proposal: Proposal) -> str:
    lines = [
        f"# yaml-language-server: $schema={SCHEMA.as_uri()}",
        "# Run this with `tallwide run`.",
        "studies:",
        f"  {as_yaml(name)}:",
    ]
    order = dict.fromkeys(["data", *ROLES, *proposal.keys])
    for key in (key for key in order if key in proposal.keys):
        lines += _comment(Study.model_fields[key].description or "")
        lines += _comment(f"CHECK: {proposal.doubts[key]}") if key in proposal.doubts else []
        lines.append(f"    {key}:" + ("" if proposal.keys[key] is None else f" {as_yaml(proposal.keys[key])}"))
    lines += ["", "    # Optional keys. Remove the # before one to use it; docs/config.md lists them all."]
    examples = {"title": name, "outcome_label": proposal.keys["outcome"] or "y"} | proposal.offers
    for key in (
        key for key in dict.fromkeys([*_OFFERED, *proposal.offers, "levels", *examples]) if key not in proposal.keys
    ):
        field = Study.model_fields[key]
        lines.append(f"    # {key}: {as_yaml(examples.get(key, field.default))}  # {field.description}")
    return "\n".join(lines) + "\n"


def _given(arguments: argparse.Namespace) -> dict[str, Any]:
    keys = {key: value for key, value in vars(arguments).items() if key in Study.model_fields and value is not None}
    for key in ("unit", "time"):
        if len(keys.get(key, ())) == 1:
            keys[key] = keys[key][0]
    if conditions := keys.pop("where", None):
        if not all("=" in text for text in conditions):
            raise ConfigError("Give --where as COLUMN=VALUE, and repeat it for more columns or values.")
        for column, _, value in (text.partition("=") for text in conditions):
            keys.setdefault("where", {}).setdefault(column, []).append(value)
    if treatment := keys.get("treatment"):
        starts = [re.fullmatch(r"(.+)[=:] *([^=:]+)", text) for text in treatment]
        if len(treatment) > 1 and not all(starts):
            raise ConfigError("Give --treatment one column, or repeat it with UNIT=PERIOD for each treated unit.")
        keys["treatment"] = {match[1]: match[2] for match in starts if match} or treatment[0]
    return keys


def _tried(table: Table, proposal: Proposal) -> list[str]:
    """Clean the table as a run would, and say how it went. Keys that a refusal proposes are taken up as guesses."""
    for _ in range(_MOST_TRIALS):
        record = Record()
        try:
            as_panel(table, checked(Study, proposal.keys, "The study"), record)
            if record.too_sparse:
                raise record.too_sparse
        except TallwideError as error:
            if (
                not error.mends
                or "collapse" in error.mends
                or all(proposal.keys.get(k) == v for k, v in error.mends.items())
            ):
                proposal.offers |= error.mends
                raise
            proposal.keys |= error.mends
            proposal.doubts |= dict.fromkeys(error.mends, "This is a guess, for the same reason.")
            proposal.doubts[next(iter(error.mends))] = f"This is a guess. Without it: {error}"
        else:
            proposal.offers |= record.mends
            return [record.notes[-1], *(f"Warning: {warning}" for warning in record.warnings)]
    return []


def init(arguments: argparse.Namespace) -> int:
    path, given = Path(arguments.config), _given(arguments)
    taken = ConfigError(f"{path} already exists and was left as it is. Edit it, or name another file with --config.")
    if os.path.lexists(path):
        raise taken
    data = Path(arguments.data).expanduser()
    file_keys = checked(FileFormat, {key: given.get(key) for key in FileFormat.model_fields}, "tallwide init")
    named = [(name, key) for key in ROLES if not isinstance(given.get(key), dict) for name in listed(given.get(key))]
    table = read_table(read_bytes(data), data.name, file_keys, [name for name, _ in named], Record())
    if arguments.treatment and table.matches(arguments.treatment[0]):  # a column whose name holds = or :
        given["treatment"] = arguments.treatment[0]
    proposal = propose(table, given)
    if proposal.keys.get("layout", "long") == "long":
        for name, key in named:
            table.column(name, key)

    if unknown := [key for key, value in proposal.keys.items() if value is None]:
        outlook = [f"Fill in {' and '.join(unknown)} in {path}, then"]
    else:
        try:
            outlook = [*_tried(table, proposal), "Check the guesses, then" if proposal.doubts else "Next"]
        except TallwideError as error:
            outlook = [str(error), f"Mend that in {path} or in the data, then"]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(config_text(arguments.name or data.name.split(".")[0] or "study", proposal))
    except FileExistsError:
        raise taken from None

    print(f"Wrote {path}:")
    for key in (key for key in dict.fromkeys(["layout", *ROLES, *proposal.doubts]) if key in proposal.keys):
        value = "(could not tell)" if proposal.keys[key] is None else as_yaml(proposal.keys[key])
        print(printable(f"  {key}: {value}  {proposal.doubts.get(key, '')}".rstrip()))
    run = "tallwide run" + ("" if path == Path("tallwide.yaml") else f" --configfile {shlex.quote(str(path))}")
    print("\n".join(map(printable, outlook)) + f": {run}")
    return 0
