"""The workflow as a module of another one."""

import shutil
import sys

import pytest
import yaml
from public_data import ROOT
from runner import call, jobs

import tallwide

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2", "--force-use-threads"]


@pytest.fixture
def host(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    folder = shutil.copytree(ROOT / "examples/host", tmp_path / "examples/host")
    (folder / "config").mkdir()
    for name in ("config", "simulation", "replication"):
        (folder / f"config/{name}.yaml").write_text("the_hosts: own\n")
    return folder


def test_the_example_follows_a_file_that_the_host_makes(host):
    config = yaml.safe_load((host / "config.yaml").read_text())
    config["tallwide"]["studies"]["california"] |= {"intervals": "normal", "methods": "tall_wide", "max_factors": 2}
    (host / "config.yaml").write_text(yaml.safe_dump(config))
    results = host / "effects/results/california"

    call(SNAKEMAKE, host)
    assert "cigarettes in California" in (host / "finding.txt").read_text()
    assert not (host / "results").exists()
    cigarettes = tallwide.load(results).effects["effect"]
    assert "Nothing to be done" in call([*SNAKEMAKE, "--config", "colour=blue"], host)

    call([*SNAKEMAKE, "--config", "per_pack=1"], host)
    assert list(20 * tallwide.load(results).effects["effect"]) == pytest.approx(list(cigarettes))

    assert "tallwide: Study 'california'" in call([*SNAKEMAKE, "--config", "per_pack=0"], host, succeeds=False)
    with pytest.warns(UserWarning, match="earlier data"):
        tallwide.load(results)
    assert "Out of date" in (results.parent / "index.html").read_text()


@pytest.mark.parametrize(
    "moved", ['prefix: "there"', 'pathvars: results="there/results"', 'replace_prefix: {"results/": "there/results/"}']
)
def test_each_way_to_move_the_results_with_the_hosts_whole_config(host, moved):
    study = {"data": "../../data/raw/castle.csv", "unit": "state", "time": "year", "treatment": "post"}
    (host / "Snakefile").write_text(
        f"import tallwide\nconfig['studies'] = {{'a': {study}}}\n"
        f"module effects:\n    snakefile: tallwide.SNAKEFILE\n    config: config\n    {moved}\n"
        "use rule * from effects\n"
    )
    output = call([*SNAKEMAKE, "--dry-run", "--config", "colour=blue"], host)
    assert jobs(output)["a"]["clean_panel"] == 1
    assert "output: there/results/a/work/clean-" in output
    assert "input: there/results/a/report.html" in output
    assert " results/" not in output
