"""Panels in which the treated units are not a random draw, and roll-outs. The true effect is zero unless stated."""

import numpy as np
from panels import long_frame

DESIGNS = ("random", "region", "level", "far level", "trend")
PRE_PERIODS, TREATED = 22, 10


def autoregressive(generator, shape, rho=0.5):
    noise = generator.normal(size=shape)
    for period in range(1, len(noise)):
        noise[period] = rho * noise[period - 1] + np.sqrt(1 - rho**2) * noise[period]
    return noise


def selected_outcome(design, seed, periods=30, units=50):
    """Levels, a common random walk and AR(1) noise. The last ten units are the selected ones."""
    generator = np.random.default_rng(seed)
    selected = np.arange(units) >= units - TREATED
    levels = generator.normal(size=units) + {"level": 2, "far level": 10}.get(design, 0) * selected
    walk, noise = generator.normal(size=(periods, 1)).cumsum(0), autoregressive(generator, (periods, units))
    if design == "region":
        shared = autoregressive(generator, (periods, units // TREATED)).repeat(TREATED, axis=1)
        noise = np.sqrt(0.7) * noise + np.sqrt(0.3) * shared
    if design == "trend":
        noise += np.arange(periods)[:, None] / 10 * (generator.normal(size=units) + 2 * selected)
    return 3 * levels + walk + noise


def selected_frame(design, seed, effect=0.0, early=0):
    """`effect` starts `early` periods before treatment. The column `region` names sets of ten units."""
    y = selected_outcome(design, seed)
    y[PRE_PERIODS - early :, -TREATED:] += effect
    frame = long_frame(y, [PRE_PERIODS] * TREATED)
    return frame.assign(region="r" + frame["unit"].str[1])


def roll_out(seed, starts=(10, 13, 16, 19), size=10, periods=24):
    """Every unit is treated in the end. The column `truth` is the effect, which grows by 0.5 a period."""
    adoptions = np.repeat(starts, size)
    truth = 0.5 * np.maximum(np.arange(periods)[:, None] - adoptions + 1, 0)
    y = selected_outcome("random", seed, periods, len(adoptions))
    return long_frame(y + truth, adoptions.tolist()).assign(truth=truth.ravel())
