"""Synthetic difference in differences (Arkhangelsky, Athey, Hirshberg, Imbens and Wager 2021, Algorithm 1)."""

from tallwide.core.arrays import Floats
from tallwide.methods.seam import Fit, Problem, noise_level, pooled_fit
from tallwide.methods.simplex import TIE_BREAK, simplex_weights


def _centred(values: Floats) -> Floats:
    """Centring the rows is the same as fitting an intercept."""
    return values - values.mean(1, keepdims=True)


def fit(problem: Problem) -> Fit:
    (pre, treated), (periods, donors) = problem.history.shape[1:], problem.donors.shape[1:]
    past, future, sigma = problem.donors[:, :pre], problem.donors[:, pre:], noise_level(problem)
    zeta = (treated * (periods - pre)) ** 0.25 * sigma
    omega, omega_converged = simplex_weights(_centred(past), _centred(problem.history.mean(2)), zeta**2 * pre)
    ridge = (TIE_BREAK * sigma) ** 2 * donors
    lambda_, lambda_converged = simplex_weights(_centred(past.mT), _centred(future.mean(1)), ridge)
    return pooled_fit(problem, omega, lambda_, omega_converged and lambda_converged)
