"""Cleaning's output: the panel, stored under a digest of its content, and a manifest that points to it."""

import hashlib
from dataclasses import MISSING, asdict, fields, replace
from pathlib import Path

import numpy as np

from tallwide.atomic import write_json
from tallwide.core.panel import Panel
from tallwide.costs import Shape
from tallwide.errors import DataError
from tallwide.pipeline import store
from tallwide.pipeline.fingerprints import fingerprint
from tallwide.pipeline.header import FORMAT, is_sound
from tallwide.pipeline.job import Job
from tallwide.reading.clean import Cleaned


def _hashed(value: object) -> object:
    return hashlib.sha256(value.tobytes()).hexdigest() if isinstance(value, np.ndarray) else value


def panel_digest(panel: Panel) -> str:
    """Optional parts count only where they are used, so a new one does not pass for new data after an upgrade."""
    arrays = [_hashed(values) for values in (panel.outcome, panel.covariates, panel.treatment)]
    optional = [(field, _hashed(getattr(panel, field.name))) for field in fields(panel) if field.default is not MISSING]
    used = [(field.name, value) for field, value in optional if value != field.default]
    return fingerprint(arrays, panel.units, panel.periods, panel.covariate_names, *used)


def _stored(panel: Panel, work: Path) -> str:
    digest = panel_digest(panel)
    path = work / f"panel-{digest}" / "panel.npz"
    if not is_sound(path):  # rewriting the same panel would make everything after it look out of date
        store.save(path, panel)
    return digest


def save_cleaned(job: Job, cleaned: Cleaned, data: Path) -> None:
    if job.settings.get("sha256", cleaned.sha256) != cleaned.sha256:
        raise DataError(f"{data} changed while the workflow was starting. Run it again.")
    panel = cleaned.panel
    work = job.output().parents[1]
    # The draws and placebos depend on this one alone, so other weights or groups redraw nothing.
    digests = {"panel": _stored(panel, work), "unweighted": _stored(replace(panel, weights=None, groups=None), work)}
    found = {"sha256": cleaned.sha256, "notes": cleaned.record.notes, "warnings": cleaned.record.warnings}
    found |= {"audit": cleaned.record.audit, "urgent": cleaned.record.urgent}
    job.retire_predecessors()
    write_json(job.output(), {"format": FORMAT, **digests, "shape": asdict(Shape.of(panel)), **found})
