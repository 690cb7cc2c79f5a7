"""The config's JSON schema, with which editors complete and check keys.

`python -m tallwide.pipeline.schema` brings its file up to date.
"""

from typing import Any

from tallwide.atomic import write_json
from tallwide.config import Study
from tallwide.pipeline.configfile import Settings
from tallwide.pipeline.places import ROOT
from tallwide.simulation.design import Simulation

SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.json"
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def _forgiving(node: dict[str, Any]) -> dict[str, Any]:
    """As the models read values: a number may be a name, and one value may stand for a list of it."""
    node = {_LIMITS.get(key, key): value for key, value in node.items() if key != "title"}
    for key in ("items", "additionalProperties"):
        if isinstance(node.get(key), dict):
            node[key] = _forgiving(node[key])
    if "anyOf" in node:
        node["anyOf"] = list(map(_forgiving, node["anyOf"]))
    if node.get("type") == "string" and "enum" not in node:
        node["type"] = ["string", "number", "boolean"]
    if node.get("type") == "array":
        notes = {key: node.pop(key) for key in ("description", "default") if key in node}
        return notes | {"anyOf": [node, node.get("items", {})]}
    return node


def _keys(model: type[Study | Simulation | Settings]) -> dict[str, Any]:
    schema = model.model_json_schema()
    properties = {}
    for name, node in schema["properties"].items():
        own = _forgiving(node)
        notes = {key: own.pop(key) for key in ("description", "default") if own.get(key) is not None}
        own.pop("default", None)
        choices = own["anyOf"] if list(own) == ["anyOf"] else [own]
        # An empty key takes its default.
        empty = [] if {"type": "null"} in choices or name in schema.get("required", ()) else [{"type": "null"}]
        properties[name] = notes | {"anyOf": choices + empty}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def config_schema() -> dict[str, Any]:
    top = _keys(Settings)
    inner = {
        "studies": {"type": "object", "additionalProperties": _keys(Study) | {"required": ["data", "treatment"]}},
        "simulation": _keys(Simulation),
    }
    for name, schema in inner.items():
        top["properties"][name]["anyOf"] = [schema, {"type": "null"}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A tallwide config", **top}


if __name__ == "__main__":
    write_json(SCHEMA, config_schema())
