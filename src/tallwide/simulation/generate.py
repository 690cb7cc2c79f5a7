"""Untreated outcomes for a batch of replications. The last unit is the treated one."""

import numpy as np

from tallwide.core.arrays import Floats
from tallwide.simulation.design import Design, Margin, Simulation

_BURN_IN = 50


def _innovations(generator: np.random.Generator, margin: Margin, shape: tuple[int, ...]) -> Floats:
    """With mean 0 and variance 1."""
    if margin == "uniform":
        return (generator.random(shape) - 0.5) * np.sqrt(12)
    if margin == "exponential":
        return generator.standard_exponential(shape) - 1
    normal = generator.standard_normal(shape)
    return (normal**2 - 1) / np.sqrt(2) if margin == "chi2" else normal


def _autoregressive(shocks: Floats, coefficient: Floats | float) -> Floats:
    for period in range(1, shocks.shape[1]):
        shocks[:, period] += coefficient * shocks[:, period - 1]
    return shocks[:, _BURN_IN:]


def generate_factors(generator: np.random.Generator, keys: Simulation, batch: int, periods: int) -> Floats:
    if keys.factor_process == "ar1":
        shocks = generator.standard_normal((batch, _BURN_IN + periods, keys.true_factors))
        return _autoregressive(shocks, keys.factor_autocorrelation) * np.sqrt(1 - keys.factor_autocorrelation**2)
    shocks = generator.standard_normal((batch, periods, keys.true_factors))
    return shocks.cumsum(1) if keys.factor_process == "unit_root" else shocks


def generate_errors(
    generator: np.random.Generator, keys: Simulation, design: Design, batch: int, periods: int
) -> Floats:
    units, serial = design.controls + 1, design.errors == "ar1"
    shocks = _innovations(generator, design.margin, (batch, periods + _BURN_IN * serial, units))
    if weight := keys.cross_dependence:
        shocks = (shocks + weight * (np.roll(shocks, 1, 2) + np.roll(shocks, -1, 2))) / np.sqrt(1 + 2 * weight**2)
    if not serial:
        return shocks
    rho = generator.uniform(0.2, 0.8, (batch, units)) * generator.choice([-1, 1], (batch, units))
    return _autoregressive(shocks, rho) * np.sqrt(generator.lognormal(size=(batch, units)) / (1 - rho**2))[:, None]


def generate(generator: np.random.Generator, keys: Simulation, design: Design, batch: int) -> tuple[Floats, Floats]:
    """Outcomes (batch, periods, units) and covariates (batch, 0 or 2, periods, units)."""
    periods, units = design.pre_periods + keys.post_periods, design.controls + 1
    factors = generate_factors(generator, keys, batch, periods)
    common = factors @ generator.standard_normal((batch, keys.true_factors, units))
    outcome = common + generate_errors(generator, keys, design, batch, periods)
    if not design.covariates:
        return outcome, np.empty((batch, 0, periods, units))
    mixed = generator.standard_normal((batch, 2, 2)) @ generator.standard_normal((batch, 2, periods * units))
    covariates = mixed.reshape(batch, 2, periods, units) + keys.covariate_dependence * common[:, None]
    return outcome + np.einsum("bp,bptn->btn", generator.standard_normal((batch, 2)), covariates), covariates
