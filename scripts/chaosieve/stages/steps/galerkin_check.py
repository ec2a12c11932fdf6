"""A check of the solvers: the Galerkin solution and the runs come from different solves.

The two must agree, up to the error of truncating the basis. An output's *spread* is its standard
deviation as a root mean square over time. All errors here are root mean squares, in spreads.
"""

import numpy as np

from chaosieve.chaos.selection.comparison import ReferenceRuns
from chaosieve.chaos.selection.problem import Problem
from chaosieve.model.polynomials.statistics import spread

# All four are rules of thumb. Smaller ones would blame sound solvers, and larger ones miss faults.
# Truncation may cost the Galerkin solution this multiple of the best fit's error in the same basis.
_TIMES_THE_BEST_FIT = 10.0
# Or, if that is more, this share of the size of the Galerkin terms of the highest degree.
_SHARE_OF_THE_TOP_DEGREE = 0.3
# At worst truncation loses the phase of an oscillation, which costs fewer spreads than this.
_MOST_TRUNCATION_ERROR = 4.0
# The share of the output's largest value by which two sound solvers may differ.
_SOLVER_ACCURACY = 1e-5


def galerkin_contradicts_runs(problem: Problem, best_fit_error: float) -> bool:
    """Whether the Galerkin solution misses one output's runs by more than truncation explains.

    The `problem` holds the runs as `y` (sample, time) and the solution as `galerkin` (basis, time).
    The answer is False without a Galerkin solution, and True if the solution has a NaN.
    `best_fit_error` is the least cross-validated error of any fit of those runs.
    """
    if problem.galerkin is None:
        return False
    weights = problem.time_weights
    output_spread = spread(problem.y, weights)
    fitted_runs = ReferenceRuns(problem, problem.vandermonde, problem.y)
    error = fitted_runs.errors_of(problem.galerkin).spread

    degrees = problem.basis.degrees
    top_coefficients = problem.galerkin[degrees == degrees.max()]
    top_size = np.sqrt(np.sum(top_coefficients**2 @ weights)) / output_spread
    truncation = max(_TIMES_THE_BEST_FIT * best_fit_error, _SHARE_OF_THE_TOP_DEGREE * top_size)
    solver_noise = _SOLVER_ACCURACY * np.abs(problem.y).max() / output_spread
    is_explained = error <= min(truncation, _MOST_TRUNCATION_ERROR) + solver_noise
    return not is_explained
