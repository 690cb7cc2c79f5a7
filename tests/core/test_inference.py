import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from panels import cells, factor_data, long_frame, quick_fit, small_frame
from public_data import PROP99, PROP99_KEYS, grid

import tallwide
from tallwide.inference.reference import Conformal


def covers(table):
    return (table["lower"] <= 0) & (table["upper"] >= 0)


def test_averages_are_the_means_that_they_claim():
    result = quick_fit(small_frame(starts=[15, 18, 18]))
    effects = cells(result)
    start = effects.groupby("unit")["time"].transform("min")
    groups = {"unit": effects["unit"], "period": effects["time"], "cohort": start}
    expected = {kind: effects.groupby(key)["effect"].mean() for kind, key in groups.items()}
    expected["time_since_treatment"] = effects.groupby(effects["time"] - start)["effect"].mean()
    expected |= {"cumulative": expected["time_since_treatment"].cumsum(), "overall": {"all": effects["effect"].mean()}}
    found = result.averages.query("interval == 'calibrated' and level == 0.9")
    assert set(found["average"]) == set(expected)
    for kind, rows in found.groupby("average"):
        assert dict(zip(rows["group"], rows["effect"], strict=True)) == pytest.approx(
            {str(group): mean for group, mean in expected[kind].items()}
        )


@pytest.mark.parametrize(("rho", "missing"), [(0, 0), (0.8, 0), (0, 0.1)])
def test_coverage_in_simulation(rho, missing):
    """A quick guard against gross errors; benchmarks/simulated_coverage.py measures it."""
    means, bands, single = [], [], []
    for seed in range(40):
        y, _ = factor_data(seed, 30, 42, rho=rho)
        y[np.random.default_rng(seed).random(y.shape) < missing] = np.nan
        result = quick_fit(
            long_frame(y, [22] * 6 + [25] * 6),
            intervals=["normal", "calibrated"],
            levels=0.8,
            max_factors=3,
            methods="blend",
        )
        means.append(result.averages.query("average in ['unit', 'period']"))
        own = result.bands.dropna()
        bands.append(covers(own).groupby([own["interval"], own["unit"]]).all())
        single.append(covers(cells(result, "calibrated", 0.8).dropna()).mean())
    means = pd.concat(means)
    assert_allclose(covers(means).groupby([means["interval"], means["average"]]).mean(), 0.8, atol=0.08)
    assert_allclose(pd.concat(bands).groupby("interval").mean(), 0.8, atol=0.08)
    assert np.mean(single) == pytest.approx(0.8, abs=0.04)


def test_averages_allow_for_the_error_that_treated_units_share():
    """With few controls and many treated units, the shared part is most of the variance."""
    tables = []
    for seed in range(60):
        y = np.random.default_rng(seed).normal(size=(20, 12 + 60))
        keys = {"factors": 0, "fixed_effects": "two_way", "max_factors": 1, "intervals": ["normal", "calibrated"]}
        tables.append(
            quick_fit(long_frame(y, [15] * 60), levels=0.8, methods="blend", **keys).averages.query(
                "average == 'period'"
            )
        )
    table = pd.concat(tables)
    assert_allclose(covers(table).groupby(table["interval"]).mean(), 0.8, atol=0.1)
    assert table["std_error"].mean() == pytest.approx(np.sqrt((1 / 60 + 1 / 12) * (1 + 1 / 15)), rel=0.05)


def test_real_placebos_need_the_calibrated_interval_and_the_verdict_says_so():
    y = grid(pd.read_csv(PROP99, sep=";").query("State != 'California'"), "State", "Year", "PacksPerCapita")
    frames = (long_frame(np.column_stack([np.delete(y, k, 1), y[:, k]]), [19]) for k in range(38))
    results = [quick_fit(frame, factors=2, draws=199, methods="blend") for frame in frames]
    papers, calibrated = (np.mean([covers(cells(r, name)) for r in results]) for name in ("equal_tailed", "calibrated"))
    assert papers < 0.8 < 0.92 < calibrated < 0.99
    study = tallwide.fit(PROP99, **PROP99_KEYS, factors=2)
    assert study.verdict["coverage"] == pytest.approx(papers, abs=0.03)
    assert "cannot be trusted" in study.summary()
    assert "calibrated interval for this mean effect" in study.summary()


