"""Run a rule's script in this interpreter, or with `--serve`, become the warm process that forks them.

Only the tallwide package is taken from the host, not the libraries beside it, so a conda environment has to be whole.
"""

import importlib.util
import os
import sys
from pathlib import Path

# Every rule declares one thread. It also makes results the same, bit for bit, on any number of cores.
for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

specification = importlib.util.spec_from_file_location("tallwide", Path(os.environ["TALLWIDE_PACKAGE"], "__init__.py"))
assert specification and specification.loader
sys.modules["tallwide"] = importlib.util.module_from_spec(specification)
specification.loader.exec_module(sys.modules["tallwide"])

scripts = Path(__file__).parents[1] / "scripts"
if sys.argv[1] == "--serve":
    importlib.import_module("tallwide.pipeline.warm").serve(scripts, int(sys.argv[2]))
sys.exit(importlib.import_module("tallwide.pipeline.job").main(scripts, sys.argv[1:], sys.stdin.read()))
