import re
import shlex
import sys
import tomllib

import conda_stand_in
import pytest
import yaml
from packaging.requirements import Requirement
from public_data import FOLDER, ROOT
from rattler import MatchSpec
from runner import ENVIRONMENT, Workspace

FILES = sorted(ROOT.glob("envs/*.yaml"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_files_are_pinned_to_the_lock(path):
    content, project = yaml.safe_load(path.read_text()), tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert content["channels"] == ["conda-forge", "nodefaults"]
    specs = [MatchSpec(spec, strict=True) for spec in content["dependencies"] if isinstance(spec, str)]
    assert all(spec.version or spec.name.normalized == "pip" for spec in specs)
    allowed = {requirement.name: requirement.specifier for requirement in map(Requirement, project["dependencies"])}
    locked = {(entry["name"], entry["version"]) for entry in tomllib.loads((ROOT / "uv.lock").read_text())["package"]}
    for name, version in conda_stand_in.pins(path).items():
        assert version in allowed[name]
        assert (name, version) in locked


@pytest.fixture
def conda(tmp_path):
    """Environment variables under which `conda` is the stand-in."""
    folder = tmp_path / "conda" / "bin"
    folder.mkdir(parents=True)
    (folder / "conda").write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, conda_stand_in.__file__])} "$@"\n')
    (folder / "conda").chmod(0o755)
    (folder / "activate").write_text('export PATH="$1/bin:$PATH"\n')
    return {
        "PATH": f"{folder}:{ENVIRONMENT['PATH']}",
        "CONDA_STAND_IN": str(folder.parent),
        "TALLWIDE_MIRROR": str(FOLDER),
    }


def test_every_rule_runs_in_its_own_environment(tmp_path, conda):
    space, targets = Workspace(tmp_path / "space", a={}), ["all", "simulate"]
    scripts = {path.stem for path in ROOT.glob("workflow/scripts/*.py")} - {"refuse_studies"}
    designs = {"covariates": True, "errors": "iid", "margins": "chi2", "controls": 30, "replications": 100, "shards": 1}
    (space.folder / "config/simulation.yaml").write_text(yaml.safe_dump({"simulation": designs}))
    if (FOLDER / "smoking2.dta").exists():
        path = space.folder / "config/replication.yaml"
        health = yaml.safe_load(path.read_text())["studies"]["health_shared_wild"]
        path.write_text(yaml.safe_dump({"studies": {"health": health | {"covariates": [], "draws": 99}}}))
        targets.append("replicate")
    else:
        scripts -= {"retrieve_file", "rebuild_health", "compare_replication"}
    output = space.run(*targets, "--sdm", "conda", env=conda)
    assert scripts <= set(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", output))


def test_a_missing_library_is_noticed(tmp_path, conda):
    space = Workspace(tmp_path / "space", a={})
    path = space.folder / "envs/tables.yaml"
    path.write_text(re.sub(r".*pydantic.*\n", "", path.read_text()))
    assert "No module named 'pydantic'" in space.run(
        "results/a/result.npz", "--sdm", "conda", env=conda, succeeds=False
    )
