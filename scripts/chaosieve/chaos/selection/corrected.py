"""The method `corrected`: the Galerkin solution, plus a regression on what it misses at the runs.

This is an addition to Jakeman and Pulch's paper. The stochastic Galerkin solution gives every
polynomial's coefficient from the system's matrices, without runs. The regression is a ridge
regression on the whole basis, which penalises a correction more where the polynomial's Hardy norm
(that of the transfer function to its coefficient) is small.
"""

import numpy as np

from chaosieve.chaos.selection.problem import Fit, Problem, largest_terms
from chaosieve.chaos.selection.ridge import relative_weights, weighted_ridge


def fit(problem: Problem) -> Fit:
    """The corrected expansion, whose q-term form keeps its q largest coefficients at each time."""
    assert problem.norms is not None and problem.galerkin is not None
    # `galerkin` is (basis, time); the runs `y` and their residual are (sample, time).
    galerkin_residual = problem.y - problem.vandermonde.multiply(problem.galerkin)
    # Galerkin coefficients err most at the edge of the basis, where the norms are small. So the
    # weights are the roots of the norms, which fall more slowly. The ridge penalises the sum of
    # (correction / weight)^2.
    weights = np.sqrt(relative_weights(problem.norms))
    correction = weighted_ridge(problem, weights, galerkin_residual)
    return largest_terms(problem.galerkin + correction, problem.max_terms)
