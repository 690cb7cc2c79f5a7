"""Synthetic control (Abadie, Diamond and Hainmueller 2010), as Arkhangelsky et al. (2021) define it.

Weights on the simplex match the treated units' mean before treatment, with no intercept.
"""

from dataclasses import replace

import numpy as np

from tallwide.methods.seam import Fit, Problem, noise_level, pooled_fit
from tallwide.methods.simplex import TIE_BREAK, simplex_weights


def fit(problem: Problem) -> Fit:
    batch, pre = problem.history.shape[:2]
    ridge = (TIE_BREAK * noise_level(problem)) ** 2 * pre
    weights, converged = simplex_weights(problem.donors[:, :pre], problem.history.mean(2), ridge)
    found = pooled_fit(problem, weights, np.full((batch, pre), 1 / pre), converged)
    # Units keep their distances from their mean, and the mean gets no constant.
    gap = (found.counterfactual.mean(2, keepdims=True) - problem.donors @ weights[:, :, None])[:, :1]
    return replace(found, counterfactual=found.counterfactual - gap)
