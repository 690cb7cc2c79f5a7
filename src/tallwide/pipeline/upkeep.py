"""What is put right in a study's folder before Snakemake looks at it."""

import json
from pathlib import Path

from tallwide.config import Study, checked
from tallwide.errors import ConfigError
from tallwide.pipeline import stale
from tallwide.pipeline.fingerprints import file_digest
from tallwide.pipeline.header import is_sound
from tallwide.pipeline.plan import PANELS, StudyPlan
from tallwide.pipeline.receipts import receipt_of, report_key, settle
from tallwide.pipeline.sources import UNKNOWN
from tallwide.presentation.catalog import LATEX_FILES, TABLE_FILES
from tallwide.stages import SHARDED, STAGES

_LAST = ("clean", "analysis", "labels")


def heal(plan: StudyPlan) -> None:
    """Forget a cleaning whose panel is gone, or whose file another rule has changed, so that it is done again."""
    if not plan.file("clean").exists():
        return
    try:
        sound = all(is_sound(plan.file(panel)) for panel in PANELS)
        if plan.promised_digest and plan.data.exists():
            sound = sound and plan.manifest["sha256"] == file_digest(plan.data)
    except (ValueError, KeyError):
        sound = False
    if not sound:
        plan.file("clean").unlink()
        plan.forget_cleaning()


def is_reported(plan: StudyPlan) -> bool:
    """Whether the report is that of today's data, settings and code."""
    if not (plan.file("clean").exists() and (plan.folder / "report.html").exists()):
        return False
    return receipt_of(plan.folder).get("key") == report_key(*map(plan.file, _LAST))


def settle_times(plan: StudyPlan, dry_run: bool) -> None:
    if not plan.file("clean").exists():
        return
    for stage in STAGES:
        outputs = plan.shards(stage) if stage in SHARDED else [plan.file(stage)]
        settle(outputs, [*plan.inputs(stage), plan.stamp(stage), *[plan.data] * (stage == "clean" and plan.is_made)])
    folder, (clean, analysis, labels) = plan.folder, map(plan.file, _LAST)
    if is_reported(plan):
        tables = [folder / name for name in ("result.npz", *TABLE_FILES.values(), *LATEX_FILES.values())]
        figures, records = list(folder.glob("figures/*")), [folder / "provenance.json", folder / "cleaning.txt"]
        settle(tables, [analysis, plan.file("checks"), labels])
        settle(figures, [tables[0], labels])
        settle(records, [tables[0], clean, analysis, plan.file("checks")])
        settle([folder / "report.html"], [*tables, *figures, *records])
    elif (folder / "report.html").exists() and analysis.exists() and not dry_run:
        # A run stopped among the published files, and only their times could tell which are left. All are remade.
        labels.unlink(missing_ok=True)


def _has_other_settings(folder: Path, study: Study) -> bool:
    try:
        earlier = json.loads((folder / "provenance.json").read_text(encoding="utf-8"))["settings"]
        # Through the model, which gives keys that an earlier release lacked their defaults.
        dumps = [own.model_dump(exclude={"data", "shards"}) for own in (checked(Study, earlier, ""), study)]
    except (OSError, ValueError, KeyError):
        return False
    except ConfigError:
        return True
    return dumps[0] != dumps[1]


def mark_if_stale(plan: StudyPlan) -> None:
    """Before any job, so that the mark is there however the run ends."""
    if plan.promised_digest == UNKNOWN:
        other_data = plan.data.exists() and stale.has_other_data(plan.folder, file_digest(plan.data))
    else:
        other_data = not plan.promised_digest and stale.has_other_data(plan.folder, plan.data_digest)
    stale.mark(plan.folder, plan.data, other_data, _has_other_settings(plan.folder, plan.study))
