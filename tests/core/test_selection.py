import numpy as np
import pandas as pd
import pytest
import stepwise
from numpy.testing import assert_allclose
from panels import cells, factor_data, long_frame, panel_of, quick_fit
from public_data import grid

from tallwide.core.options import CRITERIA, Options
from tallwide.factors.criteria import abc_shares
from tallwide.paper.algorithm_4_estimate import estimate


def scores(result, criterion):
    return result.factor_scores.query("criterion == @criterion")["score"].to_numpy()


def each_control_treated(y, pre):
    return [long_frame(np.column_stack([np.delete(y, k, 1), y[:, k]]), [pre]) for k in range(y.shape[1])]


@pytest.mark.parametrize(("covariates", "missing"), [(0, 0), (2, 0), (0, 0.05)])
def test_criteria_find_clear_factors(covariates, missing):
    y, x = factor_data(0, 60, 70, factors=3, covariates=covariates, noise=0.5)
    y[np.random.default_rng(0).random(y.shape) < missing] = np.nan
    result = quick_fit(long_frame(y, [50], x), covariates=[f"x{k}" for k in range(covariates)], intervals="normal")
    choices = result.factors.set_index("criterion")
    assert list(choices.index) == list(CRITERIA)
    assert set(choices["factors"][["cv", "abc", "ic1", "ic2", "pc2", "er"]]) == {3}
    assert list(choices.index[choices["used"]]) == ["cv"]


@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
@pytest.mark.parametrize("shape", [(24, 13), (12, 21)])
def test_cross_validation_equals_refitting_without_each_control(effects, shape):
    y, _ = factor_data(1, *shape)
    options, panels = Options(fixed_effects=effects), list(map(panel_of, each_control_treated(y[:, :-1], 9)))
    refits = [np.mean([estimate(p, options, r).effects(p)[9:] ** 2 for p in panels]) for r in (1, 2, 3)]
    result = quick_fit(long_frame(y, [9]), fixed_effects=effects, max_factors=3, intervals="normal")
    assert_allclose(scores(result, "cv")[1:], refits, rtol=1e-8)


def test_bai_ng_and_ratio_by_hand():
    y, _ = factor_data(2)
    tall, result = y[:, :19], quick_fit(long_frame(y, [18]), max_factors=5, intervals="normal")
    fits = (stepwise.principal_components(tall, r) for r in range(7))
    v = np.array([np.mean((tall - f @ loadings.T) ** 2) for f, loadings in fits])
    penalties = [43 / 456 * np.log(456 / 43), 43 / 456 * np.log(19), np.log(19) / 19]
    for k, penalty in enumerate(penalties, 1):
        assert_allclose(scores(result, f"ic{k}"), np.log(v[:6]) + np.arange(6) * penalty)
        assert_allclose(scores(result, f"pc{k}"), v[:6] + np.arange(6) * v[5] * penalty)
    assert_allclose(scores(result, "er")[1:], np.diff(v)[:-1] / np.diff(v)[1:])


def plain_abc(block, generator, most=8):
    periods, units = block.shape
    picks = []
    for m in range(units - units // 10, units + 1):
        values = np.linalg.eigvalsh(np.corrcoef(block[:, generator.permutation(units)[:m]].T))[::-1]
        penalty = (m + periods) / (m * periods) * np.log(m * periods / (m + periods))
        costs = [values[k:].sum() / m + np.arange(1, 1501) * 0.002 * k * penalty for k in range(most + 1)]
        picks.append(np.argmin(costs, axis=0))
    stable = picks[0][np.ptp(picks, axis=0) == 0]
    return next((k for k in range(most - 1, -1, -1) if (stable == k).sum() > 26), most)


def test_abc_against_the_grid_search(public):
    block = grid(pd.read_csv(public / "HongKong.csv").query("Country != 'Hong Kong'"), "Country", "Time", "GDP")
    generator, shares = np.random.default_rng(0), abc_shares(block, 8, seed=1)
    assert_allclose(
        shares, np.bincount([plain_abc(block, generator) for _ in range(600)], minlength=9) / 600, atol=0.07
    )
    assert_allclose(shares[[6, 5, 3]], [0.44, 0.32, 0.25], atol=0.07)
    assert {abc_shares(block, 8, seed).argmax() for seed in range(2, 5)} == {6}


def test_a_choice_on_the_boundary_is_flagged():
    result = quick_fit(long_frame(factor_data(3, 40, 40, factors=4)[0], [30]), factors="ic1", max_factors=2)
    assert result.factors.query("used")[["factors", "on_boundary"]].to_numpy().tolist() == [[2, True]]
    assert "Raise `max_factors`" in result.summary()


def test_zero_factors():
    frame = long_frame(np.random.default_rng(0).normal(size=(40, 40)), [30])
    bare = quick_fit(frame, factors="ic2")
    assert bare.factors.query("used")[["criterion", "factors"]].to_numpy().tolist() == [["minimum", 1]]
    assert "leaves no model" in bare.summary()
    additive = quick_fit(frame, factors="ic2", fixed_effects="two_way")
    assert additive.facts["factors"] == 0
    assert cells(additive, "equal_tailed")["lower"].notna().all()
