"""Regression on the whole basis with norms as weights.

A Hardy norm says how large a coefficient can get under any input at any time. Where the
Galerkin transient is given, its norm over a window says how large it does get, and so the
weights follow the actual input through time.
"""

import numpy as np

from chaosieve.chaos.selection.problem import Fit, Problem, largest_terms
from chaosieve.chaos.selection.ridge import weighted_ridge
from chaosieve.support.arrays import Array

_SHARE_OF_HARDY_NORMS = 0.03


def fit(problem: Problem) -> Fit:
    assert problem.norms is not None
    times, hardy = problem.y.shape[1], relative_weights(problem.norms)
    expansion = np.empty((len(problem.basis), times))
    windows = np.zeros(times) if problem.galerkin is None else problem.windows
    for number in np.unique(windows):
        window, weights = windows == number, hardy
        if problem.galerkin is not None and problem.galerkin[:, window].any():
            sizes = np.linalg.norm(problem.galerkin[:, window], axis=1)
            weights = np.hypot(relative_weights(sizes), _SHARE_OF_HARDY_NORMS * hardy)
        expansion[:, window] = weighted_ridge(problem, weights, problem.y[:, window])
    return largest_terms(expansion, problem.max_terms)


def relative_weights(norms: Array) -> Array:
    """Norms over the largest but the constant's. The mean is never held back."""
    spread = max(norms[1:].max(), 1e-12 * norms[0]) or 1.0
    weights = norms / spread
    weights[0] = 10.0
    return weights
