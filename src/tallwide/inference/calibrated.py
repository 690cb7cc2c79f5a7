"""Calibrated intervals for cells, bands and averages, over all cohorts."""

import numpy as np

from tallwide.core.arrays import Floats, Ints, observed_mean
from tallwide.inference.calibration import calibrate
from tallwide.inference.placebos import PlaceboChunk
from tallwide.inference.reference import Conformal, Scaled, Student
from tallwide.methods.forecasts import Forecasts
from tallwide.paper.algorithm_4_estimate import Estimate


class Calibrated:
    def __init__(self, effects: Floats, estimate: Estimate, chunks: list[PlaceboChunk]) -> None:
        self.effects, self.cohorts = effects, estimate.cohorts
        self.calibrations = [
            calibrate(Forecasts.joined([chunk.forecasts[k] for chunk in chunks]), members)
            for k, members in enumerate(chunks[0].members)
        ]
        self.placebos = len(self.calibrations[0].errors)
        self.centres, self.scales = np.full(effects.shape, np.nan), np.full(effects.shape, np.nan)
        self.cohort_of = np.empty(effects.shape[1], dtype=np.int64)
        for k, (cohort, calibration) in enumerate(zip(self.cohorts, self.calibrations, strict=True)):
            cells = (slice(cohort.pre_periods, None), cohort.members)
            self.centres[cells] = calibration.centres.T
            self.scales[cells] = np.outer(calibration.horizon_scales, calibration.unit_scales)
            self.cohort_of[cohort.members] = k

    def cells(self, unit: int, periods: Ints, simultaneous: bool = False) -> Scaled:
        calibration, cells = self.calibrations[self.cohort_of[unit]], (periods, unit)
        spread = calibration.paths if simultaneous else calibration.cells
        return Scaled(self.effects[cells], self.centres[cells], self.scales[cells], spread)

    def average(self, weights: Floats, sharing: float) -> Scaled:
        """Placebo paths carry the serial correlation; `sharing` adds the error that treated units have in common."""
        periods, units = np.nonzero(weights)
        if len(units) == 1 and weights[periods[0], units[0]] == 1:
            return self.cells(units[0], periods)
        effect, centre = (
            values[None, periods, units] @ weights[periods, units] for values in (self.effects, self.centres)
        )
        errors = self._placebo_averages(weights)
        if errors.shape[1] == 1:
            return Scaled(effect, centre, np.ones(1), Conformal(errors[:, 0]))
        # A sum over several units is near normal. Its variance is only as sure as the placebos' squares are even.
        variances = observed_mean(errors**2, 0)
        squares = np.where(np.isnan(errors), variances, errors**2).sum(1)
        freedom = len(squares) * min(2 * squares.mean() ** 2 / max(squares.var(), 1e-300), 1)
        return Scaled(effect, centre, np.sqrt([variances.sum() * max(sharing, 1)]), Student(freedom))

    def _placebo_averages(self, weights: Floats) -> Floats:
        """(placebos, units with weight): the error in each unit's share, were its errors that placebo's."""
        parts = []
        for cohort, calibration in zip(self.cohorts, self.calibrations, strict=True):
            own = weights[cohort.pre_periods :, cohort.members] * calibration.unit_scales
            if own.any():
                own = own[:, own.any(0)]
                seen = ~np.isnan(calibration.errors) @ own
                parts.append(np.nan_to_num(calibration.errors) @ own * own.sum(0) / np.where(seen > 0, seen, np.nan))
        return np.concatenate(parts, axis=1)
