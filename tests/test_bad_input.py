"""Each fault gets one paragraph that names it."""

import numpy as np
import pandas as pd
import pytest
from panels import factor_data, long_frame, quick_fit, small_frame

from tallwide import ConfigError, DataError, LimitError, ModelError

FRAME = small_frame(covariates=2)


def with_cell(column, value, row=41):
    frame = FRAME.astype({column: object})
    frame.loc[row, column] = value
    return frame


CASES = {
    "unknown key": (FRAME, {"covariate": "x0"}, ConfigError, ["'covariate'", "Did you mean 'covariates'"]),
    "unknown choice": (FRAME, {"fixed_effects": "twoway"}, ConfigError, ["`fixed_effects`", "'two_way'"]),
    "unknown criterion": (FRAME, {"factors": "bic"}, ConfigError, ["`factors`", "'ic1'"]),
    "level in percent": (FRAME, {"levels": [95]}, ConfigError, ["`levels`", "0.95"]),
    "yes as a count": (FRAME, {"draws": True}, ConfigError, ["`draws`"]),
    "too many draws": (FRAME, {"draws": 10**9}, ConfigError, ["`draws`", "1,000,000"]),
    "no treatment key": (FRAME, {"treatment": None}, ConfigError, ["`treatment` is missing"]),
    "not a table": ([1, 2], {}, DataError, ["DataFrame"]),
    "no file": ("absent.csv", {}, DataError, ["absent.csv"]),
    "no rows": (FRAME[:0], {}, DataError, ["no rows"]),
    "unknown column": (FRAME, {"time": "tyme"}, DataError, ["'tyme'", "Did you mean 'time'"]),
    "one column twice": (FRAME, {"covariates": "y"}, DataError, ["'y'", "`outcome`", "`covariates`"]),
    "unknown unit": (FRAME, {"treatment": {"u199": 2000}}, DataError, ["'u199'", "Did you mean 'u19'"]),
    "late start": (FRAME, {"treatment": {"u19": 2050}}, DataError, ["2050", "1990 to 2013"]),
    "odd window": (FRAME, {"start": "soon"}, DataError, ["`start`", "'soon'"]),
    "empty window": (FRAME, {"start": 2005, "end": 2000}, DataError, ["leave nothing"]),
    "duplicates": (
        pd.concat([FRAME, FRAME[41:42]]),
        {},
        DataError,
        ["duplicate", "'u01' in 1992", "row 42", "row 481"],
    ),
    "text": (with_cell("y", "12 apples"), {}, DataError, ["'y'", "'12 apples'", "'u01' in 1992"]),
    "text in a covariate": (with_cell("x0", "<5"), {"covariates": "x0"}, DataError, ["'x0'", "'<5'"]),
    "infinity": (FRAME.assign(y=FRAME["y"].mask(FRAME.index == 41, -np.inf)), {}, DataError, ["-inf", "'u01' in 1992"]),
    "dose": (with_cell("d", 0.5), {}, DataError, ["'d'", "'0.5'", "'u01' in 1992"]),
    "no unit": (with_cell("unit", None), {}, DataError, ["Row 42", "'unit'"]),
    "odd period": (with_cell("time", "1992Q1"), {}, DataError, ["'time'", "'1992Q1'"]),
    "no treated unit": (FRAME.assign(d=0), {}, DataError, ["no treated unit"]),
    "group marker": (FRAME.assign(d=FRAME["unit"] == "u19"), {}, DataError, ["'u19'", "first period"]),
    "no control": (FRAME.assign(d=FRAME["time"] > 2005), {}, DataError, ["no control"]),
    "treated control": (FRAME, {"controls": ["u01", "u19"]}, DataError, ["'u19'", "is treated"]),
    "one control": (FRAME, {"controls": "u01"}, ModelError, ["1 control"]),
    "short pre-period": (small_frame(starts=[4]), {"factors": 4}, ModelError, ["'u19'", "4 pre-periods", "at most 3"]),
    "no factors": (FRAME, {"factors": 0}, ModelError, ["`fixed_effects`"]),
    "collinear": (
        FRAME.assign(z=FRAME["x0"] - 2 * FRAME["x1"]),
        {"covariates": ["x0", "x1", "z"]},
        ModelError,
        ["'z' is collinear with 'x0', 'x1'"],
    ),
    "constant": (FRAME.assign(z=3), {"covariates": "z"}, ModelError, ["'z' is constant"]),
    "absorbed": (
        FRAME.assign(z=FRAME["time"] ** 2).drop(5),
        {"covariates": "z", "fixed_effects": "two_way"},
        ModelError,
        ["'z' is absorbed"],
    ),
    "constant in the wide block": (
        FRAME.assign(z=FRAME["x0"] * (FRAME["time"] > 2009)),
        {"covariates": "z", "slopes": "separate"},
        ModelError,
        ["'z' is constant before 2008"],
    ),
    "constant outcome": (FRAME.assign(y=1), {}, ModelError, ["the same for every control"]),
    "no residuals": (small_frame(noise=0), {"factors": 2}, ModelError, ["no residual variance", "'u19'"]),
    "no residuals, by a criterion": (small_frame(noise=0), {}, ModelError, ["no residual variance"]),
    "more factors than rank": (small_frame(noise=0), {"factors": 4}, ModelError, ["no residual variance"]),
    "timestamps": (
        FRAME.assign(time=pd.date_range("2020", periods=480, freq="s")),
        {},
        LimitError,
        ["'time'", "round"],
    ),
    "statistics": (long_frame(factor_data(0, 60)[0], [10] * 9), {"draws": 10**6}, LimitError, ["at most 444,444"]),
    "categories": (FRAME.assign(z=[f"c{k}" for k in range(480)]), {"covariates": "z"}, LimitError, ["'z'", "480"]),
}


@pytest.mark.parametrize(("data", "keys", "kind", "words"), CASES.values(), ids=CASES)
def test_message(data, keys, kind, words):
    with pytest.raises(kind) as raised:
        quick_fit(data, **keys)
    message = str(raised.value)
    assert "\n" not in message
    assert [word for word in words if word not in message] == [], message
