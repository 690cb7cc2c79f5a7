import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from panels import KEYS, estimates, factor_data, long_frame
from public_data import FOLDER, PROP99, PROP99_KEYS, peer_studies

import tallwide
from tallwide.core.options import Model
from tallwide.methods import blend, gsynth
from tallwide.methods.seam import Problem
from tallwide.methods.simplex import simplex_weights
from tallwide.methods.table import METHODS

TWO_WAY = Model(0, "two_way")
needs_public_data = pytest.mark.skipif(not (FOLDER / "panels").is_dir(), reason="the public data files are absent")


def effects(result):
    return result.methods.set_index("method")["estimate"]


def test_proposition_99_as_in_arkhangelsky_and_others():
    found = effects(tallwide.fit(PROP99, **PROP99_KEYS, intervals="normal"))
    assert_allclose(found[["did", "sc", "sdid"]], [-27.35, -19.51, -15.60], atol=0.006)


@needs_public_data
@pytest.mark.parametrize("factors", [2, "cv"])
@pytest.mark.parametrize(("covariates", "published"), [([], 5.13), (["policy_mail_in", "policy_motor"], 4.90)])
def test_turnout_as_in_xu(factors, covariates, published):
    columns, keys = ("abb", "year", "turnout", "policy_edr"), {"methods": "gsynth", "intervals": "normal"}
    result = tallwide.fit(FOLDER / "turnout.dta", *columns, covariates=covariates, factors=factors, **keys)
    assert effects(result)["gsynth"] == pytest.approx(published, abs=0.005)


@needs_public_data
def test_the_usual_methods_match_their_exact_solutions():
    for study, y, pre in list(peer_studies())[::9]:
        problem = Problem(y[None, :, : -study["treated"]], y[None, :pre, -study["treated"] :], TWO_WAY)
        for name in ("did", "sc", "sdid"):
            gaps = y[:, -study["treated"] :] - METHODS[name].fit(problem).counterfactual[0]
            assert gaps[pre:].mean() == pytest.approx(study[name], abs=1e-7 * y.std())


@pytest.mark.parametrize(("rows", "columns"), [(12, 30), (90, 20), (8, 600), (150, 400)])
@pytest.mark.parametrize("ridge", [1e-12, 3.0])
@pytest.mark.parametrize("distance", [0.0, 2.0])
def test_simplex_weights_meet_the_conditions_of_an_optimum(rows, columns, ridge, distance):
    generator = np.random.default_rng(rows)
    values, target = generator.normal(size=(rows, columns)), distance * generator.normal(size=rows)
    (weights,), converged = simplex_weights(values[None], target[None], np.array([ridge]))
    slopes = (values @ weights - target) @ values + ridge * weights
    assert converged
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert slopes @ weights - slopes.min() < 1e-6


def test_gsynth_scores_equal_refits_without_each_period():
    y, pre = factor_data(1, 15, 12)[0], 10
    gaps = y - y[:, :-1].mean(1, keepdims=True)
    factors = np.linalg.svd(gaps[:, :-1] - gaps[:, :-1].mean(0))[0]
    expected = np.zeros(4)
    for count, period in np.ndindex(4, pre):
        design, kept = np.column_stack([np.ones(len(y)), factors[:, :count]]), np.delete(np.arange(pre), period)
        expected[count] += (gaps[period, -1] - design[period] @ np.linalg.lstsq(design[kept], gaps[kept, -1])[0]) ** 2
    problem = Problem(y[None, :, :-1], y[None, :pre, -1:], Model(3, "two_way"))
    assert_allclose(gsynth.prediction_errors(problem)[0], expected)


