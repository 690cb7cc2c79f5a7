"""What the treated units' own past says against treating them as a random draw."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from tallwide.core.arrays import observed_mean
from tallwide.core.panel import Panel
from tallwide.inference.calibrated import Calibrated, Dependence
from tallwide.inference.counterfactuals import FittedBlock
from tallwide.inference.forecasting import TYPICAL_POWER
from tallwide.inference.quantities import Cells

# In standard errors: signs of another path begin to count at the first, and count in full from the second.
_SUSPECT, _SURE = 2.0, 4.0


def _cohorts(blocks: list[FittedBlock]) -> list[FittedBlock]:
    return [fitted for fitted in blocks if fitted.block.first == fitted.block.pre]


def together(panel: Panel, blocks: list[FittedBlock], method: str) -> Dependence:
    """The mean correlation of two treated units' residuals, over two-period changes, beyond what donors put in both."""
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
    correlation = float((sums**2 - squares).sum() / pairs - np.mean(borrowed))
    # Neighbouring changes overlap, so each is half an observation.
    return Dependence(max(correlation, 0.0), max(np.count_nonzero(counts > 1) / 2, 2.0))


def _trend_score(blocks: list[FittedBlock]) -> float:
    """How many standard errors the treated units' mean trend lies from the donors'."""
    gap, treated, donors = 0.0, 0, max(len(fitted.block.donors) for fitted in blocks)
    for fitted in _cohorts(blocks):
        theirs, ours = np.split(fitted.past.trends, [len(fitted.block.donors)])
        gap, treated = gap + (ours - theirs.mean()).sum() / (theirs.std(ddof=1) or np.inf), treated + len(ours)
    return float(gap / np.sqrt(treated + treated**2 / donors))


def with_drift(calibrated: Calibrated, backdated: Calibrated, blocks: list[FittedBlock]) -> Calibrated:
    """The part of the backdated error that chance does not explain is taken as the size of a bias that may recur.

    One backdated error is weak evidence of a bias, so the group's trend has a say in whether it counts.
    """
    mean = Cells(~np.isnan(backdated.effects)).mean("overall")
    variance = backdated.model.of(mean)
    if not variance.common[0]:
        return calibrated
    usual = backdated.scale(variance)[0] ** 2
    score = -float(ndtri(backdated.sums(mean, variance).p_values()[0] / 2))
    belief = np.interp(np.hypot(score, _trend_score(blocks)), [_SUSPECT, _SURE], [0, 1])
    excess = max(mean.of(backdated.effects)[0] ** 2 - usual, 0)
    return calibrated.with_dependence(replace(calibrated.dependence, drift=float(belief * excess / variance.common[0])))
