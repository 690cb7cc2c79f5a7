"""Which shards to ask for: those already made, and new ones for the chunks that they leave; and which to delete."""

import re
import shutil
import sys
from pathlib import Path

from tallwide.pipeline.header import is_sound
from tallwide.pipeline.job import chunks_of


def plan_shards(folder: Path, chunks: int, shards: int) -> list[Path]:
    """Shards that cover chunks 0 to `chunks` once. The plan stays the same as its shards get made."""
    made = {}
    for path in sorted(path for path in folder.glob("*.npz") if re.fullmatch(r"\d+-\d+", path.stem)):
        if is_sound(path):
            made[chunks_of(path).start] = chunks_of(path).stop
        else:
            print(f"{path} is damaged or holds other work, and will be made again.", file=sys.stderr)
            path.unlink(missing_ok=True)
    cuts = sorted({*made, *(-(-chunks * k // shards) for k in range(1, shards + 1))})
    planned, first = [], 0
    while first < chunks:
        stop = made.get(first) or next(cut for cut in cuts if cut > first)
        planned.append(folder / f"{first}-{stop}.npz")
        first = stop
    return planned


def prune_work(results: Path, current: set[Path]) -> int:
    """Delete the other folders of intermediates, and what killed jobs left half written. Count the folders."""
    superseded = [folder for folder in results.glob("work/*/") if folder not in current]
    for folder in superseded:
        shutil.rmtree(folder)
    for leftover in results.rglob(".*.partial"):
        leftover.unlink()
    return len(superseded)
