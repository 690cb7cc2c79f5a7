import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from panels import small_frame
from public_data import ROOT
from published import LONG, ON, STATES, assert_holds, assert_says, written
from published import WIDE as SALES

import tallwide
from tallwide.cli.main import main
from tallwide.config import Study
from tallwide.pipeline.configfile import read_config
from tallwide.reading.clean import clean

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
    assert subprocess.run([sys.executable, "-m", "tallwide", "run"], capture_output=True).returncode == 1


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


NUMBER, POSITION = LONG["state"].map(STATES.index), LONG["year"] - 2001
START = ("--treatment", "Ohio=2014")


def file_of(content):
    (path := Path("data")).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def marked():
    """The keys that carry a CHECK."""
    blocks = re.findall(r"# CHECK.*\n(?: +#.*\n)* +(\w+):", Path("tallwide.yaml").read_text())
    return set(blocks)


def regional_accounts():
    lines = {1: ("Sales (thousands of dollars)", SALES), 2: ("Population (persons) 1/", SALES[::-1].to_numpy() * 9)}
    table = pd.concat(
        pd.DataFrame(np.asarray(values).T, columns=SALES.index).assign(
            GeoFIPS=[f"{k + 1:02}000" for k in range(24)],
            GeoName=STATES,
            Region=np.arange(24) % 4,
            TableName="SAINC1",
            LineCode=line,
            Description=name,
            Unit=name.split("(")[1],
        )
        for line, (name, values) in lines.items()
    ).sort_values(["GeoFIPS", "LineCode"])
    notes = '"Note: See the included footnote file."\n"1/ Midyear estimates, as revised."\n"Last updated: May 2020"\n'
    return table[[*table.columns[18:], *table.columns[:18]]].to_csv(index=False) + notes


def test_a_regional_accounts_table(init):
    study, said = init(file_of(regional_accounts()), *START)
    assert (study["unit"], study["where"]) == ("GeoName", {"Description": "Sales (thousands of dollars)"})
    assert {"where"} <= marked()
    assert "Population (persons) 1/" in said
    assert_holds(clean(Study(**study)).panel)


OWN_WORLD = LONG.rename(columns={"state": "Entity", "year": "Year"})
SHAPES = {
    "name, code and year": (
        OWN_WORLD.assign(Code=NUMBER.map("C{}".format).mask(NUMBER > 20)),
        {"unit": "Entity"},
        set(),
    ),
    "many constant columns": (
        pd.DataFrame({f"{kind}_name_{k}": kind for k in range(110) for kind in ("area", "x")}, LONG.index).join(
            pd.DataFrame({f"region_id_{k}": NUMBER % (k + 2) for k in range(15)}).join(
                LONG.rename(columns={"state": "s"})
            )
        ),
        {"unit": "s", "time": "year", "outcome": "sales"},
        set(),
    ),
    "several series": (
        pd.concat([LONG.assign(series="Sales"), LONG.assign(series="Price", sales=LONG["sales"] / 7)]),
        {"unit": "state", "where": {"series": "Sales"}},
        {"where"},
    ),
}


@pytest.mark.parametrize(("table", "keys", "doubted"), SHAPES.values(), ids=SHAPES)
def test_long_files_as_published(init, table, keys, doubted):
    study, _ = init(file_of(table.to_csv(index=False)), *START)
    assert {key: study.get(key) for key in keys} == keys
    assert doubted <= marked()
    assert_holds(clean(Study(**study)).panel)


def test_a_mostly_empty_grid(init):
    early = (
        LONG[:1].merge(pd.DataFrame({"early": range(1800, 2001)}), how="cross").assign(year=lambda f: f.pop("early"))
    )
    assert roles(init(pd.concat([early, LONG]))[0])[:3] == ["state", "year", "sales"]


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        (LONG.assign(year=2001 + POSITION // 4, quarter=POSITION % 4 + 1), "time", ["year", "quarter"]),
        (
            LONG.assign(country=np.where(NUMBER < 12, "A", "B"), state=(NUMBER % 12).map("P{}".format)),
            "unit",
            ["country", "state"],
        ),
    ],
)
def test_lists_of_columns_are_proposed(init, table, key, value):
    study, _ = init(table.assign(treated=ON))
    assert study[key] == value
    assert key in marked()
    assert_holds(clean(Study(**study)).panel)


def test_transactions_ask_for_collapse(init):
    study, said = init(pd.concat([LONG.assign(sales=LONG["sales"] - 10), LONG.assign(sales=10.0)]), *START)
    assert (roles(study)[:3], study["collapse"]) == (["state", "year", "sales"], None)
    assert "Fill in collapse" in said


def test_a_fitting_name_does_not_hide_the_other_candidates(init):
    table = LONG.assign(y=LONG["sales"][::-1].to_numpy(), post=ON * (LONG["year"] > 2015), ban=ON)
    study, said = init(file_of(written(table.to_stata, write_index=False)))
    assert roles(study) == ["state", "year", "y", "post"]
    assert marked() == {"outcome", "treatment"}
    assert_says(said, "'sales'", "'ban'")


def test_a_lone_dummy_is_only_a_guess(init):
    init(LONG.assign(price=LONG["sales"][::-1].to_numpy(), flood=ON), "--outcome", "sales")
    assert marked() == {"treatment"}


def test_it_proposes_what_cleaning_asks_for(init):
    study, said = init(LONG.assign(adopted=2008 + NUMBER % 4 * 2, zone=(NUMBER % 5).map("Z{}".format)))
    assert (study["treatment"], study["comparison"]) == ("adopted", "not_yet_treated")
    assert "# clusters: zone" in Path("tallwide.yaml").read_text()
    Path("tallwide.yaml").unlink()
    study, said = init(SALES.assign(USA=SALES.sum(axis=1)), *START)
    assert "exclude" not in study
    assert "'USA' is the sum of" in said
    assert "# exclude: [USA]" in Path("tallwide.yaml").read_text()


def test_flags_for_the_new_keys(init):
    table = pd.concat([LONG.assign(series=name, country="US") for name in "ABC"])
    study, _ = init(
        table, *START, "--unit=country", "--unit=state", "--where=series=B", "--where=series=C", "--collapse=mean"
    )
    assert (study["unit"], study["where"]) == (["country", "state"], {"series": ["B", "C"]})
    assert_holds(clean(Study(**study)).panel)


def test_rows_for_the_nation_that_name_no_state(init):
    states = pd.concat([SALES.T.assign(Item="Sales"), (SALES.T / 7).assign(Item="Rent")]).add_prefix("Y").reset_index()
    nation = states.groupby("YItem", as_index=False).sum(numeric_only=True)
    table = pd.concat([nation.assign(Group="Nation"), states.assign(Group="State")])
    study, _ = init(file_of(table.assign(Growth=np.arange(50) % 31 / 10 + 0.05).to_csv(index=False)), *START)
    assert (study["unit"], study["where"]) == ("state", {"Group": "State", "YItem": "Sales"})
    assert_holds(clean(Study(**study)).panel)
