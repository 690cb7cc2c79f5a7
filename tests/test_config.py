import re

import pytest
from key_tables import PAGES, with_current_tables
from public_data import ROOT

from tallwide import ConfigError
from tallwide.config import Study
from tallwide.pipeline.configfile import folder_name
from tallwide.pipeline.project import Project
from tallwide.presentation.catalog import CAPTIONS

STUDY = "studies:\n  s:\n    data: a.csv\n    treatment: d\n"


@pytest.fixture
def study(tmp_path):
    def study(text, encoding="utf-8", **overrides):
        (tmp_path / "mine.yaml").write_text(text, encoding)
        project = Project.from_files([tmp_path / "mine.yaml"], overrides)
        if project.problems:
            raise ConfigError(" ".join(project.problems.values()))
        return project.studies[0].study

    return study


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_stay_as_they_are_typed(study, encoding):
    found = study(STUDY + "    exclude: [NO, 010, 1.10, 1e3, São]\n    start: 2020-01-31\n    draws: 1_000\n", encoding)
    assert (found.exclude, found.start, found.draws) == (["NO", "010", "1.10", "1e3", "São"], "2020-01-31", 1000)


def test_the_command_line_overrides_one_key(study):
    found = study(STUDY, studies={"s": {"draws": 5}})
    assert (found.draws, found.treatment) == (5, "d")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "    data: b.csv\n", "line 5: 'data' is given twice"),
        (STUDY + "\tdraws: 5\n", "line 5"),
        (STUDY.replace("studies", "study"), "Did you mean 'studies'"),
        (STUDY.replace("  s:\n", ""), "indentation"),
        (STUDY.replace("data: a.csv", "unit: a"), "no `data`"),
        (STUDY + STUDY.replace("studies:\n  s", "  S"), "share a folder"),
        (STUDY + "simulation: {replication: 5}", "Did you mean 'replications'"),
        (STUDY + "simulation: {controls: 4, pre_periods: 4}", "order condition"),
        ("- a\n- b\n", "key: value"),
    ],
)
def test_faults_in_a_config(study, text, message):
    with pytest.raises(ConfigError, match=message):
        study(text)


def test_any_study_name_gets_a_safe_folder_of_its_own():
    names = ["../x", "x", "..", "-rf", "a b", "a-b", "São Tomé", "北京", "{a}", "simulation", "index.html", "x" * 300]
    folders = [folder_name(name) for name in names]
    assert len(set(folders)) == len(names)
    assert all(re.fullmatch(r"\w[\w-]{0,79}", folder, re.ASCII) for folder in folders)
    assert {"simulation", "x"} & set(folders) == {"x"}


@pytest.mark.parametrize("page", PAGES)
def test_the_docs_list_the_models_keys(page):
    assert (ROOT / page).read_text() == with_current_tables(page), "run: python tests/key_tables.py"


def test_the_docs_say_what_happens_without_each_key():
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|", (ROOT / "docs/config.md").read_text(), re.MULTILINE)
    assert [key for key, _ in rows[:5]] == ["data", "unit", "time", "outcome", "treatment"]
    assert sorted(key for key, said in rows if said.strip()) == sorted(Study.model_fields)


def test_snakemakes_captions_are_the_reports():
    assert {
        name: " ".join((ROOT / f"workflow/captions/{name}.rst").read_text().split()) for name in CAPTIONS
    } == CAPTIONS
