"""The Galerkin solution, plus a weighted regression on what it misses at the samples."""

import numpy as np

from chaosieve.chaos.selection.problem import Fit, Problem, largest_terms
from chaosieve.chaos.selection.ridge import weighted_ridge
from chaosieve.chaos.selection.weighted import relative_weights


def fit(problem: Problem) -> Fit:
    assert problem.norms is not None and problem.galerkin is not None
    missed = problem.y - problem.vandermonde.times(problem.galerkin)
    # Galerkin coefficients err most at the edge of the basis, so the weights fall more slowly.
    correction = weighted_ridge(problem, np.sqrt(relative_weights(problem.norms)), missed)
    return largest_terms(problem.galerkin + correction, problem.max_terms)
