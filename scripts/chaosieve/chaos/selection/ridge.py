"""Regression on the whole basis that prefers coefficients of the size of given weights."""

import numpy as np

from chaosieve.chaos.selection.problem import Problem
from chaosieve.support.arrays import Array, blocks

_PENALTIES = 10.0 ** np.arange(4, -29, -1)  # relative to the largest squared singular value
_KERNEL_RESOLVES = 1e-15
_TIMES_THAT_VOTE = 40


def weighted_ridge(problem: Problem, weights: Array, y: Array) -> Array:
    """Minimise |V w - y|^2 + penalty * sum (w_i / weights_i)^2; gives w as (basis, time).

    The penalty is the one with the least leave-one-out error. As it vanishes with fewer samples
    than polynomials, w becomes the interpolant of least weighted norm.
    """
    # A mean far above the spread must not leak into the other coefficients.
    mean = y.mean(axis=0)
    coefficients = _ridge(problem, weights / weights.max(), y - mean)
    coefficients[0] += mean
    return coefficients


def _ridge(problem: Problem, weights: Array, y: Array) -> Array:
    samples, columns = len(y), problem.vandermonde.columns
    if samples >= len(weights):
        left, singular, right = np.linalg.svd(columns().T * weights, full_matrices=False)
        penalty = _best_penalty(left, singular**2, y, _PENALTIES)
        gains = singular / (singular**2 + penalty)
        return weights[:, None] * (right.T @ (gains[:, None] * (left.T @ y)))
    parts = blocks(len(weights), 4e6 / samples)
    kernel = np.zeros((samples, samples))
    for part in parts:
        scaled = columns(part) * weights[part, None]
        kernel += scaled.T @ scaled
    squares, left = np.linalg.eigh(kernel)
    squares = np.maximum(squares, 0.0)
    penalty = _best_penalty(left, squares, y, _PENALTIES[_PENALTIES >= _KERNEL_RESOLVES])
    dual = left @ (left.T @ y / (squares + penalty)[:, None])
    return np.vstack([weights[part, None] ** 2 * (columns(part) @ dual) for part in parts])


def _best_penalty(left: Array, squares: Array, y: Array, candidates: Array) -> float:
    y = y[:, y.any(axis=0)]
    y = y[:, :: max(1, y.shape[1] // _TIMES_THAT_VOTE)]
    y = y / np.abs(y).max(axis=0)
    projections, leverages = left.T @ y, left**2
    square = left.shape[0] == left.shape[1]
    outside = 0.0 if square else y - left @ projections
    unexplained = 0.0 if square else np.maximum(1 - leverages.sum(axis=1), 0.0)
    penalties, scores = candidates * squares.max(), []
    for penalty in penalties:
        damping = penalty / (squares + penalty)
        residual = outside + left @ (damping[:, None] * projections)
        errors = residual / (unexplained + leverages @ damping)[:, None]
        scores.append(np.linalg.norm(errors, axis=0).sum())
    # Of penalties that do equally well take the largest, so that rounding decides nothing.
    return float(penalties[np.argmax(np.array(scores) <= 1.001 * min(scores))])
