"""Imports flow one way."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

from tallwide.config import Study
from tallwide.pipeline.fingerprints import reached_by
from tallwide.pipeline.places import PACKAGE, SCRIPTS
from tallwide.stages import STAGES, keys_of

# Each imports only from those before it.
ORDER = [
    *(
        "errors",
        "limits",
        "atomic",
        "progress",
        "core",
        "config",
        "reading",
        "factors",
        "paper",
        "methods",
        "inference",
    ),
    *("presentation", "stages", "costs", "simulation", "pipeline", "result", "api", "cli", "__init__", "__main__"),
]
NUMERICAL = ["core", "factors", "paper", "methods", "inference"]


@pytest.mark.parametrize("folder", NUMERICAL)
def test_numerical_folders_import_no_tables_plots_or_workflow(folder):
    code = (
        f"import importlib, pkgutil, sys, tallwide.{folder} as folder\n"
        "for module in pkgutil.walk_packages(folder.__path__, folder.__name__ + '.'):\n"
        "    importlib.import_module(module.name)\n"
        "print(*{'pandas', 'matplotlib', 'snakemake', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


def imports():
    """For each module, the package's modules that it imports anywhere, also inside functions."""
    paths = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    found = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import, which the rerun keys would not follow"
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                assert not any(alias.name.startswith("tallwide.") for alias in node.names), f"{module}: use `from`"
        found[module] = {name.removeprefix("tallwide.") for name in names if name.startswith("tallwide.")} & set(paths)
    return found


def test_folders_import_only_from_those_before_them():
    def rank(module):
        return ORDER.index(module.split(".")[0])

    assert [(own, other) for own, used in imports().items() for other in used if rank(other) > rank(own)] == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 50


def test_every_key_reaches_a_stage():
    study = Study(treatment="treated")
    given = {key for stage in STAGES for key in keys_of(study, stage)}
    assert set(Study.model_fields) - given == {"shards", "methods", "headline"}
    assert {"all_methods", "headline_method"} < given


def test_an_edit_of_any_file_that_shapes_results_reruns_some_job():
    reached = reached_by(*SCRIPTS.glob("*.py"), *(own for stage in STAGES.values() for own in stage.functions))
    folders = (PACKAGE / name for name in (*NUMERICAL, "reading", "presentation"))
    files = {path for folder in folders for path in folder.rglob("*.*") if path.suffix in (".py", ".html", ".css")}
    # Only `tallwide init` proposes columns.
    assert [path for path in files - reached if path.name != "__init__.py" and path.parent.name != "proposing"] == []
