from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panels import calibrated_fit, estimates, factor_data, long_frame, panel_of, quick_fit, small_frame

from tallwide.core.options import Options
from tallwide.inference.block_data import BlockData
from tallwide.inference.blocks import main_blocks
from tallwide.inference.forecasting import Forecaster
from tallwide.inference.reference import Conformal, Ranks
from tallwide.methods.table import METHODS


@pytest.mark.parametrize("untidy", [False, True])
def test_no_fit_sees_a_treated_cell_or_its_own_hidden_cells(untidy):
    y, x = factor_data(0, covariates=int(untidy))
    if untidy:
        y[[2, 20, 22], [3, 7, 9]] = np.nan
    panel, hidden, found = panel_of(long_frame(y, [18], x), covariates=["x0"] * untidy), [3, 5], []
    for shock in (0, 4):
        outcome = panel.outcome.copy()
        outcome[18:, [*hidden, -1]] += shock * np.arange(6)[:, None]
        shocked, options = replace(panel, outcome=outcome), Options(factors=2)
        data = BlockData(shocked, main_blocks(shocked)[0])
        fits = Forecaster(shocked, options, options.model(2)).fits(data, data.pools(np.array([[hidden]])), METHODS)
        found.append([fit.counterfactual for fit in fits.values()])
    assert_allclose(*found, atol=1e-6)


def test_a_placebo_is_the_study_of_that_control():
    y = factor_data(1, 16, 9)[0]
    keys = {"methods": list(METHODS), "factors": 2}
    result = calibrated_fit(long_frame(y, [12]), **keys)
    frames = (long_frame(np.column_stack([np.delete(y[:, :-1], k, 1), y[:, k]]), [12]) for k in range(8))
    studies = np.array([calibrated_fit(frame, **keys, intervals="normal").methods["estimate"] for frame in frames])
    assert_allclose(np.sort(result.placebos["estimate"].to_numpy().reshape(6, 8)), np.sort(studies.T), atol=1e-8)
    assert_allclose(result.methods["placebo_rmse"], np.sqrt(np.mean(studies**2, 0)))


def test_a_method_that_breaks_down_is_left_out_with_a_reason(monkeypatch):
    def singular(problem):
        raise np.linalg.LinAlgError

    monkeypatch.setitem(METHODS, "sdid", replace(METHODS["sdid"], fit=singular))
    result = quick_fit(small_frame(), headline="sdid")
    assert list(result.methods["method"]) == ["blend", "tall_wide", "sc", "did", "gsynth"]
    assert "broke down" in result.facts["left_out"]["sdid"]
    assert "The headline is 'blend', not 'sdid'" in result.summary()


def test_the_papers_headline_carries_its_bootstrap():
    result = quick_fit(small_frame(starts=[15, 18]), headline="tall_wide")
    old = result.effects.query("interval == 'equal_tailed' and level == 0.95")
    new = estimates(result, "cell", "tall_wide")
    assert_allclose(new[["estimate", "lower", "upper", "p_value"]], old[["effect", "lower", "upper", "p_value"]])
    # In the first period one cell is treated, so the period's mean is that cell.
    limits = ["estimate", "lower", "upper"]
    assert_allclose(estimates(result, "period", "tall_wide")[limits].iloc[0], new[limits].iloc[0])
    assert result.facts["headline"]["interval"] == "equal_tailed"


def test_the_old_tables_calibrated_rows_are_the_blends():
    result = quick_fit(small_frame(starts=[15, 18]), methods="did", headline="did")
    blend = calibrated_fit(small_frame(starts=[15, 18]))
    for table, quantity in ((result.effects, "cell"), (result.averages.query("average == 'overall'"), "overall")):
        old = table.query("interval == 'calibrated' and level == 0.95")
        assert_allclose(old[["centre", "lower", "upper"]], estimates(blend, quantity)[["estimate", "lower", "upper"]])


def test_the_rank_counts_the_placebos_that_the_effect_beats():
    y = factor_data(2, units=24)[0]
    small, large = (calibrated_fit(long_frame(y, [18], effect=effect)).facts["headline"] for effect in (0, 50))
    assert (large["placebos"], large["exceeded"]) == (23, 23)
    assert small["exceeded"] == int(24 * (1 - small["p_value"]))


def test_ranks_by_row_equal_the_conformal_spread():
    scores, sizes = np.random.default_rng(0).normal(size=(3, 21)), np.array([0.2, 1.1, 9.0])
    for level in (0.3, 0.95, 0.999):
        assert_allclose(Ranks(scores).quantile(level), [Conformal(row).quantile(level) for row in scores])
    assert_allclose(
        Ranks(scores).tail(sizes), [Conformal(row).tail(size) for row, size in zip(scores, sizes, strict=True)]
    )
