"""The report: one self-contained page for each study, and an index over them."""

import base64
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from tallwide.errors import counted
from tallwide.inference.facts import Headline
from tallwide.presentation import display, prose
from tallwide.presentation.catalog import CAPTIONS, figure_path, pages
from tallwide.presentation.display import Display
from tallwide.presentation.findings import Findings

# Past this many cells, the page lists the first units' cells and leaves the rest to effects.csv.
_MOST_CELLS = 5000


def _render(template: str, **context: Any) -> str:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(prose=prose, display=display, counted=counted, **context)


def _changes(findings: Findings, provenance: dict[str, Any]) -> dict[str, Any] | None:
    previous = provenance["previous_run"]
    if previous is None:
        return None
    old, new = previous["headline"], asdict(findings.facts.headline)

    def column(headline: dict[str, Any], factors: int) -> list[str]:
        effect, lower, upper = prose.headline_numbers(Headline(**headline))
        interval = f"[{lower}, {upper}] ({prose.percent(headline['level'])} {headline['interval']})"
        return [effect, interval, prose.p_value(headline["p_value"]), headline["cells"], str(factors)]

    names = ["Mean effect", "Interval", "p", "Treated cells", "Factors"]
    table = Display.of(
        {"": names, "Previous run": column(old, previous["factors"]), "This run": column(new, findings.facts.factors)}
    )
    before, after = dict(old["units"]), dict(new["units"])
    moved = sorted(before.keys() & after.keys(), key=lambda unit: (-abs(after[unit] - before[unit]), unit))
    scale = (new["upper"] - new["lower"]) / 2
    for unit in moved[:5] if len(after) > 1 else []:
        table.rows.append(
            [f"Mean effect in {unit}", prose.number(before[unit], scale), prose.number(after[unit], scale)]
        )
    cause = "The data have" if previous["panel"] != provenance["data"]["panel"] else "The settings or the software have"
    move = new["effect"] - old["effect"]
    effect = f"The mean effect moved by {prose.number(move)}." if move else "The mean effect is the same."
    return {"text": f"{cause} changed since the previous run. {effect}", "table": table}


def study_page(findings: Findings, provenance: dict[str, Any], figures: Path) -> str:
    images = {
        name: [
            base64.b64encode(figure_path(figures, name, k + 1).read_bytes()).decode()
            for k in range(pages(findings.facts, name))
        ]
        for name in CAPTIONS
    }
    by_unit, cells = {}, 0
    for unit, rows in findings.table("effects").groupby("unit", sort=False):
        if cells < _MOST_CELLS:
            by_unit[unit] = display.effects(findings, rows)
            cells += len(by_unit[unit].rows)
    settings = provenance["settings"]
    texts = [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in settings.values()]
    effects = findings.table("specifications")[["effect", "regression_effect"]]
    scale = effects["effect"].abs().median()
    return _render(
        "report.html",
        findings=findings,
        facts=findings.facts,
        provenance=provenance,
        images=images,
        captions=CAPTIONS,
        by_unit=by_unit,
        changes=_changes(findings, provenance),
        settings=Display.of({"Key": settings, "Value": texts}, 2),
        spreads=[f"{prose.number(own.min(), scale)} to {prose.number(own.max(), scale)}" for _, own in effects.items()],
    )


def index_page(results: dict[Path, Findings], place: Path) -> str:
    """`results` are keyed by their reports' paths; `place` is the index's own."""
    studies = [
        (quote(Path(os.path.relpath(report, place.parent)).as_posix()), report.parent.name, findings)
        for report, findings in results.items()
    ]
    return _render("index.html", studies=studies)
