"""A newcomer's path, outside the checkout: install, `tallwide init`, `tallwide run`."""

import shutil
import sys
import sysconfig
import venv

import pandas as pd
import pytest
from browser import opened, page_problems
from panels import small_frame
from runner import call, copy_checkout

import tallwide

UV = [sys.executable, "-m", "uv", "--offline", "--no-config", "--no-cache"]
NAMES = ["<b>A&B</b>", "50% $x_1$", "=1+1", "../x", "São Tomé", r"$\bad{ `id` $(touch made) #~^[1]"]


def installed(place, source):
    """The command of a new environment that has tallwide from `source`, and the libraries of this one."""
    venv.create(place, symlinks=True)
    next(place.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = str(place / "bin/python")
    call([*UV, "pip", "install", "--no-deps", "--no-build-isolation", "--python", python, source], place)
    assert call([python, "-c", "import tallwide; print(tallwide.__file__)"], place).startswith(str(place))
    return str(place / "bin/tallwide")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(tmp_path):
    source = copy_checkout(tmp_path / "source")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Release"]):
        call(["git", *words], source)
    command, folder = installed(tmp_path / "env", f"git+{source.as_uri()}"), tmp_path / "empty"
    shutil.rmtree(source)
    folder.mkdir()
    small_frame().set_axis(["State", "Year", "Sales", "Ban"], axis=1).to_excel(folder / "data.xlsx")
    assert call([command, "--version"], folder) == f"tallwide {tallwide.__version__}\n"
    assert "Next: tallwide run" in call([command, "init", "data.xlsx"], folder)
    output = call([command, "run"], folder)
    assert "Sales in u19 was on average" in output
    assert output.endswith("Report: results/data/report.html\n")
    assert (folder / "results/data/report.html").stat().st_size > 10**5


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    """From a wheel: fifty treated units, and names that mean something to a shell, a page or a typesetter."""
    place = tmp_path_factory.mktemp("wheel")
    source = copy_checkout(place / "source")
    call([*UV, "build", "--wheel", "--no-build-isolation", "--python", sys.executable], source)
    command, folder = installed(place / "my env", str(next(source.glob("dist/*.whl")))), place / "my $tudy's {folder}"
    shutil.rmtree(source)
    folder.mkdir()
    frame = small_frame(units=75, periods=14, starts=[10] * 6 + [11] * 44)
    frame = frame.replace({"unit": {f"u{25 + k}": name for k, name in enumerate(NAMES)}}).rename(
        columns={"y": NAMES[1]}
    )
    frame.to_csv(folder / "my {data}; 'é'.csv", index=False)
    call([command, "init", "my {data}; 'é'.csv", "--name", " ".join(NAMES), "--config", "my config+1.yaml"], folder)
    call([command, "run", "--configfile", "my config+1.yaml", "--cores", "2"], folder)
    (report,) = folder.glob("results/*/report.html")
    assert sorted(path.name for path in place.iterdir()) == ["my $tudy's {folder}", "my env"]
    assert not list(folder.rglob("made"))
    return report.parent


@pytest.mark.xdist_group("wheel")
def test_names_stay_text_in_tables(odd_names):
    assert set(NAMES) < set(tallwide.load(odd_names).effects["unit"])
    assert {"'=1+1", "São Tomé", "../x"} < set(pd.read_csv(odd_names / "effects.csv")["unit"])
    assert (odd_names / "effects.csv").read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.xdist_group("wheel")
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_names_stay_text_in_latex_and_figures(odd_names, tmp_path):
    table = (odd_names / "tables/averages.tex").read_text()
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{table}\\end{{document}}")
    call(["pdflatex", "-halt-on-error", "paper"], tmp_path)
    typeset = call(["pdftotext", "paper.pdf", "-"], tmp_path)
    assert [text for text in ("<b>A&B</b>", "50% $x", "=1+1", "../x", "$(touch made)") if text not in typeset] == []
    drawn = call(["pdftotext", "figures/effects.pdf", "-"], odd_names)
    assert [name for name in NAMES[:5] if name not in drawn] == []


@pytest.mark.xdist_group("wheel")
def test_fifty_units_on_a_phone_and_in_print(odd_names):
    with opened(odd_names.parent / "index.html", 375) as page:
        page.get_by_role("link").click()
        assert page.inner_text("h1") == " ".join(NAMES)
        assert page.evaluate("document.documentElement.scrollHeight") < 25 * 800
        page.locator(".units summary", has_text=NAMES[0]).click()
        assert page.locator(".units [open] tbody tr").count() == 4
        assert page.locator("b", has_text="A&B").count() == 0
        assert page_problems(page) == []
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 1000})
        assert page_problems(page) == []
