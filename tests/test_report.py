"""What the summary, the checks and the pages say."""

import html
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from browser import opened, page_problems
from panels import quick_fit, small_frame
from runner import call

from tallwide.inference.facts import Verdict, Widening
from tallwide.presentation import display
from tallwide.presentation.catalog import FIGURES
from tallwide.presentation.credibility import checks
from tallwide.presentation.figures import save_figures
from tallwide.presentation.findings import Findings
from tallwide.presentation.paragraph import methods_paragraph
from tallwide.presentation.report import index_page, study_page
from tallwide.presentation.summary import evidence, finding, summary, trust
from tallwide.presentation.tables import save_tables

pytestmark = pytest.mark.xdist_group("report")


def frame_of(starts=(18,), units=24, **keys):
    frame = small_frame(starts=starts, units=units, **keys)
    return frame.assign(y=frame["y"] + 30, size=frame["unit"].str[1:].astype(int) + 1)


def written(result, folder):
    save_figures(result.findings, FIGURES, folder / "figures")
    provenance = {"settings": {}, "previous_run": None, "data": {"file": "a.csv", "sha256": "0" * 64}, "versions": {}}
    (folder / "report.html").write_text(study_page(result.findings, provenance, folder / "figures"), "utf-8")
    return folder / "report.html"


def words(page):
    return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+\.\d+", text.replace("\u2212", "-").replace("$-$", "-"))]


def altered(result, headline=None, verdict=None, **facts):
    own = result.findings
    facts = replace(own.facts, headline=replace(own.facts.headline, **headline or {}), **facts)
    judged = verdict or own.verdict
    return Findings(replace(own.analysis, facts=facts, verdict=judged))


def overall(result, method, quantity="overall"):
    rows = result.estimates.set_index(["method", "quantity", "level"]).sort_index()
    return rows.loc[[(method, quantity, 0.95)], ["estimate", "lower", "upper"]].iloc[0].tolist()


@pytest.fixture(scope="module")
def one():
    return quick_fit(frame_of())


@pytest.mark.parametrize("method", ["blend", "tall_wide", "sc"])
def test_the_headline_goes_everywhere_with_its_own_interval(one, method, tmp_path):
    result = one if method == "blend" else quick_fit(frame_of(), headline=method)
    own, share = overall(result, method), overall(result, method, "percent")
    expected = pytest.approx([own[0], share[0], *own[1:], *share[1:]], abs=0.051)
    assert numbers(result.summary().splitlines()[0]) == expected
    assert numbers(words(result._repr_html_()))[:6] == expected
    assert numbers(words(index_page({tmp_path / "a/report.html": result.findings}, tmp_path)))[:6] == expected
    save_tables(result.findings, tmp_path)
    for table in ("averages", "methods", "estimates"):
        first_row = (tmp_path / f"tables/{table}.tex").read_text().split("endfoot")[1].splitlines()[1]
        assert numbers(first_row)[:3] == pytest.approx(own, abs=0.0051)
    drawn = {line.get_label(): line.get_ydata() for line in result.plot("finding").axes[0].lines}
    assert np.mean((drawn["Observed"] - drawn["Without treatment"])[18:]) == pytest.approx(own[0])
    assert list(pd.read_csv(tmp_path / "methods.csv").query("headline")["method"]) == [method]


def test_a_p_value_below_the_ranks_is_marked(one):
    def said(exceeded, p):
        return evidence(altered(one, {"placebos": 23, "exceeded": exceeded, "p_value": p}))

    assert said(23, 1e-5) == (
        "The effect is larger than all 23 placebos, a rank that gives p = 0.042; the interval's p < 0.001 is "
        "extrapolated."
    )
    assert "22 of 23 placebos, a rank that gives p = 0.083; the interval's p = 0.045 is extrapolated" in said(22, 0.045)
    assert display.methods(altered(one, {"placebos": 1000, "exceeded": 0, "p_value": 0.01})).rows[0][3].endswith("(e)")
    assert said(23, 0.06) == "The effect is larger than all 23 placebos (p = 0.060)."
    assert said(10, 0.55) == "The effect is larger than 10 of 23 placebos (p = 0.550)."


def test_widening_is_explained_only_when_it_happened(one):
    assert "widened" not in summary(altered(one, widening=Widening(1.01)))
    text = summary(altered(one, widening=Widening(1.3, 2.5)))
    assert "widened by 30% because the treated units moved together" in text
    assert "2.5 times because the method already mispredicted u23" in text


def test_only_failing_intervals_cannot_be_trusted(one):
    for grade in ("holds", "unclear", "short", "fails"):
        text = trust(altered(one, verdict=Verdict("symmetric", 23, 0.8, 0.9, 0.7, grade == "holds", 0, grade, 0.04)))
        assert ("cannot be trusted" in text) == (grade == "fails")
        assert "80% of cells, give or take 4 points" in text


def test_percentages_are_given_only_where_they_mean_something(one):
    frame = frame_of()
    logged = quick_fit(frame, transform="log", methods=["blend"])
    assert f"on average {overall(logged, 'blend', 'percent')[0]:.1f}% higher" in finding(logged.findings)
    assert "%" not in finding(quick_fit(frame.assign(y=frame["y"] - 30), methods=["blend"]).findings)
    named = quick_fit(frame.assign(y=np.log(frame["y"])), outcome_label="log GDP", methods=["blend"])
    assert f"(about {100 * np.expm1(overall(named, 'blend')[0]):.1f}%, if that" in finding(named.findings)


