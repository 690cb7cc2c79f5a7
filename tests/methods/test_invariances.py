"""One suite for every method, through the whole study: estimates and intervals of every quantity."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panels import calibrated_fit, factor_data, long_frame

from tallwide.core.options import METHODS as NAMES
from tallwide.methods.table import METHODS

LIMITS = ["estimate", "lower", "upper"]
LABELS = ["quantity", "unit", "time"]
PERIODS, UNITS, STARTS = 16, 15, [10, 10, 10, 13]
RENAMED = {f"u{unit:02}": f"n{7 * unit % UNITS:02}" for unit in range(UNITS)}
CHANGES = {
    "none": lambda y: y,
    "unit_constants": lambda y: y + 200 * np.sin(np.arange(UNITS)),
    "period_constants": lambda y: y + 50 * np.sin(np.arange(PERIODS))[:, None],
    "scale": lambda y: y * 1e6,
}


@cache
def table(change, untidy):
    y, x = factor_data(5, PERIODS, UNITS, covariates=int(untidy), rho=0.5)
    if untidy:
        y[[3, 9, 12, 14, 6], [0, 2, 4, 12, 13]] = np.nan
    frame = long_frame(CHANGES.get(change, CHANGES["none"])(y), STARTS, x, effect=7.0 * (change == "effect"))
    if change == "names":
        frame = frame.replace({"unit": RENAMED}).sample(frac=1, random_state=0)
    found = calibrated_fit(frame, methods=NAMES, factors=2, covariates=["x0"] * untidy).table("estimates")
    if change == "names":
        found = found.replace({"unit": {new: old for old, new in RENAMED.items()}})
    return found.query("quantity != 'percent'").set_index(["method", *LABELS]).sort_index()


def assert_same(one, other):
    assert len(one) > 50
    assert np.isfinite(one[LIMITS]).all(axis=None)
    assert_allclose(other[LIMITS], one[LIMITS], atol=1e-6)


every_method = pytest.mark.parametrize("method", METHODS)
tidy_or_not = pytest.mark.parametrize("untidy", [False, True], ids=["complete", "gaps and a covariate"])


def test_the_config_knows_every_method():
    assert tuple(METHODS) == NAMES


@every_method
@tidy_or_not
@pytest.mark.parametrize("constants", ["unit_constants", "period_constants"])
def test_constants_matter_only_where_a_method_says_so(method, untidy, constants):
    one, other = (table(change, untidy).loc[method] for change in ("none", constants))
    if constants in METHODS[method].invariances:
        assert_same(one, other)
    else:
        assert np.abs(one["estimate"] - other["estimate"]).max() > 1e-3


@every_method
@tidy_or_not
def test_scaling_the_outcome_scales_everything(method, untidy):
    assert_same(table("none", untidy).loc[method], table("scale", untidy).loc[method][LIMITS] / 1e6)


@every_method
@tidy_or_not
def test_an_effect_moves_estimates_and_limits_by_just_that(method, untidy):
    one, other = (table(change, untidy).loc[method].reset_index() for change in ("none", "effect"))
    cells = np.where(one["quantity"].isin(["cumulative", "total"]), one["cells"], 1)
    assert_same(one, other[LIMITS].sub(7 * cells * ~one["time"].str.startswith("-"), axis=0))


@every_method
@tidy_or_not
def test_names_and_order_do_not_matter(method, untidy):
    assert_same(table("none", untidy).loc[method], table("names", untidy).loc[method])
