"""The headline's event study with a simultaneous band, and the test of its pre-treatment part."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from tallwide.core.arrays import Floats
from tallwide.core.panel import Panel
from tallwide.core.streams import Purpose, normals, stream
from tallwide.inference.calibrated import Calibrated
from tallwide.inference.columns import rows, stacked
from tallwide.inference.estimates import Intervals, Reported, event_sums, intervals_of
from tallwide.inference.evidence import Finding
from tallwide.inference.quantities import Sums, event_cells
from tallwide.inference.reference import Centred, Conformal, Mixed, Widest
from tallwide.inference.stored import Table

_DRAWS = 4000


def _loadings(calibrated: Calibrated | None, parts: list[Sums]) -> Floats:
    """(rows, shocks): rows of unit length whose products are the estimates' correlations. Without placebos, none."""
    if not (calibrated and parts):
        return np.eye(sum(len(sums.labels) for sums in parts))
    loadings = []
    for variance in map(calibrated.model.of, parts):
        lengths = np.linalg.norm(variance.draws, axis=2, keepdims=True)
        shocks = variance.draws / np.where(lengths > 0, lengths, np.inf) * variance.by_block[:, :, None]
        loadings.append(shocks.reshape(len(shocks), -1))
    joined = np.concatenate(loadings)
    values, vectors = np.linalg.eigh(joined @ joined.T)
    # The symmetric root does not depend on the order of the placebos.
    root = vectors * np.sqrt(np.maximum(values, 0) * (values > 1e-12 * values[-1])) @ vectors.T
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    return root / np.where(lengths > 0, lengths, np.inf)


def _smallest_p_values(loadings: Floats, seed: int) -> Floats:
    """Draws of the smallest of the rows' p-values when no row has an effect, in order."""
    shocks = normals(stream(seed, Purpose.BANDS), (loadings.shape[1], _DRAWS))
    return np.sort(2 * ndtr(-np.abs(loadings @ shocks).max(0, initial=0)))


def _band_of_one_unit(panel: Panel, found: list[tuple[Sums, Finding, Intervals]]) -> Centred | None:
    """From the placebos' whole paths, if the same ones serve all these times.

    A unit that errs widely does so in many periods at once. Normal draws would miss that, and overstate the band.
    """
    worst, placebos, centres, scales = [], set(), [], []
    for sums, finding, how in found:
        if len(panel.treated_units) > 1 or not isinstance(how, Calibrated):
            return None
        (block,), (own,) = how.blocks, how.calibrations
        periods = panel.adoptions[0] + np.array(sums.labels, int)
        centres.append(finding.effects[periods, 0])
        scales.append(own.scales[0] * own.horizon_scales[periods - block.first])
        worst.append(own.worst)
        placebos.add(own.placebos.tobytes())
    if len(placebos) > 1:
        return None
    return Centred(np.concatenate(centres), np.concatenate(scales), Conformal(np.max(worst, axis=0)))


def event_tables(panel: Panel, method: Reported, levels: list[float], level: float, seed: int) -> dict[str, Table]:
    found, intervals, start = event_sums(panel, method), [], 0
    for sums, _, how in found:
        intervals.append((np.arange(start, start := start + len(sums.labels)), how.sums(sums)))
    whole = Mixed(np.concatenate([interval.centre for _, interval in intervals]), intervals)
    before, after = (
        _loadings(finding.calibrated, [sums for sums, own, _ in found if own is finding])
        for finding in (method.backdated, method.main)
    )
    smallest = _smallest_p_values(block_diag(before, after) if len(before) else after, seed)
    times = np.array([int(label) for sums, _, _ in found for label in sums.labels])
    shared = rows(time=times, cells=np.concatenate([sums.cells for sums, _, _ in found]), estimate=whole.centre)
    parts, alone = [], _band_of_one_unit(panel, found)
    for own in levels:
        (lower, upper), stricter = whole.limits(own), max(1 - float(np.quantile(smallest, 1 - own)), own)
        band = Widest(whole, alone).limits(own) if alone else whole.limits(stricter)
        parts.append(shared | rows(level=own, lower=lower, upper=upper, band_lower=band[0], band_upper=band[1]))
    study = stacked(parts)
    order = np.argsort(study["time"], kind="stable")

    p_value = bound = np.nan
    if len(before) and method.backdated.calibrated:
        least = whole.p_values()[: len(before)].min()
        # Beyond the draws' reach, Bonferroni's bound is the better guide.
        simulated = (np.searchsorted(_smallest_p_values(before, seed), least, "right") + 1) / (_DRAWS + 1)
        p_value = float(np.clip(simulated, least, min(least * len(before), 1)))
        if alone := _band_of_one_unit(panel, [part for part in found if part[1] is method.backdated]):
            p_value = float(max(alone.p_values().min(), least))
        mean = event_cells(panel, ~np.isnan(method.backdated.effects)).mean("overall")
        # Two one-sided tests at the level reject just the effects outside this interval.
        bound = float(np.abs(intervals_of(method.backdated).sums(mean).limits(max(2 * level - 1, 0))).max())
    return {
        "event_study": {name: column[order] for name, column in study.items()},
        "pre_trend": rows(periods=len(before), p_value=p_value, bound=bound),
    }
