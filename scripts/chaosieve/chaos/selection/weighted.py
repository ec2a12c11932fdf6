"""The method `weighted`: ridge regression on the whole basis, with norms as weights.

This is an addition to Jakeman and Pulch's paper. At each time it minimises

    |V w - y|^2 + penalty * sum_i (w_i / s_i)^2

for the Vandermonde matrix V, so the weight s_i is the size that coefficient i is expected to have.

A polynomial's Hardy norm, that of the transfer function to its coefficient, says how large the
coefficient can get, whatever the input's shape. Where the stochastic Galerkin solution is given, a
coefficient's norm in it over a window of time says how large the coefficient does get, and so the
weights follow the actual input through time.
"""

import numpy as np

from chaosieve.chaos.selection.problem import Fit, Problem, largest_terms
from chaosieve.chaos.selection.ridge import relative_weights, weighted_ridge

# This share of the Hardy weights is added to a window's weights, as a root sum of squares, so that
# a coefficient that happens to be tiny in the Galerkin solution there can still be fitted.
_SHARE_OF_HARDY_NORMS = 0.03


def fit(problem: Problem) -> Fit:
    """The regression's expansion, with each q-term form: the q largest terms at each time.

    The problem holds the runs `y` (sample, time), the Hardy `norms` (basis), any `galerkin`
    solution (basis, time), and the number of each time's window. Norms become weights relative to
    the largest of a non-constant polynomial; the constant gets a fixed, larger weight.

    Without a Galerkin solution, all times form one window, with the Hardy norms as its weights.
    The Hardy norms also serve a window in which the Galerkin solution is zero.
    """
    assert problem.norms is not None
    time_count = problem.y.shape[1]
    hardy_weights = relative_weights(problem.norms)
    expansion = np.empty((len(problem.basis), time_count))
    windows = np.zeros(time_count) if problem.galerkin is None else problem.windows
    for window in np.unique(windows):
        in_window = windows == window
        if problem.galerkin is not None and problem.galerkin[:, in_window].any():
            sizes = np.linalg.norm(problem.galerkin[:, in_window], axis=1)
            weights = np.hypot(relative_weights(sizes), _SHARE_OF_HARDY_NORMS * hardy_weights)
        else:
            weights = hardy_weights
        expansion[:, in_window] = weighted_ridge(problem, weights, problem.y[:, in_window])
    return largest_terms(expansion, problem.max_terms)
