"""The package against the plain transcription of the paper, and against published values."""

import numpy as np
import pandas as pd
import pytest
import stepwise
from numpy.testing import assert_allclose
from panels import array_panel, cells, factor_data, long_frame, panel_of, quick_fit
from public_data import PROP99, PROP99_KEYS, SMOKING_COVARIATES, grid, smoking_controls, turnout_controls

import tallwide
from tallwide.config import Source
from tallwide.core import sizes
from tallwide.core.options import Model, Options
from tallwide.core.streams import Purpose, decoded, stream
from tallwide.paper.algorithm_3_slopes import fit_slopes
from tallwide.paper.algorithm_4_estimate import cohort_blocks, estimate
from tallwide.paper.algorithm_5_bootstrap import bootstrap, draw_noise
from tallwide.paper.trials import try_papers_method
from tallwide.reading.clean import clean


def replayed_statistics(panel, options, plain, factors, size, count):
    """The transcription's statistics for the first chunk's random numbers."""
    n0, t0 = panel.controls, int(panel.starts.min())
    blocks = cohort_blocks(panel.outcome, n0, panel.cohorts("earliest")[0])
    noise = draw_noise(stream(options.seed, Purpose.BOOTSTRAP, 0), size, blocks, options)
    multipliers = np.zeros((size, *panel.outcome.shape))
    multipliers[:, :, :n0], multipliers[:, :t0, n0:] = decoded(noise.controls), noise.treated
    picks = (noise.picks * t0).astype(int)
    return np.array(
        [stepwise.bootstrap_statistic(plain, n0, t0, factors, multipliers[b], picks[b]) for b in range(count)]
    )


