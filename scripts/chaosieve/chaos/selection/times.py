"""The few times, or directions in time, that stand for all times of the runs.

Work at every time is dear to repeat. So it is done on a sample of the times, which are named by
their positions on the time axis, or along a few dominant curves over time.
"""

import numpy as np

from chaosieve.chaos.selection.problem import Problem
from chaosieve.support.arrays import Array

# The golden ratio's fractional part. Its multiples modulo 1 spread evenly and never repeat.
_GOLDEN = (np.sqrt(5) - 1) / 2
# Keeps the weight of a time that cannot be drawn at 0, in place of 0 / 0.
_MIN_DENSITY = 1e-12
# A linear fit shows what is nonlinear only with more than this many samples for each of its terms.
_SAMPLES_PER_LINEAR_TERM = 2


def stratified_times(positions: Array, count: int) -> Array:
    """Up to `count` of the `positions`: one from each of so many equal parts, or all if fewer."""
    if len(positions) <= count:
        return positions
    return np.unique(positions[(_stratified_places(count) * len(positions) / count).astype(int)])


def time_quadrature(problem: Problem, count: int, even: Array) -> Array:
    """Weights for a mean of squared errors over time: one for each time, and zero if not drawn.

    `even` holds the ascending positions of evenly spread times that are fitted anyway, and may be
    empty. A short transient can hold all of an output's variance and fall between them. So up to
    `count` more are drawn by importance sampling, where the even ones are too sparse. A drawn time
    gets its weight in the problem, divided by its density, which is how often it is expected to be
    drawn. A time with a density of 1 or more is always taken, and keeps its weight. Last, all
    weights are scaled by one factor, so they need not sum to 1.
    """
    importance = _importance(problem)
    wanted_density = count * problem.time_weights * importance
    even_density = np.zeros(len(wanted_density))
    if len(even):
        even_density[even[0] : even[-1] + 1] = len(even) / (even[-1] + 1 - even[0])
    is_certain = (wanted_density >= 1) | (even_density >= 1)  # taken, and standing only for itself
    extra_density = np.where(is_certain, 0.0, np.maximum(wanted_density - even_density, 0.0))

    # One draw from each unit of the cumulative extra density.
    extra_count = extra_density.sum()
    places = _stratified_places(int(np.ceil(extra_count)))
    extra = np.searchsorted(np.cumsum(extra_density), places[places < extra_count])
    draws = np.bincount(np.concatenate([even, extra]), minlength=len(wanted_density))

    density = np.maximum(even_density + extra_density, _MIN_DENSITY)
    weights = problem.time_weights * np.where(is_certain, 1, draws / density)
    # Scaled so that the weights give `importance` its true time mean of 1. If no time of any
    # importance was taken, the divisor would be 0, and the weights stay as they are.
    return weights / (weights @ importance or 1.0)


def leading_directions(rows: Array, count: int, generator: np.random.Generator) -> Array:
    """Up to `count` orthonormal columns (time, direction) that nearly span `rows` (row, time).

    They approximate the leading right singular vectors, by a randomised range finder: random
    mixtures of the rows, improved by one step of the power method.
    """
    mixtures = generator.standard_normal((len(rows), count))
    return np.linalg.qr(rows.T @ (rows @ (rows.T @ mixtures)))[0]


def _stratified_places(count: int) -> Array:
    """One number in each of [0, 1), ..., [count - 1, count), at offsets that have no period.

    Equal offsets could meet an oscillating output at the same phase each time.
    """
    return np.arange(count) + (0.5 + np.arange(count) * _GOLDEN) % 1


def _importance(problem: Problem) -> Array:
    """How much each time is likely to add to a fit's squared error, with the time mean 1.

    It averages two profiles over time: the variance of the runs, and, if there are enough runs, the
    variance that a linear fit in the parameters leaves. If nothing varies, all times are alike.
    """
    centred = problem.y - problem.y.mean(axis=0)
    total_squares = np.einsum("st,st->t", centred, centred)
    profiles = [total_squares]
    linear_terms = np.flatnonzero(problem.basis.degrees <= 1)
    if len(centred) > _SAMPLES_PER_LINEAR_TERM * len(linear_terms):
        # `columns` returns (term, sample), so its transpose is the matrix of the linear fit.
        orthonormal = np.linalg.qr(problem.vandermonde.columns(linear_terms).T)[0]
        linear_squares = np.sum((orthonormal.T @ centred) ** 2, axis=0)
        profiles.append(np.maximum(total_squares - linear_squares, 0.0))
    normalised = []
    for profile in profiles:
        time_mean = problem.time_weights @ profile
        if time_mean > 0:
            normalised.append(profile / time_mean)
    return np.mean(normalised, axis=0) if normalised else np.ones(centred.shape[1])
