"""The method `lasso`: basis pursuit denoising, through scikit-learn.

At each time it finds the coefficients w of least |w|_1 with |V w - y| <= epsilon, where V is the
Vandermonde matrix (sample, basis) and y holds the runs' values.

Jakeman and Pulch's paper states this problem as equation (26), but does not solve it. The lasso
homotopy (LARS) gives the solutions for all epsilon as a piecewise linear path. The path is computed
for up to twice `max_terms` steps. The solution is its point with epsilon = `Problem.tolerance` |y|,
or its end if it does not get that far.
"""

import warnings
from dataclasses import replace

import numpy as np

from chaosieve.chaos.selection.forms import refit
from chaosieve.chaos.selection.problem import Fit, Problem, Stop, largest_terms
from chaosieve.support.arrays import Array
from chaosieve.support.progress import with_progress

# The data are scaled to a Euclidean length of this times the number of samples. scikit-learn ends a
# path when the largest correlation, divided by the number of samples, falls to an absolute
# threshold. Data so large do not meet that threshold early.
_DATA_LENGTH = 1e6
# A residual this small, relative to |y|, is an exact fit. It is the least tolerance.
_EXACT = 1e-10
# Steps of the path for each term that is asked for, since a step may also drop a term.
_STEPS_PER_TERM = 2
# V'V speeds up the path. It is formed if it is at most this many times as large as V itself.
_MAX_GRAM_RATIO = 2


def fit(problem: Problem) -> Fit:
    """The lasso's solution as `expansion`, and least-squares fits on its largest terms.

    There is one such fit, a q-term form, for each number of terms q = 1..max_terms. The result's
    `expansion` has shape (basis, time), and its `stop` says for each time why the path ended.
    """
    # scikit-learn is optional, and slow to import.
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    columns = problem.vandermonde.columns()  # V', with shape (basis, sample)
    samples = len(problem.points)
    gram = columns @ columns.T if len(columns) <= _MAX_GRAM_RATIO * samples else None
    max_steps = _STEPS_PER_TERM * problem.max_terms
    tolerance = max(problem.tolerance, _EXACT)
    expansion = np.zeros((len(columns), problem.y.shape[1]))
    stop = np.full(problem.y.shape[1], Stop.ZERO_DATA)
    for time in with_progress(np.flatnonzero(problem.y.any(axis=0)), "lasso"):
        scale = np.linalg.norm(problem.y[:, time]) / (_DATA_LENGTH * samples)
        data = problem.y[:, time] / scale
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # `stop` says how a path ended
            _, _, path = lars_path(columns.T, data, Gram=gram, max_iter=max_steps, method="lasso")
        epsilon = tolerance * float(np.linalg.norm(data))
        solution = _solution_with_residual(path, columns, data, epsilon)
        if solution is not None:
            stop[time] = Stop.TOLERANCE if problem.tolerance else Stop.EXACT_FIT
        else:
            solution = path[:, -1]
            ran_out_of_steps_or_terms = path.shape[1] > max_steps or solution.all()
            stop[time] = Stop.MAX_TERMS if ran_out_of_steps_or_terms else Stop.DEPENDENT_COLUMNS
        expansion[:, time] = scale * solution
    # The l1 norm shrinks what it selects, so the q-term forms are fitted anew. Both calls pass
    # `expansion` on unchanged, so the fit keeps the lasso's own solution too.
    return replace(refit(largest_terms(expansion, problem.max_terms), problem), stop=stop)


def _solution_with_residual(
    path: Array, columns: Array, data: Array, epsilon: float
) -> Array | None:
    """The w on the path with |V w - data| = `epsilon`, or None if the path ends before it.

    `path` holds w at each knot, as (basis, knot), and `columns` is V' (basis, sample). Let r be the
    residual at the first knot within `epsilon`, and r + d that at the knot before. The solution
    lies the fraction f of the way back that solves the quadratic |r + f d|^2 = epsilon^2. The path
    starts at w = 0, so `epsilon` must be less than |data| for there to be a knot before.
    """
    is_ever_used = path.any(axis=1)
    residuals = data - path[is_ever_used].T @ columns[is_ever_used]
    knots_within = np.flatnonzero(np.linalg.norm(residuals, axis=1) <= epsilon)
    if not len(knots_within):
        return None
    knot = knots_within[0]
    r = residuals[knot]
    d = residuals[knot - 1] - r
    discriminant = (r @ d) ** 2 + (d @ d) * (epsilon**2 - r @ r)
    fraction = (np.sqrt(discriminant) - r @ d) / (d @ d)
    return path[:, knot] + fraction * (path[:, knot - 1] - path[:, knot])
