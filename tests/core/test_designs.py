import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from panels import cells, factor_data, long_frame, quick_fit, small_frame


def test_each_cohort_is_a_study_of_its_own():
    frame = small_frame(0, [12, 18, 18])
    together, alone = (
        quick_fit(frame, factors=2, max_factors=4),
        quick_fit(frame, factors=2, max_factors=4, exclude="u17"),
    )
    assert_frame_equal(together.effects.query("unit != 'u17'").reset_index(drop=True), alone.effects)


def test_no_factors_with_two_way_effects_is_difference_in_differences():
    y, _ = factor_data(1)
    gap = y[:, -1] - y[:, :-1].mean(1)
    result = quick_fit(long_frame(y, [18]), factors=0, fixed_effects="two_way")
    assert_allclose(cells(result)["effect"], gap[18:] - gap[:18].mean())


@pytest.mark.parametrize("shape", [(24, 20), (20, 30)])
@pytest.mark.parametrize(("effects", "by_unit", "by_time"), [("unit", 1, 0), ("time", 0, 1), ("two_way", 1, 1)])
def test_fixed_effects_absorb_what_they_should(effects, by_unit, by_time, shape):
    (y, x), generator = factor_data(2, *shape, covariates=1), np.random.default_rng(0)
    shifted = y + 9 * by_unit * generator.normal(size=shape[1]) + 9 * by_time * generator.normal(size=(shape[0], 1))
    keys = {"factors": 2, "fixed_effects": effects, "covariates": "x0", "intervals": ["equal_tailed", "normal"]}
    one, other = (quick_fit(long_frame(values, [15, 15], x), **keys) for values in (y, shifted))
    columns = ["effect", "std_error", "lower", "upper"]
    assert_allclose(one.effects[columns], other.effects[columns], rtol=1e-6, atol=1e-7)
    assert_allclose(one.averages[columns], other.averages[columns], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("effects", ["none", "unit", "time", "two_way"])
@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize("slopes", ["shared", "separate"])
def test_almost_noiseless_truth_is_recovered(effects, missing, slopes):
    y, x = factor_data(3, 30, 25, covariates=2, noise=1e-3)
    y[np.random.default_rng(0).random(y.shape) < missing] = np.nan
    keys = {"fixed_effects": effects, "covariates": ["x0", "x1"], "slopes": slopes, "intervals": "normal"}
    result = quick_fit(long_frame(y, [20, 24], x, effect=3), factors=2, **keys)
    assert_allclose(cells(result)["effect"].dropna(), 3, atol=0.01)
    assert_allclose(result.slopes["slope"], [1, 2], atol=1e-3)
    assert not any("converge" in text for text in result.warnings)


def test_surplus_factors_do_not_spoil_the_gaps_of_a_quiet_panel():
    y, _ = factor_data(1, 30, 25, noise=1e-3)
    y[np.random.default_rng(0).random(y.shape) < 0.1] = np.nan
    rows = cells(quick_fit(long_frame(y, [22]), factors=6, intervals="calibrated"), "calibrated").dropna()
    assert_allclose(rows[["effect", "lower", "upper"]], 0, atol=0.01)


def test_absent_rows_and_empty_cells_are_the_same_and_are_reported():
    frame, gaps = small_frame(), [5, 59, 419, 423]
    absent, empty = quick_fit(frame.drop(gaps)), quick_fit(frame.assign(y=frame["y"].drop(gaps)))
    assert_frame_equal(absent.effects, empty.effects)
    assert "4 cells of 480 lack" in absent.summary()
    unknown = absent.effects.query("time == 2010")
    assert unknown["counterfactual"].notna().all()
    assert unknown[["effect", "lower", "upper", "p_value"]].isna().all(axis=None)
    assert set(absent.averages.query("average == 'overall'")["cells"]) == {5}


def test_unusable_units_are_listed_with_the_reason():
    frame = small_frame(starts=[0, 1, 18, 18])
    frame.loc[(frame["unit"] == "u00") | ((frame["unit"] == "u01") & (frame["time"] < 2008)), "y"] = np.nan
    frame.loc[(frame["unit"] == "u18") & (frame["d"] == 1), "y"] = np.nan
    result = quick_fit(frame)
    assert set(result.effects["unit"]) == {"u19"}
    for reason in (
        "'u00' (no usable value)",
        "'u01' (too few usable periods before the first treatment)",
        "'u16' (treated from the first period)",
        "'u17' (1 usable pre-period, and at least 2 are needed)",
        "'u18' (no usable period under treatment)",
    ):
        assert reason in result.summary()


def test_periods_after_treatment_stops_are_carry_over():
    frame = small_frame()
    stopped = frame.assign(d=frame["d"].where(frame["time"] < 2011, 0))
    whole, result = cells(quick_fit(frame)), quick_fit(stopped)
    assert list(cells(result)["phase"]) == ["treated"] * 3 + ["carry_over"] * 3
    assert_allclose(cells(result)["effect"], whole["effect"])
    means = result.averages.groupby("average")["effect"].first()
    assert_allclose(means[["overall", "carry_over"]], [whole["effect"][:3].mean(), whole["effect"][3:].mean()])


def test_categories_equal_their_indicators():
    frame = small_frame()
    frame["party"] = np.random.default_rng(0).choice(["left", "right", "none"], len(frame))
    frame["code"] = frame["party"].map({"left": 1, "none": 5, "right": 10})
    frame = frame.join(pd.get_dummies(frame["party"], dtype=float))
    by_hand, by_name = quick_fit(frame, covariates=["none", "right"]), quick_fit(frame, covariates="party")
    assert_frame_equal(by_name.effects, by_hand.effects)
    assert_frame_equal(quick_fit(frame, covariates="code", categorical="code").effects, by_hand.effects)
    assert list(by_name.slopes["covariate"]) == ["party=none", "party=right"]


@pytest.mark.parametrize(("periods", "units", "pre"), [(3, 3, 2), (4, 5, 3), (40, 3, 30), (4, 60, 2), (12, 6, 11)])
def test_the_smallest_panels_give_a_whole_result(periods, units, pre):
    result = quick_fit(long_frame(factor_data(0, periods, units, 1)[0], [pre]))
    assert np.isfinite(result.effects[["lower", "upper", "p_value"]]).all(axis=None)
    assert np.isfinite(result.averages[["lower", "upper", "p_value"]]).all(axis=None)
    assert ("too few controls" in result.summary()) == (units < 20)
    assert result.specifications["used"].sum() == 1


def test_controls_that_never_move_do_no_harm():
    y, _ = factor_data(0, units=25)
    y[:, :3], y[:, 3] = 0, y[:, 4]
    result = quick_fit(long_frame(y, [18]))
    assert np.isfinite(result.effects[["lower", "upper", "p_value"]]).all(axis=None)
    assert 0.7 < result.verdict["coverage"] <= 1
    assert len(result.factors) == 9


@pytest.mark.parametrize("effects", ["unit", "time"])
def test_one_kind_of_effect_without_factors_is_a_mean(effects):
    y, _ = factor_data(1)
    result = quick_fit(long_frame(y, [18]), factors=0, fixed_effects=effects)
    mean = y[:18, -1].mean() if effects == "unit" else y[18:, :-1].mean(1)
    assert_allclose(cells(result)["effect"], y[18:, -1] - mean)
    assert len(result.methods.dropna()) == 6
