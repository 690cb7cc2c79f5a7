"""Difference in differences: every donor and every pre-period counts the same."""

import numpy as np

from tallwide.methods.seam import Fit, Problem, pooled_fit


def fit(problem: Problem) -> Fit:
    batch, donors = len(problem.history), problem.donors.shape[2]
    return pooled_fit(problem, np.full((batch, donors), 1 / donors), np.full((batch, problem.pre), 1 / problem.pre))
