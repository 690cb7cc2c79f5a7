"""A stand-in for the `conda` command, for machines that can reach no channel.

It builds a virtual environment that holds only the listed libraries and their requirements, linked from the running
one. So it shows that a file is complete, though not that conda can solve it.
"""

import json
import os
import sys
import venv
from importlib.metadata import distribution
from pathlib import Path

import yaml
from packaging.requirements import Requirement

ON_PYPI = {"matplotlib-base": "matplotlib"}


def pins(path):
    listed = yaml.safe_load(Path(path).read_text())["dependencies"]
    specs = [spec.split("=") for spec in listed if isinstance(spec, str) and spec != "pip"]
    specs += [spec.split("==") for section in listed if isinstance(section, dict) for spec in section["pip"]]
    return {ON_PYPI.get(name, name): version for name, version in specs if name != "python"}


def link(name, site):
    library = distribution(name)
    for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
        if not (site / top).exists():
            (site / top).symlink_to(library.locate_file(top))
    for requirement in map(Requirement, library.requires or []):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            link(requirement.name, site)


def main(words):
    if words[0] == "--version":
        print("conda 25.1.0")
    elif words[0] == "info":
        base = os.environ["CONDA_STAND_IN"]
        print(json.dumps({"platform": "linux-64", "conda_prefix": base, "envs_dirs": [], "conda_version": "25.1.0"}))
    elif words[0] == "config":
        print(json.dumps({"get": {"channel_priority": "strict"}}))
    elif "create" in words:
        prefix = Path(words[words.index("--prefix") + 1])
        venv.create(prefix, symlinks=True)
        for name in pins(words[words.index("--file") + 1]):
            link(name, next(prefix.glob("lib/*/site-packages")))


if __name__ == "__main__":
    main(sys.argv[1:])
