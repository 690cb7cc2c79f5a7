"""What the benchmarks share. Import it first: it holds BLAS to one thread, and finds the tests' reference code."""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))


def seconds(*works, repeats=5):
    """The best time of each piece of work. They take turns, so that a busy moment cannot favour one."""
    best = [float("inf")] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            began = time.perf_counter()
            work()
            best[k] = min(best[k], time.perf_counter() - began)
    return best


def table(*header):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def in_parallel(work, cases):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, cases, chunksize=4))
