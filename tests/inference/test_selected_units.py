"""Quick guards for studies whose treated units are not a random draw. benchmarks/selected_units.py measures them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panels import calibrated_fit, estimates, factor_data, long_frame, quick_fit
from selected_panels import selected_frame, selected_outcome

from tallwide.core.options import METHODS


def widths(result, quantity, method="blend"):
    rows = estimates(result, quantity, method)
    return (rows["upper"] - rows["lower"]).to_numpy()


@pytest.mark.parametrize(("design", "reason"), [("region", "together"), ("trend", "drift")])
def test_the_past_widens_the_interval_for_its_own_reason(design, reason):
    selected, random = ([calibrated_fit(selected_frame(own, seed)) for seed in range(6)] for own in (design, "random"))
    assert np.median([result.facts["widening"][reason] for result in selected]) > 1.4
    assert np.median([result.facts["widening"][reason] for result in random]) < 1.15
    assert sum(result.methods["p_value"][0] < 0.05 for result in selected) <= 1


def test_a_level_that_misleads_synthetic_control_widens_its_interval():
    level, random = (
        [calibrated_fit(selected_frame(own, seed), headline="sc").facts["widening"]["drift"] for seed in range(9)]
        for own in ("level", "random")
    )
    assert np.median(level) > 1.4
    assert np.median(random) < 1.15


def test_every_method_and_average_is_widened():
    y = selected_outcome("random", 3)
    shocks = np.random.default_rng(0).normal(size=(len(y), 1)) * (np.arange(50) >= 40)
    region, random = (calibrated_fit(long_frame(own, [22] * 10), methods=METHODS) for own in (y + shocks, y))
    for method in METHODS:
        for quantity in ("overall", "period", "cohort", "cumulative", "total"):
            assert widths(region, quantity, method).mean() > 1.2 * widths(random, quantity, method).mean()


def test_clusters_are_hidden_whole():
    frame = selected_frame("region", 0)
    usual, clustered = calibrated_fit(frame), calibrated_fit(frame, clusters="region")
    regions = [
        calibrated_fit(frame.query("region != 'r4'").eval(f"d = region == 'r{k}' and time >= 2012")) for k in range(4)
    ]
    assert_allclose(np.sort(clustered.placebos["estimate"]), sorted(own.methods["estimate"][0] for own in regions))
    assert clustered.facts["widening"]["placebo_clusters"] == 4
    assert (widths(clustered, "period") >= widths(usual, "period")).all()


def test_clusters_show_a_shock_that_the_past_does_not():
    y = selected_outcome("random", 0, units=100)
    y[22:] += 2 * np.random.default_rng(1).normal(size=20).repeat(5)
    frame = long_frame(y, [22] * 5)
    frame["region"] = frame["unit"].str[1:].astype(int) // 5
    assert calibrated_fit(frame, clusters="region").facts["widening"]["clusters"] > 1.5


def test_too_few_clusters_fall_back_on_the_default():
    frame = selected_frame("region", 0).replace({"region": {"r1": "r0"}})
    usual, clustered = calibrated_fit(frame), calibrated_fit(frame, clusters="region")
    assert_allclose(widths(clustered, "overall"), widths(usual, "overall"))
    assert "there are too few" in " ".join(clustered.warnings)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.arange(30) * 0.8, "the path of 'u49'"),
        (6 * (-1) ** np.arange(30), "the path of 'u49'"),
        (60, "the level of 'u49'"),
    ],
)
def test_a_treated_unit_beyond_the_controls_is_named(change, words):
    y = selected_outcome("random", 0)
    assert not calibrated_fit(long_frame(y, [22])).warnings
    y[:, -1] += change
    assert words in " ".join(calibrated_fit(long_frame(y, [22])).warnings)


@pytest.mark.parametrize("headline", ["blend", "sdid"])
def test_a_donor_that_breaks_is_named_with_the_estimate_without_it(headline):
    y, keys = factor_data(0, 30, 25, noise=0.5)[0], {"headline": headline}
    calm = calibrated_fit(long_frame(y, [22], effect=5), **keys)
    weights = calm.table("donors").query("method == @headline and unit == ''").set_index("donor")["weight"]
    y[22:, int(weights.idxmax()[1:])] -= 10
    result = calibrated_fit(long_frame(y, [22], effect=5), **keys)
    without = calibrated_fit(long_frame(y, [22], effect=5), **keys, exclude=weights.idxmax())
    (found,) = result.facts["donor_breaks"]
    assert not calm.facts["donor_breaks"]
    assert found["donor"] == weights.idxmax()
    assert found["effect_without"] == pytest.approx(without.facts["headline"]["effect"])
    assert f"'{weights.idxmax()}'" in " ".join(result.warnings)


def test_many_factors_on_a_short_past_draw_a_warning():
    frame = long_frame(factor_data(0, 14, 30)[0], [6, 10])
    assert "4 factors to as few as 6 pre-periods for 'u28'." in quick_fit(frame, factors=4).summary()
    assert "pre-periods for" not in quick_fit(frame, factors=2).summary()
