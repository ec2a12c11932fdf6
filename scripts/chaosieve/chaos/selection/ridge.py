"""Ridge regression on the whole basis that prefers coefficients of the size of given weights.

With the Vandermonde matrix V (sample, basis) and the weights s, it solves at each time

    min |V w - y|^2 + penalty * sum_i (w_i / s_i)^2.

That is plain ridge (Tikhonov) regression for the matrix X = V diag(s), with the solution w / s.
`problem.vandermonde.columns()` gives the transpose V', of shape (basis, sample).
"""

import numpy as np

from chaosieve.chaos.selection.problem import Problem
from chaosieve.support.arrays import Array, blocks

# The constant polynomial's weight, where the largest other is 1: the mean is hardly held back.
_WEIGHT_OF_THE_MEAN = 10.0
# Norms are divided by at least this share of the constant's, so that rounding is not scaled to 1.
_ROUNDING_OF_THE_MEAN = 1e-12

# The penalties that are tried, relative to the largest squared singular value of X: one for each
# decade, falling from one that suppresses everything to one that is next to none.
_PENALTIES = 10.0 ** np.arange(4, -29, -1)
# Eigenvalues of X X' below this share of the largest are rounding, so `_ridge_by_kernel` tries no
# smaller penalty.
_KERNEL_RESOLVES = 1e-15
# Entries of V (32 MB) that are held at once while X X' is summed.
_ENTRIES_IN_A_BLOCK = 4e6
# Of many times, 40 to 79 evenly spaced ones choose the penalty, which bounds the cost of that.
_TIMES_FOR_THE_PENALTY = 40
# A leave-one-out error within this factor of the least counts as equally good.
_NEARLY_AS_GOOD = 1.001


def relative_weights(norms: Array) -> Array:
    """A weight for each polynomial: its norm, over the largest norm of a non-constant polynomial.

    The constant polynomial, which is the first, gets a fixed and larger weight. It may be alone.
    """
    largest = max(norms[1:].max(initial=0.0), _ROUNDING_OF_THE_MEAN * norms[0]) or 1.0
    weights = norms / largest
    weights[0] = _WEIGHT_OF_THE_MEAN
    return weights


def weighted_ridge(problem: Problem, weights: Array, y: Array) -> Array:
    """The coefficients w (basis, time) that fit `y` (sample, time) at the problem's points.

    One penalty serves all times, and is chosen by its leave-one-out error. With fewer samples than
    polynomials, a vanishing penalty gives the interpolant of least weighted norm.
    """
    # A mean far above the spread must not leak into the other coefficients.
    mean = y.mean(axis=0)
    solve = _ridge_by_svd if len(y) >= len(weights) else _ridge_by_kernel
    coefficients = solve(problem, weights / weights.max(), y - mean)
    coefficients[0] += mean
    return coefficients


def _ridge_by_svd(problem: Problem, weights: Array, y: Array) -> Array:
    """w from the singular value decomposition of X, for at least as many samples as polynomials."""
    left, singular_values, right = np.linalg.svd(
        problem.vandermonde.columns().T * weights, full_matrices=False
    )
    penalty = _best_penalty(left, singular_values**2, y, _PENALTIES)
    gains = singular_values / (singular_values**2 + penalty)
    return weights[:, None] * (right.T @ (gains[:, None] * (left.T @ y)))


def _ridge_by_kernel(problem: Problem, weights: Array, y: Array) -> Array:
    """w = s^2 V' (X X' + penalty I)^-1 y, for fewer samples than polynomials.

    The kernel X X' has a row for each sample only, and V is formed in blocks of columns.
    """
    samples = len(y)
    columns = problem.vandermonde.columns
    basis_blocks = blocks(len(weights), _ENTRIES_IN_A_BLOCK / samples)
    kernel = np.zeros((samples, samples))
    for block in basis_blocks:
        scaled = columns(block) * weights[block, None]
        kernel += scaled.T @ scaled
    eigenvalues, left = np.linalg.eigh(kernel)
    eigenvalues = np.maximum(eigenvalues, 0.0)
    penalty = _best_penalty(left, eigenvalues, y, _PENALTIES[_PENALTIES >= _KERNEL_RESOLVES])
    dual = left @ (left.T @ y / (eigenvalues + penalty)[:, None])
    return np.vstack(
        [weights[block, None] ** 2 * (columns(block) @ dual) for block in basis_blocks]
    )


def _best_penalty(left: Array, eigenvalues: Array, y: Array, candidates: Array) -> float:
    """The largest penalty whose leave-one-out error is nearly the least.

    That error is summed over a sample of the times, at each of which y is scaled to a peak of 1.

    X X' = U diag(`eigenvalues`) U', with the orthonormal columns U = `left`. The `candidates` fall,
    and are relative to the largest eigenvalue. Leaving out sample j gives the error r_j / (1 - h_j)
    without a new fit, where r is the residual and h the diagonal of the hat matrix.
    """
    y = y[:, y.any(axis=0)]
    y = y[:, :: max(1, y.shape[1] // _TIMES_FOR_THE_PENALTY)]
    y = y / np.abs(y).max(axis=0)
    projections = left.T @ y
    left_squared = left**2
    # r and 1 - h without a penalty. A square U interpolates, and computing them would add rounding.
    interpolates = left.shape[0] == left.shape[1]
    base_residual = 0.0 if interpolates else y - left @ projections
    base_divisor = 0.0 if interpolates else np.maximum(1 - left_squared.sum(axis=1), 0.0)

    penalties = candidates * eigenvalues.max()
    scores = []
    for penalty in penalties:
        shrinkage = penalty / (eigenvalues + penalty)  # the share of each direction left unfitted
        residual = base_residual + left @ (shrinkage[:, None] * projections)
        errors = residual / (base_divisor + left_squared @ shrinkage)[:, None]
        scores.append(np.linalg.norm(errors, axis=0).sum())
    # Of penalties that do equally well take the first and largest, so that rounding cannot decide.
    is_good = np.array(scores) <= _NEARLY_AS_GOOD * min(scores)
    return float(penalties[np.argmax(is_good)])
