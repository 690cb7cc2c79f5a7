"""The paper's five algorithms, one printed step at a time, with full SVDs and no shared code with the package.

`y` is (periods, units) with the n0 controls first; `x` is (periods, units, covariates).
"""

import numpy as np


def principal_components(block, r):
    periods, units = block.shape
    left, singular, right = np.linalg.svd(block / np.sqrt(periods * units), full_matrices=False)
    return np.sqrt(periods) * left[:, :r], np.sqrt(units) * right[:r].T * singular[:r]


def interactive_effects(y, x, r, tolerance=1e-11, start=None):
    """Algorithm 3."""
    periods = len(y)
    beta = np.linalg.lstsq(x.reshape(-1, x.shape[2]), y.ravel())[0] if start is None else start
    for _ in range(200_000):
        factors, loadings = principal_components(y - x @ beta, r)
        annihilator = np.eye(periods) - factors @ factors.T / periods
        purged = (annihilator @ x.reshape(periods, -1)).reshape(-1, x.shape[2])
        previous, beta = beta, np.linalg.solve(purged.T @ x.reshape(purged.shape), purged.T @ y.ravel())
        if np.linalg.norm(beta - previous) < tolerance:
            return beta, factors, loadings
    raise AssertionError("Bai's iteration did not converge")


def estimate(y, n0, t0, r, x=None, slopes="separate", lags=None):
    """Algorithm 1, or Algorithm 4 when there are covariates."""
    periods, units = y.shape
    lags = int(t0**0.2 + 1e-9) if lags is None else lags
    if x is None:
        beta, net = None, y
        f, tall_loadings = principal_components(y[:, :n0], r)
        wide_loadings = principal_components(y[:t0], r)[1]
    else:
        beta, f, tall_loadings = interactive_effects(y[:, :n0], x[:, :n0], r)
        net = y - x @ beta
        if slopes == "separate":
            wide_loadings = interactive_effects(y[:t0], x[:t0], r)[2]
        else:
            wide_loadings = principal_components(net[:t0], r)[1]
    shared = wide_loadings[:n0]
    rotation = tall_loadings.T @ shared @ np.linalg.inv(shared.T @ shared)
    common = f @ rotation @ wide_loadings.T
    e = net - common

    scaled_f = f[t0:] @ np.linalg.inv(f.T @ f / periods)
    scaled_loadings = wide_loadings[n0:] @ np.linalg.inv(wide_loadings.T @ wide_loadings / units)
    variance = np.empty((periods - t0, units - n0))
    for i in range(n0, units):
        scores = f[:t0] * e[:t0, [i]]
        phi = scores.T @ scores / t0
        for k in range(1, lags + 1):
            lagged = scores[k:].T @ scores[:-k] / t0
            phi += (1 - k / (lags + 1)) * (lagged + lagged.T)
        variance[:, i - n0] = ((scaled_f @ phi) * scaled_f).sum(1) / t0 + np.mean(e[:t0, i] ** 2)
    for t in range(t0, periods):
        gamma = (shared.T * e[t, :n0] ** 2) @ shared / n0
        variance[t - t0] += ((scaled_loadings @ gamma) * scaled_loadings).sum(1) / n0
    return {"beta": beta, "common": common, "residuals": e, "effects": e[t0:, n0:], "std_errors": np.sqrt(variance)}


def bootstrap_statistic(fit, n0, t0, r, multipliers, picks):
    """Step 2 of Algorithms 2 and 5. `picks` holds the pre-period that each treated cell takes its error from."""
    errors = multipliers * fit["residuals"]
    pool = fit["residuals"][:t0, n0:] - fit["residuals"][:t0, n0:].mean(0)
    errors[t0:, n0:] = np.take_along_axis(pool, picks, axis=0)
    refit = estimate(fit["common"] + errors, n0, t0, r)
    return -refit["effects"] / refit["std_errors"]


def intervals(effect, std_error, statistics, level):
    """Steps 3 and 4 for one cell: the equal-tailed and the symmetric interval."""

    def quantile(values, probability):
        return np.sort(values)[int(np.ceil(round(probability * len(values), 6))) - 1]

    low, high = quantile(statistics, (1 - level) / 2), quantile(statistics, (1 + level) / 2)
    half = quantile(np.abs(statistics), level) * std_error
    return (effect + low * std_error, effect + high * std_error), (effect - half, effect + half)
