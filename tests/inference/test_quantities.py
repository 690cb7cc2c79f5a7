"""A user who recomputes a quantity from the `cell` rows gets our number."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from panels import calibrated_fit, cells, estimates, factor_data, long_frame, quick_fit
from public_data import PROP99, grid
from selected_panels import roll_out, selected_frame, selected_outcome

from tallwide.core.options import METHODS

LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module", params=["none", "log"])
def study(request):
    y = 30 + factor_data(0, 20, 18)[0]
    y[[15, 18], [-2, -3]] = np.nan
    frame = long_frame(y, [12, 12, 14, 14, 17], effect=3)
    number = frame["unit"].str[1:].astype(int)
    frame = frame.assign(people=number + frame["time"] % 3, side=np.where(number % 2, "odd", "even"))
    keys = {"weights": "people", "groups": "side", "transform": request.param, "methods": METHODS}
    return frame, request.param, calibrated_fit(frame, **keys)


@pytest.mark.parametrize("method", METHODS)
def test_every_quantity_follows_from_the_cells(study, method):
    frame, transform, result = study
    own = estimates(result, "cell", method).astype({"time": int}).merge(frame, on=["unit", "time"])
    assert len(own) == 8 + 8 + 6 + 6 + 3 - 2
    assert_allclose(own["observed"], np.log(own["y"]) if transform == "log" else own["y"])
    start = own["unit"].map(frame.query("d == 1").groupby("unit")["time"].min())
    keys = {
        "overall": ("time", np.full(len(own), "")),
        "unit": ("unit", own["unit"]),
        "period": ("time", own["time"]),
        "cohort": ("time", start),
        "group": ("group", own["side"]),
        "time_since_treatment": ("time", own["time"] - start),
    }
    for quantity, (label, key) in keys.items():
        found = estimates(result, quantity, method).query("not time.str.startswith('-')")
        for column in ("observed", "counterfactual", "estimate"):
            means = (own[column] * own["people"]).groupby(key).sum() / own["people"].groupby(key).sum()
            assert_allclose(found[column], means)
        assert list(found[label]) == list(means.index.astype(str))
        assert list(found["cells"]) == list(own.groupby(key).size())
    assert_allclose(estimates(result, "cumulative", method)["estimate"], own.groupby("time")["estimate"].sum().cumsum())
    assert_allclose(estimates(result, "total", method)["estimate"], own["estimate"].sum())
    expected = (np.exp(own["counterfactual"]) if transform == "log" else own["counterfactual"]).sum()
    assert_allclose(estimates(result, "percent", method)["estimate"], 100 * (own["y"].sum() - expected) / expected)


def test_totals_and_percentages_carry_the_means_interval():
    frame = long_frame(30 + factor_data(1)[0], [18, 18], effect=3)
    result = calibrated_fit(frame)
    mean, total, percent = (estimates(result, name).iloc[0] for name in ("overall", "total", "percent"))
    limits = total[LIMITS].to_numpy(float)
    assert_allclose(limits, 12 * mean[LIMITS].to_numpy(float))
    assert_allclose(percent[LIMITS].to_numpy(float), 100 * limits / (total["observed"] - limits))


def test_a_logged_study_gives_one_percentage_in_any_currency():
    frame = long_frame(0.02 * factor_data(2)[0], [18, 18], effect=np.log(1.25))
    rate = frame["unit"].str[1:].astype(int).clip(upper=18) + 1
    one, other = (calibrated_fit(frame.assign(y=np.exp(frame["y"]) * own), transform="log") for own in (1, rate))
    assert_allclose(estimates(one, "percent")[LIMITS], estimates(other, "percent")[LIMITS])
    lower, upper = estimates(one, "percent").loc[0, ["lower", "upper"]]
    assert 20 < lower < 25 < upper < 30


def test_anticipated_periods_enter_no_fit_and_no_average():
    clean, early = selected_frame("random", 0), selected_frame("random", 0, effect=5, early=2)
    one, other = (quick_fit(frame, anticipation=2, intervals=["normal", "calibrated"]) for frame in (clean, early))
    assert_allclose(other.methods[LIMITS] - 5, one.methods[LIMITS])
    assert estimates(other, "overall")["cells"][0] == 80
    moved = (estimates(other, "time_since_treatment").set_index("time")["estimate"]).sub(
        estimates(one, "time_since_treatment").set_index("time")["estimate"]
    )
    assert_allclose(moved, 5 * (moved.index.astype(int) >= -2), atol=1e-9)
    assert list(cells(other)["phase"][:3]) == ["anticipation", "anticipation", "treated"]


def test_pre_periods_are_those_of_a_study_that_ends_at_adoption():
    frame = selected_frame("random", 1)
    before = frame.query("time < 2012").assign(d=lambda rows: ((rows["unit"] >= "u40") & (rows["time"] >= 2004)) * 1)
    result, earlier = calibrated_fit(frame), calibrated_fit(before)
    assert_allclose(result.event_study["estimate"][:8], estimates(earlier, "period")["estimate"])
    assert list(result.event_study["time"]) == list(range(-8, 8))
    assert (result.event_study["band_upper"] > result.event_study["upper"]).all()
    assert result.pre_trend["bound"][0] > abs(result.event_study["estimate"][:8].mean())


def test_the_pre_trend_test_finds_an_early_start():
    p_values = [
        [calibrated_fit(selected_frame("random", seed, effect, early=3)).pre_trend["p_value"][0] for seed in range(5)]
        for effect in (0, 2)
    ]
    assert np.median(p_values[1]) < 0.05 < 0.2 < np.mean(p_values[0])


def test_one_units_pre_trend_test_inverts_the_band_of_a_study_that_ends_at_adoption():
    y = selected_outcome("random", 2)
    result, earlier = calibrated_fit(long_frame(y, [22])), calibrated_fit(long_frame(y[:22], [14]))
    assert result.pre_trend["p_value"][0] == pytest.approx(earlier.bands["p_value"].min())


def test_one_units_band_and_pre_trend_test_are_neither_narrow_nor_wide_on_real_placebos():
    y = grid(pd.read_csv(PROP99, sep=";").query("State != 'California'"), "State", "Year", "PacksPerCapita")
    frames = (long_frame(np.column_stack([np.delete(y, k, 1), y[:, k]]), [19]) for k in range(38))
    results = [calibrated_fit(frame, levels=0.7, factors=1) for frame in frames]
    held = [result.event_study.eval("band_lower * band_upper").max() <= 0 for result in results]
    assert np.mean(held) == pytest.approx(0.7, abs=0.08)
    assert np.mean([result.pre_trend["p_value"][0] < 0.3 for result in results]) == pytest.approx(0.3, abs=0.08)


def test_a_roll_out_is_compared_with_those_not_yet_treated():
    frame = roll_out(0)
    result = calibrated_fit(frame, comparison="not_yet_treated", methods=METHODS)
    assert result.facts["uncompared_cells"] == 40 * 5
    assert "200 treated cells" in " ".join(result.warnings)
    assert "never treated" in result.facts["left_out"]["tall_wide"]
    assert result.effects.empty
    assert "centre" in result.effects

    y, found = frame.pivot(index="time", columns="unit", values="y").to_numpy(), estimates(result, "cell", "did")
    starts = np.repeat([10, 13, 16, 19], 10)
    assert len(found) == 10 * (9 + 6 + 3)
    for row in found.itertuples():
        unit, period = int(row.unit[1:]), int(row.time) - 1990
        gap = y[:, unit] - y[:, starts > period].mean(1)
        assert row.estimate == pytest.approx(gap[period] - gap[: starts[unit]].mean())
    overall = estimates(result, "overall").iloc[0]
    assert overall["lower"] < frame.query("d == 1 and time < 2009")["truth"].mean() < overall["upper"]


def test_cells_with_too_few_comparisons_are_counted_and_named():
    frame = long_frame(factor_data(0, 20, 22)[0], [8] * 10 + [12] * 10 + [16] * 2)
    result = calibrated_fit(frame, comparison="not_yet_treated")
    assert estimates(result, "overall")["cells"][0] + result.facts["uncompared_cells"] == frame["d"].sum()
    assert "From '2002' on, fewer than 4 untreated units" in " ".join(result.warnings)


@pytest.mark.parametrize("anticipation", [0, 1])
def test_few_comparisons_serve_where_no_cell_has_enough(anticipation):
    """The one period with four untreated units is a gap in the first adopter's outcome, or is only anticipated."""
    frame = long_frame(factor_data(0, 20, 5)[0], [11, 12])
    frame.loc[(frame["time"] == 2001) & (frame["d"] == 1), "y"] = np.nan
    result = calibrated_fit(frame, comparison="not_yet_treated", anticipation=anticipation, methods="did")
    y = frame.pivot(index="time", columns="unit", values="y").to_numpy()
    gaps = y[:, 3:] - y[:, :3].mean(1, keepdims=True)
    expected = [gaps[12:, k].mean() - gaps[: 11 + k - anticipation, k].mean() for k in range(2)]
    assert estimates(result, "overall", "did")["estimate"].tolist() == pytest.approx([np.mean(expected)])


def test_a_roll_out_with_many_dates_shares_donors_between_neighbouring_periods():
    result = calibrated_fit(
        roll_out(1, range(6, 18), 4, 20), comparison="not_yet_treated", methods="did", headline="did"
    )
    assert estimates(result, "overall", "did")["cells"][0] == 4 * sum(range(12))
    assert "share their donors" in " ".join(result.facts["method_notes"])
