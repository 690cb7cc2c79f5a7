from pathlib import Path

import pytest
import yaml
from panels import small_frame
from public_data import ROOT

import tallwide
from tallwide.cli.main import main
from tallwide.pipeline.configfile import read_config

FRAME = small_frame(periods=12, units=8, starts=[8])
WIDE = FRAME.pivot(index="time", columns="unit", values="y")


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    """The study that `tallwide init` writes, and what it prints."""
    monkeypatch.chdir(tmp_path)

    def init(data, *flags):
        if not isinstance(data, Path):
            data.to_csv(data := Path("panel.csv"))
        assert main(["init", str(data), *flags]) == 0
        (study,) = read_config(Path("tallwide.yaml"))["studies"].values()
        return study, capsys.readouterr().out

    return init


def roles(study):
    return [study.get(key) for key in ("unit", "time", "outcome", "treatment")]


def test_meaningless_names_in_any_order(init):
    study, said = init(FRAME.set_axis(["a", "b", "c", "e"], axis=1)[["e", "c", "b", "a"]])
    assert roles(study) == ["a", "b", "c", "e"]
    assert "guess" not in said


def test_adoption_dates(init):
    assert roles(init(FRAME.drop(columns="d").assign(law=FRAME["unit"].map({"u07": 1998})))[0])[3] == "law"


def test_it_says_what_it_could_not_tell(init):
    study, said = init(FRAME.drop(columns="d").rename(columns={"y": "sales"}).assign(price=FRAME["y"] ** 2))
    assert roles(study) == ["unit", "time", "sales", None]
    assert "it could also be 'price'" in said
    assert "Fill in treatment" in said
    assert main(["run"]) == 1


@pytest.mark.parametrize(
    ("table", "layout"),
    [(WIDE, "unit_columns"), (WIDE.T.add_prefix("Y"), "period_columns"), (WIDE.rename_axis(None), "unit_columns")],
)
def test_wide_files(init, table, layout):
    study, _ = init(table, "--treatment", "u07=1998")
    assert study["layout"] == layout
    assert list(tallwide.fit(**study, intervals="normal").effects["observed"][::2]) == list(WIDE["u07"][8:])


def test_the_shipped_files_with_flags(init):
    study, _ = init(ROOT / "data/raw/castle.csv", "--outcome", "poverty", "--covariates", "unemployrt")
    assert (roles(study), study["covariates"]) == (["state", "year", "poverty", "post"], ["unemployrt"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("HongKong.csv", ["Country", "Time", "GDP", "Integration"]),
        ("smoking2.dta", ["state", "year", "cigsale", "ctcp"]),
        ("turnout.dta", ["abb", "year", "turnout", "policy_edr"]),
    ],
)
def test_public_files(init, public, name, expected):
    assert roles(init(public / name)[0]) == expected


def test_every_offered_key_works_once_uncommented(init):
    init(FRAME.assign(z=FRAME["y"].to_numpy()[::-1]))
    kept, offered = Path("tallwide.yaml").read_text().split("lists them all.")
    (study,) = yaml.safe_load(kept + offered.replace("    # ", "    "))["studies"].values()
    assert tallwide.fit(**study).facts["covariates"] == ["z"]


def test_it_never_overwrites_and_checks_its_flags(init, capsys):
    init(FRAME)
    before = Path("tallwide.yaml").read_bytes()
    assert (
        main(["init", "panel.csv", "--name", "other"])
        == main(["init", "panel.csv", "--outcome", "yy", "--config", "b"])
        == 1
    )
    assert (Path("tallwide.yaml").read_bytes(), Path("b").exists()) == (before, False)
    assert "Did you mean 'y'?" in capsys.readouterr().err


@pytest.mark.parametrize("words", [[], ["init"], ["run"], ["prune"]])
def test_help(words, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*words, "--help"])
    assert capsys.readouterr().out.startswith(" ".join(["usage: tallwide", *words]))
