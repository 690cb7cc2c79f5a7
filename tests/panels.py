"""Simulated panels with a known effect."""

import numpy as np
import pandas as pd

import tallwide
from tallwide.config import Source
from tallwide.core.panel import Panel
from tallwide.reading.clean import clean

KEYS = {"unit": "unit", "time": "time", "outcome": "y", "treatment": "d"}


def factor_data(seed, periods=24, units=20, factors=2, covariates=0, rho=0.0, noise=1.0):
    """Untreated outcomes (periods, units) and covariates (periods, units, covariates), with slopes 1, 2, ..."""
    generator = np.random.default_rng(seed)
    common = generator.normal(size=(periods, factors)) @ generator.normal(1, 1, size=(factors, units))
    errors = generator.normal(size=(periods, units))
    for period in range(1, periods):
        errors[period] = rho * errors[period - 1] + np.sqrt(1 - rho**2) * errors[period]
    x = generator.normal(size=(periods, units, covariates)) + 0.3 * common[:, :, None]
    return common + noise * errors + x @ np.arange(1.0, covariates + 1), x


def long_frame(y, starts, x=None, effect=0.0):
    """The last units are treated from `starts`, counted from 0. Periods are years from 1990."""
    periods, units = y.shape
    treated = np.arange(periods)[:, None] >= np.array([periods] * (units - len(starts)) + list(starts))
    return pd.DataFrame(
        {
            "unit": np.tile([f"u{k:02}" for k in range(units)], periods),
            "time": np.repeat(1990 + np.arange(periods), units),
            "y": (y + effect * treated).ravel(),
            "d": treated.ravel().astype(int),
        }
        | {f"x{k}": x[:, :, k].ravel() for k in range(0 if x is None else x.shape[2])}
    )


def array_panel(y, treated, pre):
    """The last units are treated after `pre` periods. It spares a large panel the reading of a frame."""
    periods, units = y.shape
    treatment = np.tile(np.arange(periods)[:, None] >= pre, treated)
    return Panel(
        y, np.empty((0, *y.shape)), treatment, list(map(str, range(units))), list(map(str, range(periods))), []
    )


def small_frame(seed=0, starts=(18,), **keys):
    y, x = factor_data(seed, **keys)
    return long_frame(y, starts, x, effect=2.0)


def quick_fit(data, **keys):
    return tallwide.fit(data, **KEYS | {"draws": 99} | keys)


def cells(result, interval="normal", level=0.95):
    effects = result.effects
    return effects[(effects["interval"] == interval) & (effects["level"] == level)].reset_index(drop=True)


def panel_of(frame, **keys):
    return clean(Source(**KEYS | keys), frame).panel


def calibrated_fit(data, **keys):
    """The blend and its placebos, without the paper's bootstrap."""
    return tallwide.fit(data, **KEYS | {"intervals": "calibrated", "methods": "blend", "levels": 0.95} | keys)


def estimates(result, quantity, method="blend", level=0.95):
    table = result.table("estimates")
    return table[
        (table["method"] == method) & (table["quantity"] == quantity) & (table["level"] == level)
    ].reset_index()


def late_starters():
    """Two factors, 260 units and 60 years from 1990. Half of the units start late, and the last is treated."""
    y, generator = factor_data(1, 60, 260, noise=0.1)[0], np.random.default_rng(0)
    first = np.where(np.arange(260) % 2, 0, generator.choice([10, 20, 30, 30, 30, 40], 260))
    return long_frame(np.where(np.arange(60)[:, None] < first, np.nan, y), [45], effect=2.0)
