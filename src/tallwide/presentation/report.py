"""The report: one self-contained page for each study, an index over them, and a study's view in a notebook."""

import base64
import io
import json
import os
import re
from dataclasses import asdict, dataclass
from functools import cache
from math import isfinite
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import DictLoader, Environment, StrictUndefined
from markupsafe import Markup, escape

from tallwide.errors import counted
from tallwide.inference.facts import Headline
from tallwide.presentation import credibility, display, figures, paper_display, prose, summary
from tallwide.presentation.catalog import CAPTIONS, FIGURES, figure_path, pages
from tallwide.presentation.display import Display
from tallwide.presentation.drawing.fonts import lettering
from tallwide.presentation.findings import Findings
from tallwide.presentation.paragraph import methods_paragraph
from tallwide.presentation.study_figures import leads_with_paths

_TEMPLATES = ("page.html", "parts.html", "parts.css", "report.html", "paper.html", "index.html", "notebook.html")
# Past these, the page shows the first units and leaves the rest to the files beside it.
_MOST_CELLS, _MOST_UNITS, _MOST_PAGES = 5000, 96, 2
_MOST_NOTES = 60
# A user's text stands in quotes, and keeps any backticks of its own.
_CODE = re.compile(r"(?<!\w)'.*?'(?!\w)|`([^`]+)`")
_METHODS = {
    "blend": "learns from untreated units how a past leads to a future, and mixes the rules that predict them best.",
    "tall_wide": (
        "finds a few trends that all units share (factors), and how strongly each unit follows them. It is the "
        "method of Li, Shen and Zhou (2024), called \u201cthe paper\u201d on this page."
    ),
    "sdid": "(synthetic difference in differences) weights units and earlier periods so that trends run parallel.",
    "sc": "takes the weighted mean of untreated units that best matches the time before treatment.",
    "did": "(difference in differences) compares the change in the treated units with the mean change in the others.",
    "gsynth": "(generalised synthetic control) regresses a treated unit's past on trends shared by the others.",
}


@dataclass(frozen=True)
class Picture:
    png: str  # in base 64
    wide: bool
    key: dict[str, str]  # for the names that no font could draw


def _message(text: str) -> Markup:
    """Messages put config keys in backticks, which a page shows as code."""
    parts, end = [], 0
    for found in _CODE.finditer(text):
        if found[1]:
            parts += [escape(text[end : found.start()]), Markup("<code>%s</code>") % found[1]]
            end = found.end()
    return Markup().join([*parts, text[end:]])


@cache
def _environment() -> Environment:
    loader = DictLoader({name: Path(__file__).with_name(name).read_text(encoding="utf-8") for name in _TEMPLATES})
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["message"] = _message
    environment.globals |= {"prose": prose, "summary": summary, "display": display, "counted": counted}
    environment.globals |= {"paper_display": paper_display, "checks": credibility.checks, "captions": CAPTIONS}
    return environment


def compile_templates() -> None:
    """Ahead of use, for a process that forks the jobs."""
    for name in _TEMPLATES:
        _environment().get_template(name)


def _render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(**context)


def _changes(findings: Findings, provenance: dict[str, Any]) -> dict[str, Any] | None:
    previous = provenance["previous_run"]
    if previous is None:
        return None
    old, new = Headline(**previous["headline"]), findings.facts.headline

    def column(headline: Headline, factors: int) -> list[Any]:
        effect, lower, upper = prose.headline_numbers(headline)
        interval = f"[{lower}, {upper}] ({prose.percent(headline.level)})" if lower else ""
        method = prose.METHOD_LABELS[headline.method]
        return [method, effect, interval, prose.p_value(headline.p_value), headline.cells, factors]

    names = ["Method", "Mean effect", "Interval", "p", "Treated cells", "The paper's factors"]
    runs = {"Previous run": column(old, previous["factors"]), "This run": column(new, findings.facts.factors)}
    table, scale = Display.of({"": names} | runs), summary.scale(findings.facts)
    before, after = dict(old.units), dict(new.units)
    moved = sorted(before.keys() & after.keys(), key=lambda unit: (-abs(after[unit] - before[unit]), unit))
    for unit in moved[:5] if len(after) > 1 else []:
        table.rows.append([f"Mean effect in {unit}", *(prose.number(own[unit], scale) for own in (before, after))])
    cause = "The data have" if previous["panel"] != provenance["data"]["panel"] else "The settings or the software have"
    move = new.effect - old.effect
    effect = f"The mean effect moved by {prose.number(move)}." if move else "The mean effect is the same."
    return {"text": f"{cause} changed since the previous run. {effect}", "table": table}