def test_each_check_notices_its_own_fault():
    def statuses(frame):
        return {check.anchor: check.status for check in checks(quick_fit(frame, factors=2).findings)}

    frame = frame_of(units=40, starts=[18] * 4, noise=0.2)
    sound = statuses(frame)
    assert {sound[name] for name in ("event_study", "placebos", "donors", "data")} == {"good"}
    early = (frame["size"] > 36) & frame["time"].between(2005, 2007)
    assert statuses(frame.assign(y=frame["y"] + 4 * early))["event_study"] == "bad"
    assert statuses(frame.assign(y=frame["y"] - 2 * frame["d"]))["placebos"] == "caution"
    assert statuses(frame.drop([3, 50]))["data"] == "caution"
    assert statuses(frame.assign(y=frame["y"].mask(frame.index == 3, -999)))["data"] == "bad"


def test_methods_that_differ_in_sign_do_not_pass(one):
    tables = one.findings.analysis.tables
    for shift, status in ((0, "good"), (-50, "bad"), (50, "caution")):
        estimates = one.facts["headline"]["effect"] + shift * ~tables["methods"]["headline"]
        changed = replace(
            one.findings.analysis, tables=tables | {"methods": tables["methods"] | {"estimate": estimates}}
        )
        assert [check.status for check in checks(Findings(changed)) if check.anchor == "methods"] == [status]


def test_the_paragraph_follows_the_settings():
    keys = {"methods": ["sdid"], "headline": "sdid", "factors": "er", "anticipation": 1, "weights": "size"}
    result = quick_fit(frame_of([15, 18], covariates=1), covariates="x0", levels=0.9, **keys)
    text, works = methods_paragraph(result.findings, {"multipliers": "wild"} | keys)
    said = ["by synthetic difference in differences (Ark", "adjusting for x0", "given by size", "2 cohorts", "The 90%"]
    assert [part for part in [*said, "last 1 period", "22 units never treated"] if part not in text] == []
    assert [work.split(",")[0] for work in works] == ["Ahn", "Arkhangelsky", "Li"]


@pytest.mark.parametrize(
    ("frame", "keys", "said"),
    [
        (frame_of(np.repeat([8, 14, 20], 8)), {"comparison": "not_yet_treated"}, "Left out tall/wide completion"),
        (frame_of(), {"headline": "sdid", "intervals": "normal"}, "It has no interval"),
        (frame_of([18] * 3), {"weights": "size", "groups": "size", "anticipation": 2}, "a weighted mean"),
        (frame_of([2], 3, periods=3, factors=1), {}, "too few controls"),
    ],
)
def test_unusual_studies_have_whole_reports(frame, keys, said, tmp_path):
    result = quick_fit(frame, **keys)
    save_tables(result.findings, tmp_path)
    page = written(result, tmp_path).read_text("utf-8")
    assert said in words(page)
    assert re.findall(r"`|\bnan\b|\binf\b|\bNone\b(?! were| are)", words(page)) == []
    assert set(re.findall(r'href="#(\w+)"', page)) <= set(re.findall(r' id="(\w+)"', page))


def test_names_that_no_font_has_stay_readable(tmp_path):
    name = "\u0378\u0379"  # unassigned, so in no font
    result = quick_fit(frame_of().replace({"unit": {"u23": f"{name} `City`"}}), methods=["blend"])
    text = words(written(result, tmp_path).read_text("utf-8"))
    assert text.count("No installed font") == 1
    assert f"The gap is the effect. [1] {name}." in text
    assert f"in {name} `City` was" in text
    with pytest.warns(UserWarning, match=rf"\[1\] is {name}") as warned:
        for kind in ("effects", "finding"):
            figure = result.plot(kind)
            figure.canvas.draw()
    assert (len(warned), figure.axes[0].get_title()) == (1, "[1] `City`")


@pytest.mark.parametrize("starts", [[10], [9] * 7 + [10] * 14, [10] * 300], ids=len)
def test_in_a_browser_and_in_print(starts, tmp_path):
    with opened(None, 1280) as page:
        result = quick_fit(frame_of(starts, 25 + len(starts), periods=14), title="A study", max_factors=3)
        page.goto(written(result, tmp_path).as_uri())
        first = ["Can I believe it?", "The methods side by side", "Donors", "Units and periods", "For your paper"]
        assert page.locator("h2").all_inner_texts()[:5] == first
        for part in (".finding", "figure", ".forest"):
            box = page.locator(part).first.bounding_box()
            assert box["y"] + box["height"] < 800
        assert page.locator(".forest tbody tr").count() == 7
        papers = result.facts["papers_headline"]
        expected = [papers[name] for name in ("effect", "lower", "upper")]
        assert numbers(page.inner_text(".forest .papers")) == pytest.approx(expected, abs=0.0051)
        page.pdf(path=tmp_path / "report.pdf", format="A4")
        page.set_viewport_size({"width": 375, "height": 800})
        assert page.locator(".forest").bounding_box()["width"] <= 375 - 32
        assert page.evaluate("document.documentElement.scrollHeight") < 25 * 800
        assert page_problems(page) == []
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 670, "height": 1000})
        assert page_problems(page) == []
        overlapping = "all => all.filter(part => part.scrollWidth > part.clientWidth + 1).map(part => part.innerText)"
        assert page.locator(".pair > *").evaluate_all(overlapping) == []
    if shutil.which("pdftotext"):
        printed = call(["pdftotext", "report.pdf", "-"], tmp_path).split("\f")
        assert len(printed) < 20
        assert all(text in printed[0] for text in ("was on average", "bootstrap", "Can I believe it?"))
