"""What the treated units' own past says against treating them as a random draw."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from tallwide.core.arrays import Floats, observed_mean
from tallwide.core.panel import Panel
from tallwide.inference.calibrated import Calibrated, Dependence
from tallwide.inference.counterfactuals import FittedBlock
from tallwide.inference.forecasting import TYPICAL_POWER
from tallwide.inference.past import Past
from tallwide.inference.quantities import Cells

# In standard errors: a sign begins to count at the first, and counts in full from the second.
_TOGETHER_DOUBT, _DRIFT_DOUBT = (1.0, 3.0), (2.0, 4.0)


def _cohorts(blocks: list[FittedBlock]) -> list[FittedBlock]:
    return [fitted for fitted in blocks if fitted.block.first == fitted.block.pre]


def together(panel: Panel, blocks: list[FittedBlock], method: str) -> Dependence:
    """How much more the treated units' mean residual moves over two periods than a random group's would."""
    sums, squares, counts = np.zeros((3, max(max(fitted.block.pre for fitted in blocks) - 2, 0)))
    borrowed = []
    for fitted in _cohorts(blocks):
        block, fit = fitted.block, fitted.fits[method]
        residuals = panel.outcome[: block.pre, panel.controls + block.members] - fit.counterfactual[: block.pre]
        moves = residuals[2:] - residuals[:-2]
        sizes = np.sqrt(observed_mean(moves**2, 0))
        moves /= np.where(sizes > 0, sizes, np.nan)
        sums[: len(moves)] += np.nansum(moves, 1)
        squares[: len(moves)] += np.nansum(moves**2, 1)
        counts[: len(moves)] += (~np.isnan(moves)).sum(1)
        own = np.mean(fitted.scales[len(block.donors) :] ** (2 * TYPICAL_POWER))
        borrowed += [fit.shared / (own + fit.shared)] * len(block.members)
    if not (pairs := counts @ (counts - 1)):
        return Dependence()
    # Neighbouring changes overlap, so each is half an observation.
    others, freedom = pairs / counts.sum(), max(np.count_nonzero(counts > 1) / 2, 2.0)
    # In units of the mean's variance from its own units, or from the donors if that is larger.
    found, expected = others * (sums**2 - squares).sum() / pairs, others * float(np.mean(borrowed))
    excess = (found - expected) / max(expected, 1)
    belief = np.interp(excess / np.sqrt(2 / freedom), _TOGETHER_DOUBT, [0, 1])
    return Dependence(float(belief * max(excess, 0) / others), freedom)


def _apart(blocks: list[FittedBlock], trait: Callable[[Past], Floats]) -> float:
    """How many standard errors the treated units' mean trait lies from the donors'."""
    gap, treated, donors = 0.0, 0, max(len(fitted.block.donors) for fitted in blocks)
    for fitted in _cohorts(blocks):
        theirs, ours = np.split(trait(fitted.past), [len(fitted.block.donors)])
        gap, treated = gap + (ours - theirs.mean()).sum() / (theirs.std(ddof=1) or np.inf), treated + len(ours)
    return float(gap / np.sqrt(treated + treated**2 / donors))


def with_drift(calibrated: Calibrated, backdated: Calibrated, blocks: list[FittedBlock], levels: bool) -> Calibrated:
    """The backdated error is taken as the size of a bias that may recur, in either direction.

    One backdated error is weak evidence of a bias, so the group's trend has a say in whether it counts. So has its
    level, for a method that `levels` can mislead.
    """
    mean = Cells(~np.isnan(backdated.effects)).mean("overall")
    variance = backdated.model.of(mean)
    if not variance.common[0]:
        return calibrated
    score = -float(ndtri(backdated.sums(mean, variance).p_values()[0] / 2))
    trend, level = _apart(blocks, lambda past: past.trends), _apart(blocks, lambda past: past.levels) if levels else 0
    belief = np.interp(np.linalg.norm([score, trend, level]), _DRIFT_DOUBT, [0, 1])
    drift = belief * mean.of(backdated.effects)[0] ** 2 / variance.common[0]
    return calibrated.with_dependence(replace(calibrated.dependence, drift=float(drift)))
