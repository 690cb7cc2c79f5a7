"""Imports flow one way."""

import subprocess
import sys

import pytest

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
