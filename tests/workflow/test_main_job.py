"""The shipped studies, as the README runs them, and their pages in a browser."""

import json
import re
import shutil

import pandas as pd
import pytest
import yaml
from browser import opened, page_problems
from pandas.testing import assert_frame_equal
from runner import Workspace, call, jobs

import tallwide
from tallwide.presentation.catalog import CAPTIONS, LATEX_FILES, TABLE_FILES

pytestmark = pytest.mark.xdist_group("main")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("main") / "a folder's name")
    space.raw = {path: path.read_bytes() for path in space.folder.glob("data/raw/*")}
    space.output = space.run()
    return space


@pytest.mark.parametrize("study", ["prop99", "castle"])
def test_the_workflow_gives_the_numbers_of_fit(built, study):
    keys = yaml.safe_load((built.folder / "config/config.yaml").read_text())["studies"][study]
    in_memory, folder = tallwide.fit(**keys | {"data": built.folder / keys["data"]}), built.folder / "results" / study
    stored = tallwide.load(folder)
    for name in TABLE_FILES:
        assert_frame_equal(getattr(stored, name), getattr(in_memory, name), check_exact=True)
    exact = dict.fromkeys(in_memory.effects.select_dtypes(float), float)  # pandas' own parser may round
    assert_frame_equal(pd.read_csv(folder / "effects.csv", converters=exact), in_memory.effects, check_exact=True)
    assert stored.summary() == in_memory.summary()
    assert jobs(built.output)[study]["draw_bootstrap"] > 1
    assert {f"figures/{name}.{kind}" for name in CAPTIONS for kind in ("png", "pdf")} <= set(built.outputs(study))
    provenance = json.loads((folder / "provenance.json").read_text())
    assert (len(provenance["data"]["sha256"]), provenance["settings"]["draws"]) == (64, 1999)


def test_jobs_are_small_and_leave_the_raw_data_alone(built):
    peaks = [int(re.search(r"(\d+) MB", log.read_text())[1]) for log in built.folder.glob("results/*/logs/*.log")]
    assert max(peaks) < 500
    assert {path: path.read_bytes() for path in built.folder.glob("data/raw/*")} == built.raw


def test_snakemakes_own_report_has_captions(built):
    built.run("--report", "snakemake.html")
    assert "Observed less counterfactual" in (built.folder / "snakemake.html").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_tables_compile_and_fit_the_page(built, tmp_path):
    tables = [path.read_text() for path in built.folder.glob("results/*/tables/*.tex")]
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]))
    assert len(tables) == 2 * len(LATEX_FILES)
    assert "Overfull \\hbox" not in call(["pdflatex", "-halt-on-error", "paper"], tmp_path)


def test_the_pages_in_a_browser(built):
    with opened(built.folder / "results/index.html", 375) as page:
        page.get_by_role("link", name="California's Proposition 99").click()
        assert "lower than estimated without treatment" in page.locator(".finding").inner_text()
        assert "cannot be trusted" in page.locator(".box.fails").inner_text()
        assert "not centred on the estimate" in page.inner_text("main")
        assert page.locator("img").count() == len(CAPTIONS) - 2  # one unit has no sorted plot, and no second path
        assert page_problems(page) == []
