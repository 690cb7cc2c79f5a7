"""Cleaning's output: the panel, stored under a digest of its content, and a manifest that points to it."""

import hashlib
from pathlib import Path

from tallwide.atomic import write_json
from tallwide.errors import DataError
from tallwide.pipeline import store
from tallwide.pipeline.fingerprints import fingerprint
from tallwide.pipeline.header import FORMAT, is_sound
from tallwide.pipeline.job import Job
from tallwide.reading.clean import Cleaned


def save_cleaned(job: Job, cleaned: Cleaned, data: Path) -> None:
    if job.settings.get("sha256", cleaned.sha256) != cleaned.sha256:
        raise DataError(f"{data} changed while the workflow was starting. Run it again.")
    panel = cleaned.panel
    arrays = [
        hashlib.sha256(array.tobytes()).hexdigest() for array in (panel.outcome, panel.covariates, panel.treatment)
    ]
    weights = None if panel.weights is None else hashlib.sha256(panel.weights.tobytes()).hexdigest()
    design = (panel.clusters, panel.groups, weights, panel.anticipation, panel.logged, panel.not_yet_treated)
    digest = fingerprint(arrays, panel.units, panel.periods, panel.covariate_names, design)
    path = job.output().parents[1] / f"panel-{digest}" / "panel.npz"
    if not is_sound(path):  # rewriting the same panel would make everything after it look out of date
        store.save(path, panel)
    shape = {
        "periods": len(panel.periods),
        "units": len(panel.units),
        "controls": panel.controls,
        "covariates": len(panel.covariates),
        "starts": panel.starts.tolist(),
        "has_gaps": not panel.usable.all(),
    }
    found = {"sha256": cleaned.sha256, "notes": cleaned.record.notes, "warnings": cleaned.record.warnings}
    job.retire_predecessors()
    write_json(job.output(), {"format": FORMAT, "panel": digest, "shape": shape, **found})