def plain_blend(y, pre):
    """The blend of docs/methods.md for the last unit, with a refit for every donor that is left out."""
    donors, past, ages = y.shape[1] - 1, y[:pre] - y[:pre].mean(0), np.arange(pre)[::-1] / pre
    changes = np.diff(past, axis=0)
    sizes = np.sqrt(0.5 ** (3 * ages[1:]) @ (changes - np.median(changes[:, :-1], 1, keepdims=True)) ** 2)
    scales = sizes / np.median(sizes[:-1]) + 0.05
    say = (np.exp(-2 * np.log(scales[:-1] / scales[-1]) ** 2) + 0.02) / scales[:-1]
    centred = past - past[:, :-1].mean(1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=0)
    damped = centred / np.sqrt(lengths / np.sqrt(np.mean(lengths[:-1] ** 2)) + 0.1)
    forecasts, scores = [], []
    for precision, view in ((scales[:-1] ** -2, past), (np.ones(donors), damped)):
        for half_life in (0.03, 0.1, 0.3, np.inf):
            recency = 0.5 ** (ages / half_life) / (0.5 ** (ages / half_life)).sum()
            for anchor in (np.eye(pre)[-1], recency):
                x, future = np.sqrt(recency)[:, None] * (view - anchor @ view), (y[pre:] - anchor @ y[:pre]).T
                x -= x[:, :-1] @ precision[:, None] / precision.sum()
                size, x = (x[:, :-1] ** 2 @ precision).sum() / donors, np.vstack([np.ones(donors + 1), x]).T
                for penalty, handicap in ((1e-4, 2), (0.1, 1), (1, 1), (10, 1)):
                    errors = []
                    for unit in range(donors + 1):
                        weighted = x[:-1].T * precision * (np.arange(donors) != unit)
                        products = weighted @ x[:-1] + np.diag([0] + [penalty * size] * pre)
                        errors.append(future[unit] - x[unit] @ np.linalg.solve(products, weighted @ future[:-1]))
                    theirs = np.array(errors[:-1])
                    scores.append(handicap * (np.abs(theirs.mean(1)) + 0.3 * np.abs(theirs).mean(1)) @ say)
                    forecasts.append(y[pre:, -1] - errors[-1])
    return np.average(forecasts, axis=0, weights=(min(scores) / np.array(scores)) ** 16)


@pytest.mark.parametrize(("pre", "units"), [(8, 14), (15, 9)])
def test_the_blend_equals_its_plain_description(pre, units):
    y = factor_data(2, pre + 4, units, rho=0.7)[0]
    found = blend.fit(Problem(y[None, :, :-1], y[None, :pre, -1:], TWO_WAY))
    assert_allclose(found.counterfactual[0, pre:, 0], plain_blend(y, pre), rtol=1e-7)


def test_the_blend_follows_factors_through_a_long_past():
    y = factor_data(3, 420, 60, noise=0.3)[0]
    found = blend.fit(Problem(y[None, :, :-5], y[None, :400, -5:], TWO_WAY))
    assert (y[400:, -5:] - found.counterfactual[0, 400:]).std() < 0.4


@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
@pytest.mark.parametrize("starts", [[18], [15, 18, 18]])
def test_weighted_donors_and_a_constant_rebuild_the_counterfactuals(effects, starts):
    frame = long_frame(factor_data(4)[0], starts)
    result = tallwide.fit(frame, **KEYS, fixed_effects=effects, factors=2, intervals="normal")
    wide = frame.astype({"time": str}).pivot(index="time", columns="unit", values="y")
    for method, rows in result.table("donors").groupby("method"):
        weights = rows.pivot(index="donor", columns="unit", values="weight")
        assert_allclose(weights.drop(columns="").mean(axis=1), weights[""], atol=1e-12)
        counterfactuals = estimates(result, "cell", method).pivot(index="time", columns="unit", values="counterfactual")
        offsets = (counterfactuals - wide[weights.index] @ weights).dropna(axis=1, how="all")
        assert offsets.shape[1] == len(starts)
        assert_allclose(offsets.std(), 0, atol=1e-8, err_msg=method)


def test_did_with_covariates_is_the_two_way_regression():
    y, x = factor_data(6, covariates=2)
    frame = long_frame(y, [18, 18], x).assign(size=lambda rows: rows["unit"].str[1:].astype(float))
    controls = frame.query("unit < 'u18'")
    design = pd.get_dummies(controls[["x0", "x1", "unit", "time"]], columns=["unit", "time"], dtype=float)
    net = y - x @ np.linalg.lstsq(design, controls["y"])[0][:2]
    gap = net[:, -2:].mean(1) - net[:, :-2].mean(1)
    result = tallwide.fit(frame, **KEYS, covariates=["x0", "x1", "size"], factors=2, intervals="normal")
    assert effects(result)["did"] == pytest.approx(gap[18:].mean() - gap[:18].mean())
    assert "'size' is absorbed" in " ".join(result.facts["method_notes"])
