"""Li, Shen and Zhou's tall/wide completion behind the seam. tallwide.paper has the algorithms."""

from dataclasses import replace

import numpy as np

from tallwide.methods.seam import Fit, Problem
from tallwide.paper.algorithm_1_completion import Blocks, complete, with_constant


def fit(problem: Problem) -> Fit:
    model, donors = problem.model, problem.donors.shape[2]
    most = min(problem.pre - model.unit_effects, donors - model.time_effects)
    model = replace(model, factors=min(model.factors, most))
    found = complete(Blocks(problem.donors, problem.history), model)
    # The factors are combinations of the donors, so the counterfactuals are too.
    scores = found.time_basis @ model.within(problem.donors)
    lengths = np.linalg.norm(scores, axis=2, keepdims=True)
    basis, common = scores / lengths, (found.time_basis / lengths) @ found.factors.mT @ found.loadings[:, :, donors:]
    mix = np.linalg.solve(basis @ basis.mT, common)
    if model.time_effects:
        basis, mix = with_constant(basis, 1 / donors), with_constant(mix)
    return Fit(found.fitted(units=slice(donors, None)), basis, mix)