def assert_same_bootstrap(panel, options, plain, factors, count=25):
    ours = next(bootstrap(panel, estimate(panel, options, factors), options, range(1)))
    theirs = replayed_statistics(panel, options, plain, factors, len(ours), min(count, len(ours)))
    assert_allclose(ours[: len(theirs)], theirs, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("slopes", [None, "separate", "shared"])
@pytest.mark.parametrize("treated", [1, 4, 11])
@pytest.mark.parametrize(("periods", "units", "pre"), [(20, 30, 14), (40, 18, 33), (30, 26, 15), (90, 120, 70)])
def test_effects_errors_and_statistics(periods, units, pre, treated, slopes):
    y, x = factor_data(1, periods, units, 3, covariates=2 if slopes else 0)
    frame, names = long_frame(y, [pre] * treated, x), ["x0", "x1"] if slopes else []
    plain = stepwise.estimate(y, units - treated, pre, 3, x if slopes else None, slopes)
    ours = cells(quick_fit(frame, factors=3, covariates=names, slopes=slopes, intervals="normal"))
    assert_allclose(ours["effect"], plain["effects"].T.ravel(), rtol=1e-6, atol=1e-8)
    assert_allclose(ours["std_error"], plain["std_errors"].T.ravel(), rtol=1e-6)
    assert_same_bootstrap(panel_of(frame, covariates=names), Options(slopes=slopes or "shared"), plain, 3)


@pytest.mark.parametrize("factors", range(1, 9))
@pytest.mark.parametrize("multipliers", ["wild", "block", "dependent"])
def test_statistics_where_eigenvalue_gaps_are_small(factors, multipliers):
    panel = clean(Source(data=PROP99, **PROP99_KEYS)).panel
    plain = stepwise.estimate(panel.outcome, 38, 19, factors)
    assert_same_bootstrap(panel, Options(multipliers=multipliers), plain, factors, count=100)


@pytest.mark.parametrize("multipliers", ["wild", "dependent"])
def test_no_rare_draw_is_off(multipliers):
    """About one draw in a thousand loses digits in the quick solver, and must go to the exact one."""
    panel = clean(Source(data=PROP99, **PROP99_KEYS)).panel
    plain = stepwise.estimate(panel.outcome, 38, 19, 8)
    for seed in range(15):
        assert_same_bootstrap(panel, Options(multipliers=multipliers, seed=seed), plain, 8, count=100)


@pytest.mark.parametrize("periods", [100, 170])
def test_surplus_factors_on_a_large_panel(periods):
    y, _ = factor_data(5, periods, 200)
    assert_same_bootstrap(panel_of(long_frame(y, [80])), Options(), stepwise.estimate(y, 199, 80, 4), 4, count=5)


@pytest.mark.parametrize(("periods", "units", "factors"), [(300, 700, 2), (700, 300, 2), (60, 3000, 3)])
def test_large_draws(periods, units, factors):
    y, pre = factor_data(6, periods, units)[0] + 10 * (factors == 3), periods - 10
    panel, plain = array_panel(y, 2, pre), stepwise.estimate(y, units - 2, pre, factors)
    ours = next(bootstrap(panel, estimate(panel, Options(), factors), Options(), range(1)))
    assert_allclose(ours, replayed_statistics(panel, Options(), plain, factors, 1, 1), atol=1e-6)


def test_a_huge_common_level_loses_no_accuracy():
    y = factor_data(2)[0] + 1e6
    assert_same_bootstrap(panel_of(long_frame(y, [18])), Options(), stepwise.estimate(y, 19, 18, 3), 3)


@pytest.mark.parametrize("lags", [0, 4, 40])
def test_hac_lags(lags):
    y, _ = factor_data(3, rho=0.5)
    ours = cells(quick_fit(long_frame(y, [18]), factors=2, hac_lags=lags, intervals="normal"))
    assert_allclose(ours["std_error"], stepwise.estimate(y, 19, 18, 2, lags=lags)["std_errors"][:, 0], rtol=1e-6)


def test_intervals_rebuilt_by_hand():
    y, _ = factor_data(4)
    frame, plain = long_frame(y, [18]), stepwise.estimate(y, 19, 18, 2)
    statistics = replayed_statistics(panel_of(frame), Options(seed=7), plain, 2, 100, 80)
    result = quick_fit(frame, factors=2, draws=80, seed=7)
    for level in (0.9, 0.95):
        parts = zip(plain["effects"][:, 0], plain["std_errors"][:, 0], statistics[:, :, 0].T, strict=True)
        by_hand = np.array([stepwise.intervals(*part, level) for part in parts])
        assert_allclose(cells(result, "equal_tailed", level)[["lower", "upper"]], by_hand[:, 0], rtol=1e-6)
        assert_allclose(cells(result, "symmetric", level)[["lower", "upper"]], by_hand[:, 1], rtol=1e-6)
    normal = cells(result)
    assert_allclose(normal["upper"] - normal["effect"], 1.959964 * normal["std_error"], rtol=1e-6)


def test_earliest_rule_fits_everyone_on_the_shortest_pre_period():
    y, _ = factor_data(5)
    ours = cells(quick_fit(long_frame(y, [15, 20]), factors=2, staggered="earliest"))
    plain = stepwise.estimate(y, 18, 15, 2)["effects"]
    assert_allclose(ours["effect"], [*plain[:, 0], *plain[5:, 1]], rtol=1e-6)


@pytest.mark.parametrize("shape", [(20, 30), (30, 16)])
def test_specifications_are_whole_refits(shape):
    frame = long_frame(factor_data(6, *shape)[0] + 20, [14, 17])
    panel = panel_of(frame)
    for row in quick_fit(frame, max_factors=3, methods="tall_wide", headline="tall_wide").specifications.itertuples():
        alone = estimate(panel, Options(fixed_effects=row.fixed_effects), row.factors)
        assert row.effect == pytest.approx(alone.mean_effect(panel), abs=1e-9)


def test_a_refit_with_too_few_controls_left_gives_the_reason():
    y, x = factor_data(8, 14, 4, covariates=1)
    keys = {"comparison": "not_yet_treated", "covariates": "x0", "fixed_effects": "two_way", "factors": 0}
    table = quick_fit(long_frame(y, [8, 11], x), **keys).leave_one_out
    assert table["effect"].isna().all()
    assert table["note"].str.contains("only never-treated controls").tolist() == [True, True]


def test_placebos_of_a_very_large_panel_are_treated_together(monkeypatch):
    monkeypatch.setattr(sizes, "_JOINT_TRIAL_CELLS", 0)
    monkeypatch.setattr(sizes, "_TRIAL_CELLS", 0)
    y = factor_data(7, 20, 201)[0]
    panel = array_panel(y, 1, 15)
    work = (panel, estimate(panel, Options(), 2), Options())
    trials = try_papers_method(*work, range(10))
    assert [trial.together for trial in trials] == [20] * 40
    result = quick_fit(long_frame(y, [15]), factors=2, methods="blend")
    assert "they were treated 20 at a time" in result.summary()
    assert (result.verdict["draws"], result.verdict["together"]) == (39, 20)
    sharded = [trial for chunk in range(10) for trial in try_papers_method(*work, [chunk])]
    assert np.array_equal([trial.statistics for trial in trials], [trial.statistics for trial in sharded])

    first = [unit for unit in range(100) if unit % 20 < 4]
    plain = stepwise.estimate(np.hstack([np.delete(y[:, :200], first, 1), y[:, first]]), 180, 15, 2)
    assert_allclose([trial.ratios for trial in trials[:20]], (plain["effects"] / plain["std_errors"]).T, rtol=1e-6)


def test_proposition_99():
    effects = cells(tallwide.fit(PROP99, **PROP99_KEYS, factors=2, intervals="normal")).set_index("time")["effect"]
    assert_allclose([effects.mean(), effects[1989], effects[2000]], [-20.3239, -7.4777, -30.0234], atol=5e-5)


POLITICAL = ["China", "Indonesia", "Japan", "Korea", "Malaysia", "Philippines", "Singapore", "Taiwan", "Thailand"]


@pytest.mark.parametrize(
    ("keys", "mean"),
    [
        ({"treatment": {"Hong Kong": 18}, "end": 43, "controls": [*POLITICAL, "United States"]}, -0.0232),
        ({"treatment": "Integration"}, 0.0279),
    ],
)
def test_hong_kong(public, keys, mean):
    result = tallwide.fit(public / "HongKong.csv", "Country", "Time", "GDP", **keys, factors=3, intervals="normal")
    assert cells(result)["effect"].mean() == pytest.approx(mean, abs=5e-5)


@pytest.mark.parametrize(
    ("slopes", "means"),
    [("separate", [-20.49, -14.03, -34.53, 9.68, -34.40]), ("shared", [-29.20, -7.20, -6.39, -9.36, -13.04])],
)
def test_smoking_with_covariates(public, slopes, means):
    keys = {"covariates": SMOKING_COVARIATES, "slopes": slopes, "intervals": "normal"}
    results = [
        tallwide.fit(public / "smoking2.dta", "state", "year", "cigsale", "ctcp", factors=r, **keys)
        for r in range(1, 6)
    ]
    assert_allclose([cells(result)["effect"].mean() for result in results], means, atol=0.0101)
    assert any("slopes disagree" in text for text in results[2].warnings) == (slopes == "separate")
    assert any("weakly identified" in text for text in results[2].warnings)


def test_published_slopes(public):
    assert_allclose(fit_slopes(*smoking_controls(), Model(2))[0], [61.685, 0.166, -0.317], atol=1e-3)
    cigar = pd.read_csv(public / "Cigar.csv")
    sales, price = (grid(cigar, "State", "Year", name) for name in ("Sales", "Price"))
    assert fit_slopes(sales, price[None], Model(2, "two_way"))[0] == pytest.approx([-0.524157], abs=1e-6)
    y, *x = (grid(turnout_controls(), "abb", "year", name) for name in ("turnout", "policy_mail_in", "policy_motor"))
    assert_allclose(fit_slopes(y, np.stack(x), Model(2, "two_way"))[0], [0.15468, -1.05150], atol=1e-5)
