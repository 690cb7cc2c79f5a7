"""Missing cells, filled so that no unit's future informs its past, nor a hidden unit's future anything.

Every step is blind to a constant added to a unit or a period.
"""

import numpy as np

from tallwide.core.arrays import Floats, Ints, observed_mean
from tallwide.core.options import Model
from tallwide.factors.missing import impute
from tallwide.methods.principal import principal_axes

_MOST_FACTORS = 4


def additive_part(values: Floats) -> Floats:
    """Period effects, chained from the units seen in neighbouring periods, plus unit effects."""
    seen = np.flatnonzero(~np.isnan(values).all(1))
    periods = np.zeros((len(values), 1))
    periods[seen[1:]] = np.nan_to_num(observed_mean(np.diff(values[seen], axis=0), 1, keepdims=True)).cumsum(0)
    return periods + np.nan_to_num(observed_mean(values - periods, 0))


def _factor_count(history: Floats) -> int:
    return min(_MOST_FACTORS, (min(history.shape) - 1) // 3)


def filled_history(history: Floats) -> tuple[Floats, bool]:
    """(pre-periods, units) with its gaps imputed by two-way effects and factors, and whether that converged."""
    if not np.isnan(history).any():
        return history, True
    additive = additive_part(history)
    imputed, converged = impute(history - additive, Model(_factor_count(history), "two_way"))
    return np.where(np.isnan(history), additive + imputed, history), converged


def past_features(history: Floats) -> Floats:
    """(features, units): a constant, and each unit's last deviation and loadings, standardised."""
    centred = Model(0, "two_way").within(history)
    features = np.vstack([centred[-1], principal_axes(centred[None], _factor_count(history))[0]])
    sizes = features.std(1, keepdims=True)
    return np.vstack([np.ones(history.shape[1]), features / np.where(sizes > 0, sizes, np.inf)])


def filled_future(future: Floats, levels: Floats, features: Floats, pools: Ints) -> Floats:
    """(pools, periods, donors). In each pool and period, a regression on the donors' past fills the gaps."""
    changes = (future - levels)[:, pools].transpose(1, 0, 2)
    seen, own = ~np.isnan(changes), features[:, pools].transpose(1, 0, 2)
    count = own.shape[1]
    pairs = (own[:, :, None] * own[:, None]).reshape(len(own), count * count, -1)
    # The ridge fades quickly as donors outnumber the features.
    ridge = (count / np.maximum(seen.sum(2), 1))[:, :, None, None] ** 4 * np.diag([1e-12, *np.ones(count - 1)])
    products = (seen @ pairs.mT).reshape(*seen.shape[:2], count, count) + ridge
    slopes = np.linalg.solve(products, (np.where(seen, changes, 0) @ own.mT)[..., None])[..., 0]
    return np.where(seen, changes, slopes @ own) + levels[pools][:, None]
