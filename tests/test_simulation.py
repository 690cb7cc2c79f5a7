import shutil

import numpy as np
import pandas as pd
import pytest
import stepwise
import yaml
from numpy.testing import assert_allclose
from public_data import ROOT
from runner import Workspace, call

from tallwide.core.streams import Purpose, stream
from tallwide.simulation.coverage import block_means, coverage_rates
from tallwide.simulation.design import Design, Simulation
from tallwide.simulation.generate import generate, generate_errors, generate_factors
from tallwide.simulation.run import run_batch

SMALL = {"pre_periods": 20, "controls": 30}


def rates(**keys):
    simulation = Simulation(**SMALL | keys)
    return coverage_rates(simulation, (run_batch(simulation, *batch) for batch in simulation.batches))


@pytest.mark.parametrize("covariates", [False, True])
def test_replications_follow_the_transcription(covariates):
    keys, design = Simulation(**SMALL), Design(covariates, "ar1", "chi2", 20, 30)
    y, x = generate(stream(keys.seed, Purpose.SIMULATION, design.table, 20, 30, 0), keys, design, 100)
    fits = [stepwise.estimate(y[k], 30, 20, 3, x[k].transpose(1, 2, 0) if covariates else None) for k in range(10)]
    expected = [(fit["effects"] / fit["std_errors"])[:, 0] for fit in fits]
    assert_allclose(run_batch(keys, design, 0)[0, :10, 0], expected, atol=1e-6)


def test_a_reduced_run_is_near_the_published_rates():
    """One size of six and a quarter of the replications, so the margin is wider than for the full run."""
    means = block_means(rates(replications=500))
    assert len(means) == 64
    assert means["difference"].abs().max() < 4
    assert abs(means["difference"].mean()) < 1


def test_the_full_bootstrap_and_normal_intervals():
    keys = {"covariates": False, "errors": "iid", "margins": "exponential", "factors": "known", "levels": 0.9}
    found = rates(**keys, method="full", draws=39, replications=300, intervals=["symmetric", "normal"])
    assert_allclose(found.groupby("interval")["coverage_percent"].mean(), 90, atol=4)
    assert found["published_percent"].isna().all()
    assert_allclose(
        found["monte_carlo_se"], np.sqrt(found["coverage_percent"] * (100 - found["coverage_percent"]) / 300), atol=0.01
    )


@pytest.mark.parametrize(("margin", "skewness"), [("chi2", 8**0.5), ("uniform", 0), ("exponential", 2), ("normal", 0)])
def test_margins(margin, skewness):
    errors = generate_errors(np.random.default_rng(0), Simulation(), Design(False, "iid", margin, 20, 99), 200, 50)
    assert_allclose([errors.mean(), errors.var(), np.mean(errors**3)], [0, 1, skewness], atol=0.06)


def test_the_variants_of_the_design():
    generator, design = np.random.default_rng(0), Design(True, "iid", "normal", 20, 99)
    factors = generate_factors(generator, Simulation(factor_process="ar1", factor_autocorrelation=0.7), 2000, 20)
    assert_allclose([factors.var(), np.mean(factors[:, 1:] * factors[:, :-1])], [1, 0.7], atol=0.03)
    assert generate_factors(generator, Simulation(factor_process="unit_root"), 2000, 20)[:, -1].var() == pytest.approx(
        20, rel=0.1
    )
    errors = generate_errors(generator, Simulation(cross_dependence=0.5), design, 100, 50)
    assert_allclose([np.mean(errors * np.roll(errors, k, 2)) for k in (0, 1, 3)], [1, 2 / 3, 0], atol=0.02)
    covariates = generate(generator, Simulation(covariate_dependence=100), design, 5)[1]
    assert (np.linalg.matrix_rank(covariates, rtol=0.05) == 3).all()
    assert (np.linalg.matrix_rank(generate(generator, Simulation(), design, 5)[1], rtol=0.05) == 25).all()


def test_the_target_gives_the_same_bytes_for_any_shards(tmp_path):
    outputs = []
    for shards in (1, 3):
        space = Workspace(tmp_path / str(shards))
        keys = {"simulation": SMALL | {"replications": 100, "shards": shards, "factors": "known"}}
        (space.folder / "mine.yaml").write_text(yaml.safe_dump(keys))
        assert space.run("simulate", "--configfile", "mine.yaml").count("rule simulate_batches:") == shards
        outputs.append(space.outputs("simulation", "[!.]*"))  # a hidden file lists the shards
    assert outputs[0] == outputs[1]
    ours, published = (
        pd.read_csv(space.folder / "results/simulation/coverage.csv"),
        pd.read_csv(ROOT / "src/tallwide/simulation/published_coverage.csv"),
    )
    assert list(ours) == list(published)
    assert len(ours.merge(published, on=list(ours)[:-1])) == len(ours) == 8 * 2 * 5 * 2
    assert outputs[0]["tables.md"].count(b"## Table") == outputs[0]["tables.tex"].count(b"\\caption") == 8
    if shutil.which("pdflatex"):
        preamble = rb"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "paper.tex").write_bytes(preamble + b"\n" + outputs[0]["tables.tex"] + rb"\end{document}")
        call(["pdflatex", "-halt-on-error", "paper"], tmp_path)
