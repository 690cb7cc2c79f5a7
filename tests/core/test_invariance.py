import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from panels import cells, quick_fit, small_frame

from tallwide.inference.reference import Bootstrapped

SIZES = ["effect", "std_error", "lower", "upper"]
EFFECTS = st.sampled_from(["none", "unit", "time", "two_way"])


@settings(max_examples=6)
@given(seed=st.integers(0, 99), effects=EFFECTS)
def test_row_order_and_the_treated_units_position_do_not_matter(seed, effects):
    frame, keys = small_frame(seed, [16, 19], covariates=1), {"fixed_effects": effects, "covariates": "x0"}
    moved = frame.sample(frac=1, random_state=seed).replace({"unit": {"u18": "u05b", "u19": "a"}})
    one, other = quick_fit(frame, **keys), quick_fit(moved, **keys)
    assert_frame_equal(one.effects.drop(columns="unit"), other.effects.drop(columns="unit"), check_exact=True)


@settings(max_examples=8)
@given(scale=st.sampled_from([1e-9, 0.37, 1e12]), effects=EFFECTS, gaps=st.booleans())
def test_rescaling_the_outcome_rescales_the_effects(scale, effects, gaps):
    frame = small_frame(1, [16, 19], covariates=1).drop([7, 39, 300] if gaps else [])
    keys = {"fixed_effects": effects, "covariates": "x0", "max_factors": 3}
    one, other = quick_fit(frame, **keys), quick_fit(frame.assign(y=frame["y"] * scale, x0=frame["x0"] / 1e4), **keys)
    for name in ("effects", "averages"):
        assert_allclose(other.table(name)[SIZES] / scale, one.table(name)[SIZES], rtol=1e-5, atol=1e-6)


def test_an_effect_shifts_every_interval():
    frame = small_frame(2, [18, 18])
    one, other = quick_fit(frame), quick_fit(frame.assign(y=frame["y"] + 7 * frame["d"]))
    assert_allclose(other.effects[["effect", "lower", "upper"]] - 7, one.effects[["effect", "lower", "upper"]])


def test_the_seed_alone_moves_the_draws():
    one, other = (cells(quick_fit(small_frame(), seed=seed), "symmetric") for seed in (1, 2))
    assert_allclose(one["effect"], other["effect"])
    assert (one["upper"] != other["upper"]).all()


@pytest.mark.parametrize("draws", [100, 199])
def test_p_values_invert_the_intervals(draws):
    result = quick_fit(small_frame(3, [14] * 5, units=30), draws=draws, levels=[0.5, 0.8, 0.9, 0.95, 0.99])
    for table in (result.effects, result.averages, result.bands):
        excluded = (table["lower"] > 0) | (table["upper"] < 0)
        assert 0 < excluded.mean() < 1
        assert (excluded == (table["p_value"] < 1 - table["level"])).all()
        assert table["p_value"].between(0, 1, inclusive="right").all()


@pytest.mark.parametrize("symmetric", [False, True])
def test_p_values_agree_at_every_rank(symmetric):
    effects = np.arange(-60, 60, 0.25)
    interval = Bootstrapped.of(effects, np.ones(1), np.arange(-45.0, 55)[:, None], symmetric)
    for level in (0.8, 0.9, 0.96):
        lower, upper = interval.limits(level)
        assert np.array_equal((lower > 0) | (upper < 0), interval.p_values() < round(1 - level, 9))
