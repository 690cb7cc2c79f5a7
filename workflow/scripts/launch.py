"""Start a rule's script: launch.py PACKAGE SCRIPT LOG --input ... --output ..., with settings on standard input.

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

specification = importlib.util.spec_from_file_location("tallwide", Path(sys.argv.pop(1)) / "__init__.py")
assert specification and specification.loader
sys.modules["tallwide"] = importlib.util.module_from_spec(specification)
specification.loader.exec_module(sys.modules["tallwide"])

sys.exit(importlib.import_module("tallwide.pipeline.job").main(Path(__file__).parent))