def _forest(findings: Findings) -> dict[str, Any]:
    """All methods as rows of a table, each with its interval's place in percent of the plot's width."""
    rows, scale = display.compared(findings), summary.scale(findings.facts)
    values = [0.0, *(value for row in rows for value in (row.estimate, row.lower, row.upper) if isfinite(value))]
    low, span = min(values), max(values) - min(values) or 1

    def place(value: float) -> str:
        return f"{4 + 92 * (value - low) / span:.1f}%" if isfinite(value) else ""

    ends = ("estimate", "lower", "upper")
    shown = [
        asdict(row)
        | {"text": [prose.number(getattr(row, end), scale).replace("-", "\u2212") for end in ends]}
        | {"at": [place(getattr(row, end)) for end in ends]}
        for row in rows
    ]
    return {"rows": shown, "zero": place(0), "level": prose.percent(findings.facts.level)}


def _pictures(findings: Findings, folder: Path) -> tuple[dict[str, list[Picture]], str]:
    """Each figure's first pages, and what to say if some names could not be drawn."""
    letters = lettering(findings.names)

    def picture(kind: str, page: int) -> Picture:
        png = figure_path(folder, kind, page).read_bytes()
        key = letters.key(figures.chart(findings, kind, page).text) if letters.stand_ins else {}
        return Picture(base64.b64encode(png).decode(), int.from_bytes(png[16:20]) > 1200, key)  # its width in pixels

    shown = {kind: range(1, min(pages(findings.facts, kind), _MOST_PAGES) + 1) for kind in FIGURES}
    return {kind: [picture(kind, page) for page in own] for kind, own in shown.items()}, letters.notice


def _lead_caption(findings: Findings) -> str:
    if not leads_with_paths(findings):
        return "The mean effect by time since each unit's treatment began. Before it, the points should be near zero."
    return "What happened, and the estimate of what would have happened without treatment. The gap is the effect."


def study_page(findings: Findings, provenance: dict[str, Any], folder: Path) -> str:
    """`folder` holds the study's figures."""
    facts, settings = findings.facts, provenance["settings"]
    most = min(_MOST_UNITS, -(-_MOST_CELLS * len(facts.treated_units) // max(len(findings.cells), 1)))
    texts = [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in settings.values()]
    pictures, font_notice = _pictures(findings, folder)
    return _render(
        "report.html",
        findings=findings,
        facts=facts,
        provenance=provenance,
        pictures=pictures,
        page_count=pages(facts, "effects"),
        font_notice=font_notice,
        lead_caption=_lead_caption(findings),
        forest=_forest(findings),
        methods={prose.METHOD_LABELS[name]: _METHODS[name] for name in findings.table("methods")["method"].tolist()},
        by_unit={unit: display.unit_cells(findings, unit) for unit in facts.treated_units[:most]},
        paragraph=methods_paragraph(findings, settings),
        changes=_changes(findings, provenance),
        most_notes=_MOST_NOTES,
        settings=Display.of({"Key": settings, "Value": texts}, 2),
    )


def index_page(studies: dict[Path, Findings], place: Path) -> str:
    """`studies` are keyed by their reports' paths; `place` is the index's own."""
    entries = [
        (quote(Path(os.path.relpath(report, place.parent)).as_posix()), report.parent.name, findings)
        for report, findings in studies.items()
    ]
    return _render("index.html", studies=entries)


def notebook_view(findings: Findings) -> str:
    """The report's first screen, as a fragment whose styles touch nothing else."""
    from tallwide.presentation.drawing.files import write_png
    from tallwide.presentation.drawing.layout import lay_out
    from tallwide.presentation.drawing.measure import Ruler

    letters, chart, file = lettering(findings.names), figures.chart(findings, "finding", headed=False), io.BytesIO()
    write_png(lay_out(chart, Ruler(letters)), file)
    lead = Picture(base64.b64encode(file.getvalue()).decode(), False, letters.key(chart.text))
    return _render(
        "notebook.html", findings=findings, lead=lead, lead_caption=_lead_caption(findings), forest=_forest(findings)
    )