def test_the_verdict_passes_where_the_model_is_true():
    assert quick_fit(small_frame(periods=40, units=50, starts=[34])).verdict["holds"]


def test_conformal_quantiles_are_order_statistics():
    spread = Conformal(-np.arange(1.0, 20))
    assert_allclose([spread.quantile(level) for level in (0.5, 0.9, 0.95)], [10, 18, 19])
    assert spread.quantile(0.99) > 19
    assert_allclose(spread.tail(np.array([spread.quantile(level) for level in (0.33, 0.999)])), [0.67, 0.001])


def test_very_many_controls_give_a_subset_of_placebos():
    assert quick_fit(small_frame(units=260), intervals="calibrated").facts["placebos"] in range(200, 220)


def test_work_for_unlisted_intervals_is_skipped():
    frame = small_frame()
    whole, normal, calibrated = (quick_fit(frame, intervals=name) for name in (None, "normal", "calibrated"))
    assert (normal.facts["draws"], normal.facts["placebos"], calibrated.facts["draws"]) == (0, 0, 0)
    assert "have not been checked" in normal.summary()
    assert_frame_equal(cells(calibrated, "calibrated"), cells(whole, "calibrated"))


@pytest.mark.parametrize("effects", ["none", "two_way"])
def test_the_specification_check_also_fits_loadings_by_regression(effects):
    y, _ = factor_data(3)
    y[4, -1], starts, gaps = np.nan, [15, 18], []
    shared = y[:, :-2].mean(1, keepdims=True) * (effects == "two_way")
    controls = y[:, :-2] - shared
    if effects == "two_way":
        design = np.column_stack([np.linalg.svd(controls - controls.mean(0))[0][:, :2], np.ones(len(y))])
    else:
        design = np.linalg.svd(controls)[0][:, :2]
    for own, start in zip((y[:, -2:] - shared).T, starts, strict=True):
        seen = np.flatnonzero(~np.isnan(own[:start]))
        gaps += list((own - design @ np.linalg.lstsq(design[seen], own[seen])[0])[start:])
    table = quick_fit(long_frame(y, starts), max_factors=2).specifications.set_index(["fixed_effects", "factors"])
    assert table["regression_effect"][effects, 2] == pytest.approx(np.mean(gaps))


def test_checks_equal_refits():
    frame, keys = small_frame(covariates=1), {"covariates": "x0", "factors": 2, "max_factors": 3}
    result = quick_fit(frame, **keys)

    def mean(data=frame, **changes):
        return cells(quick_fit(data, **keys | changes, intervals="normal"))["effect"].mean()

    assert result.leave_one_out.set_index("left_out")["effect"]["u03"] == pytest.approx(mean(exclude="u03"))
    changes = {"fixed_effects": "time", "slopes": "separate", "factors": 3}
    assert result.specifications.set_index(list(changes))["effect"]["time", "separate", 3] == pytest.approx(
        mean(**changes)
    )
    before = frame.assign(y=frame["y"].where(frame["d"] == 0))
    assert result.backdated["effect"][0] == pytest.approx(mean(before, treatment={"u19": 2004}))
    residuals = result.paths.query("phase == 'before'")["effect"]
    assert result.pre_fit["rmse"][0] == pytest.approx(np.sqrt(np.mean(residuals**2)))


@pytest.mark.parametrize(
    "periods", [pd.date_range("2020-01-31", periods=24, freq="ME"), pd.period_range("1995Q1", periods=24, freq="Q")]
)
def test_results_merge_with_the_users_frame(periods):
    frame = small_frame()
    frame = frame.assign(time=periods[frame["time"] - 1990], unit=frame["unit"].str[1:].astype(int))
    merged = cells(quick_fit(frame.set_index(["unit", "time"]))).merge(frame, on=["unit", "time"])
    assert len(merged) == 6
    assert_allclose(merged["observed"], merged["y"])


def test_a_result_passes_between_processes():
    result = quick_fit(small_frame())
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
