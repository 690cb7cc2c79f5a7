"""Where a study's results came from, and what its headline was in the previous run."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tallwide.atomic import write_json, write_text
from tallwide.config import Study
from tallwide.inference.stored import Analysis
from tallwide.pipeline.header import FORMAT
from tallwide.pipeline.versions import Versions, difference, overall


def _previous_run(path: Path, current: dict[str, Any]) -> dict[str, Any] | None:
    """Note `current` in the history, and give the last run that differed from it. Repeating this changes nothing."""
    try:
        history = json.loads(path.read_text(encoding="utf-8"))
        latest, previous = history["latest"], history["previous"]
    except (FileNotFoundError, ValueError, KeyError):
        latest, previous = current, None
    if json.dumps(latest) != json.dumps(current):
        previous = latest
    write_json(path, {"format": FORMAT, "latest": current, "previous": previous})
    return previous


def save_provenance(folder: Path, study: Study, manifest: dict[str, Any], analysis: Analysis, used: Versions) -> None:
    assert analysis.facts and analysis.labels
    facts = asdict(analysis.facts)
    warnings = study.warnings + manifest["warnings"]
    current = {"panel": manifest["panel"], "factors": facts["factors"], "headline": facts["headline"]}
    data = {"file": Path(study.data or "").name, "sha256": manifest["sha256"], "panel": manifest["panel"]}
    provenance = {
        "format": FORMAT,
        "study": analysis.labels.study,
        "data": data | {"notes": manifest["notes"], "warnings": warnings, "audit": manifest["audit"]},
        "settings": study.model_dump(exclude={"shards"}, exclude_none=True),
        "resolved": {key: facts[key] for key in ("factors", "hac_lags", "draws", "degenerate_draws", "placebos")},
        "versions": {name: " and ".join(versions) for name, versions in overall(used).items()},
        "stage_versions": used,
        "versions_note": difference(used),
        "previous_run": _previous_run(folder / "history.json", current),
    }
    write_text(folder / "cleaning.txt", "".join(f"{line}\n" for line in manifest["notes"] + warnings))
    write_json(folder / "provenance.json", provenance)
