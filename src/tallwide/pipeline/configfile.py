"""Config files. Values are read as text, so that a unit called NO or 010 stays what it is."""

import codecs
import hashlib
import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field

from tallwide.config import Keys, Study, Text, checked
from tallwide.errors import ConfigError

# Folders under results/ that belong to other targets.
_RESERVED = {"simulation", "replication", "downloads", "index"}


class _TextLoader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_TextLoader.yaml_implicit_resolvers = {}
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(~|null|)$"), ["~", "n", ""])
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


class Settings(Keys):
    """The top level of a config file."""

    studies: dict[str, Any] = Field({}, description="The studies, by name.")
    mirror: Text | None = Field(
        None, description="A folder that holds the replication's files, in the network's place."
    )
    simulation: dict[str, Any] | None = Field(None, description="The designs of the `simulate` target.")


def read_config(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
        content = yaml.load(re.sub(r"(?m)^[ \t]+(?=\r?$)|[ \t]+(?=\r?$)", "", text), _TextLoader)
    except OSError as error:
        raise ConfigError(f"The config {path} cannot be opened ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise ConfigError(f"The config {path} is not UTF-8 text. Save it as UTF-8.") from None
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "an invalid character"
        raise ConfigError(
            f"The config {path} is not valid YAML{f' at line {mark.line + 1}' if mark else ''}: {problem}. Indent with "
            "spaces, give each key once, and put single quotes around text that has a colon, a backslash or brackets."
        ) from None
    checked(Settings, content or {}, f"The config {path}")
    return content or {}


def merged(base: dict[str, Any], update: dict[str, Any]) -> dict[str, Any]:
    """Later files and --config override earlier ones, key by key, as in Snakemake."""
    nested = {
        key: merged(base[key], value)
        for key, value in update.items()
        if isinstance(value, dict) and isinstance(base.get(key), dict)
    }
    return base | update | nested


def folder_name(study: str) -> str:
    """A plain name is its own folder. Any other is spelt safely, with a hash that keeps it distinct."""
    if (
        re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,79}", study)
        and study.lower().removesuffix(".html") not in _RESERVED
    ):
        return study
    plain = unicodedata.normalize("NFKD", study).encode("ascii", "ignore").decode()
    slug = re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")[:40] or "study"
    return f"{slug}-{hashlib.sha256(study.encode()).hexdigest()[:8]}"


def checked_studies(settings: Settings) -> tuple[dict[str, Study], dict[str, str]]:
    """The studies that can run, and what is wrong with each of the others."""
    studies, problems, folders = {}, {}, dict[str, str]()
    for name, keys in settings.studies.items():
        if (other := folders.setdefault(folder_name(name).lower(), name)) != name:
            raise ConfigError(f"The studies '{other}' and '{name}' would share a folder on some disks. Rename one.")
        try:
            study = checked(Study, keys, f"The study '{name}'")
            if study.data is None:
                raise ConfigError(f"The study '{name}' has no `data`. Name the file that holds its panel.")
            studies[name] = study
        except ConfigError as error:
            problems[name] = str(error)
    return studies, problems
