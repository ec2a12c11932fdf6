"""Basis pursuit denoising: the least |w|_1 with |V w - y| <= epsilon, through scikit-learn.

The lasso homotopy passes through the solution for every epsilon. It is followed until the
residual meets the tolerance, or for twice `max_terms` steps.
"""

import warnings
from dataclasses import replace

import numpy as np

from chaosieve.chaos.selection.paths import refit
from chaosieve.chaos.selection.problem import Fit, Problem, Stop, largest_terms
from chaosieve.support.arrays import Array
from chaosieve.support.progress import tracked

# scikit-learn ends a path at an absolute threshold, which data of this length never meet early.
_DATA_LENGTH = 1e6
_EXACT = 1e-10


def fit(problem: Problem) -> Fit:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    columns = problem.vandermonde.columns()
    gram = columns @ columns.T if len(columns) <= 2 * len(problem.points) else None
    expansion = np.zeros((len(columns), problem.y.shape[1]))
    stop = np.full(problem.y.shape[1], Stop.ZERO_DATA)
    steps, tolerance = 2 * problem.max_terms, max(problem.tolerance, _EXACT)
    for time in tracked(np.flatnonzero(problem.y.any(axis=0)), "lasso"):
        scale = np.linalg.norm(problem.y[:, time]) / (_DATA_LENGTH * len(problem.points))
        data = problem.y[:, time] / scale
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # `stop` says how a path ended
            path = lars_path(columns.T, data, Gram=gram, max_iter=steps, method="lasso")[2]
        solution, reached = _at_residual(
            path, columns, data, tolerance * float(np.linalg.norm(data))
        )
        expansion[:, time] = scale * solution
        if reached:
            stop[time] = Stop.TOLERANCE if problem.tolerance else Stop.EXACT_FIT
        else:
            complete = path.shape[1] > steps or solution.all()
            stop[time] = Stop.MAX_TERMS if complete else Stop.DEPENDENT_COLUMNS
    # The l1 norm shrinks what it selects, so the q-term forms are fitted anew.
    return replace(refit(largest_terms(expansion, problem.max_terms), problem), stop=stop)


def _at_residual(path: Array, columns: Array, data: Array, target: float) -> tuple[Array, bool]:
    """The point of the piecewise linear path whose residual is `target`, or else its end."""
    active = path.any(axis=1)
    residuals = data - path[active].T @ columns[active]
    inside = np.flatnonzero(np.linalg.norm(residuals, axis=1) <= target)
    if not len(inside):
        return path[:, -1], False
    knot = inside[0]
    end, back = residuals[knot], residuals[knot - 1] - residuals[knot]
    half = end @ back
    fraction = (np.sqrt(half**2 + (back @ back) * (target**2 - end @ end)) - half) / (back @ back)
    return path[:, knot] + fraction * (path[:, knot - 1] - path[:, knot]), True
