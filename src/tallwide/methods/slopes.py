"""Covariates' slopes for a batch of donor pools."""

import numpy as np

from tallwide.core.arrays import Floats, Mask
from tallwide.core.options import Model
from tallwide.paper.algorithm_3_slopes import descend, fit_slopes, pooled_slopes


def varying(covariates: Floats, model: Model) -> Mask:
    """Of (batch, covariates, periods, units): those that the additive effects leave something of in every member."""
    left, whole = (np.square(values).sum((2, 3)) for values in (model.within(covariates), covariates))
    return np.asarray((left > 1e-22 * whole).all(0))


def starting_slopes(outcome: Floats, covariates: Floats, model: Model) -> Floats:
    """The best of Bai's (2009) optima for one pool."""
    slopes, kept = np.zeros(len(covariates)), varying(covariates[None], model)
    if model.factors and kept.any():
        slopes[kept] = fit_slopes(outcome, covariates[kept], model)[0]
    return slopes


def donor_slopes(outcome: Floats, covariates: Floats, model: Model, start: Floats) -> tuple[Floats, bool]:
    """(batch, covariates), and whether they converged. A covariate that the additive effects absorb gets zero."""
    slopes, kept = np.zeros(covariates.shape[:2]), varying(covariates, model)
    if not kept.any():
        return slopes, True
    outcome, covariates = model.within(outcome), model.within(covariates[:, kept])
    if not model.factors:
        slopes[:, kept] = pooled_slopes(outcome, covariates)
        return slopes, True
    found = descend(outcome, covariates, np.tile(start[kept], (len(outcome), 1)), model.factors)
    slopes[:, kept] = found.slopes
    return slopes, bool(found.converged.all())
