"""Marks on results that belong to earlier data or settings. The results themselves are kept."""

import html
import json
import os
import re
from contextlib import suppress
from pathlib import Path

from tallwide.atomic import write_json, write_text
from tallwide.pipeline.fingerprints import file_digest
from tallwide.pipeline.receipts import listed_with, receipt_of

MARK = "stale.json"
_BANNER = '<p class="box fails stale" role="alert">{}</p>'
_BANNERS = re.compile(_BANNER.format("[^<]*"))
_ENTRIES = re.compile(r"<!--stale:(.*?)-->")


def _read(folder: Path) -> dict[str, str]:
    try:
        return json.loads((folder / MARK).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _banner(text: str) -> str:
    return _BANNER.format(html.escape(text)) if text else ""


def _rewrite(page: Path, old: str, new: str) -> None:
    """The page keeps its time, since it is no newer a result than before."""
    if new != old:
        made = page.stat()
        write_text(page, new)
        os.utime(page, ns=(made.st_atime_ns, made.st_mtime_ns))


def mark(folder: Path, data: Path | None, data_changed: bool, settings_changed: bool) -> None:
    """Put the mark on a study's results, or take it off if nothing has changed."""
    causes = " and ".join(["data"] * data_changed + ["settings"] * settings_changed)
    text = causes and (
        f"Out of date: these results belong to earlier {causes}. No run has succeeded since the change. "
        "Run the workflow again, and mend what it reports."
    )
    wanted = {"text": text} if text else {}
    if data and causes == "data":
        wanted["data"] = os.path.relpath(data.resolve(), folder.resolve())
    if wanted == _read(folder):
        return
    with suppress(FileNotFoundError):
        old = (page := folder / "report.html").read_bytes().decode()
        anchor = "<!--stale-->" if "<!--stale-->" in old else "<main>"  # the first release's pages have no marker
        _rewrite(page, old, _BANNERS.sub("", old).replace(anchor, anchor + _banner(text), 1))
    if wanted:
        write_json(folder / MARK, wanted)
    else:
        unmark(folder)


def unmark(folder: Path) -> None:
    (folder / MARK).unlink(missing_ok=True)


def has_other_data(folder: Path, digest: str) -> bool:
    """Whether the study has results, and they come from a file with another digest."""
    try:
        return json.loads((folder / "provenance.json").read_text(encoding="utf-8"))["data"]["sha256"] != digest
    except (OSError, ValueError, KeyError):
        return False


def staleness(folder: Path) -> str:
    """What to tell someone who opens these results; nothing if they are current, or their data have come back."""
    found = _read(folder)
    if "data" in found and not has_other_data(folder, file_digest(folder / found["data"])):
        return ""
    return found.get("text", "")


def mark_index(index: Path, results: Path) -> None:
    """Give each entry its study's mark. An entry can also be older than a report that a later run finished."""
    listed = listed_with(index)

    def marked(entry: re.Match[str]) -> str:
        folder = results / entry[1]
        behind = entry[1] in listed and listed[entry[1]] != receipt_of(folder).get("key")
        return entry[0] + _banner(_read(folder).get("text") or behind * "Out of date: this entry is of an earlier run.")

    with suppress(FileNotFoundError):
        old = index.read_bytes().decode()
        _rewrite(index, old, _ENTRIES.sub(marked, _BANNERS.sub("", old)))
