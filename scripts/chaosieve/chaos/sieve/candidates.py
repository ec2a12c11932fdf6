"""The polynomials that might join a basis, and their ranking by the residual of its fit.

A polynomial is a multi-index: its degree in each parameter. Its *share* is the part of the output's
variance that it holds. Candidates come from *parents* in the basis, by raising the degree in one
parameter by one or more *steps*. The constants are rules of thumb: they only decide which
polynomials are tried.
"""

import numpy as np

from chaosieve.chaos.sieve.induced_law import highest_degree
from chaosieve.chaos.sieve.runs import Runs
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import (
    Truncation,
    index_keys,
    total_degree,
    total_degree_size,
)
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks

# The most steps above a parent. Several, since the degrees in between may hold nothing, as by
# symmetry.
_MOST_STEPS = 8
# The same for a large basis, to bound the memory. Two still serve an even or an odd output.
_MOST_STEPS_IF_LARGE = 2
# Terms times parameters, from which a basis counts as large.
_LARGE_BASIS = 1e5
# The factor by which a predicted share falls with each step. `_predict_shares` multiplies it by a
# weight for the parameter that is raised.
_DECAY = 0.3
# The least share that a parameter is credited with: it may act through higher degrees alone.
_LEAST_PARAMETER_SHARE = 1e-4
# Added to every share, so that a parent that holds nothing still has candidates.
_TINY_SHARE = 1e-30
# Raised indices that are looked at for each distinct one, as several parents lead to the same.
_OVERSAMPLING = 8
# Low degrees are candidates without a parent: up to the highest total degree whose whole basis has
# at most this many polynomials.
_LOW_DEGREE_COUNT = 150
# The power of the predicted share in a score: at 0 the runs alone would decide.
_PREDICTION_EXPONENT = 0.3
# A polynomial's mean square is 1. If the runs show far less, the polynomial is large only where
# there are no runs. Dividing by that estimate would inflate its score, so this is the floor.
_LEAST_MEAN_SQUARE = 0.5
# Values of polynomials that are held at a time, to bound the memory.
_ENTRIES_IN_A_BLOCK = 2e5


def propose_candidates(
    basis: Basis, shares: Array, count: int, truncation: Truncation
) -> tuple[Array, Array]:
    """New indices (candidate, parameter) within the `truncation`, and each one's predicted share.

    `shares` are those of the basis's polynomials. First come up to `count` raised indices, by
    falling prediction. Then come the missing ones of low degree, with the least of those
    predictions, or 1 if there is none. They are added because an interaction of parameters that
    have no effect alone has no large parent.
    """
    # Above these degrees, too much of a polynomial lies beyond the range of the runs' points.
    highest = np.array([highest_degree(law) for law in basis.parameters.values()])
    raised, predicted = _best_raised_indices(basis.indices, shares, count, highest, truncation)
    low = _low_degree_indices(highest, truncation)
    low = low[_positions_of_new(low, np.concatenate([basis.indices, raised]))]
    predicted_for_low = np.full(len(low), predicted.min(initial=1.0))
    return np.concatenate([raised, low]), np.append(predicted, predicted_for_low)


def scores_by_residual(
    candidates: Basis, predicted_shares: Array, runs: Runs, residual: Array
) -> Array:
    """A score for each candidate, from the `residual` (sample, column) of the present fit.

    Fitted alone to a column r, a polynomial p would lower its mean square by <p, r>^2 / <p, p>, in
    the weighted inner product of the runs. The score is the sum of that over the columns, times a
    power of the predicted share, because among thousands of candidates some do well by chance.

    A column is one output along one of the fit's directions in time. The runs' weights sum to 1.
    """
    vandermonde = Vandermonde(candidates, runs.points)
    weighted_residual = runs.weights[:, None] * residual
    gains = []
    for block in blocks(len(candidates), _ENTRIES_IN_A_BLOCK / len(weighted_residual)):
        values = vandermonde.columns(block)  # (candidate, sample)
        mean_squares = np.maximum(values**2 @ runs.weights, _LEAST_MEAN_SQUARE)
        gains.append(np.sum((values @ weighted_residual) ** 2, axis=1) / mean_squares)
    return np.concatenate(gains) * predicted_shares**_PREDICTION_EXPONENT


def _best_raised_indices(
    parents: Array, shares: Array, count: int, highest: Array, truncation: Truncation
) -> tuple[Array, Array]:
    """Up to `count` new indices with the largest predicted shares, and those shares."""
    most_steps = _MOST_STEPS if parents.size < _LARGE_BASIS else _MOST_STEPS_IF_LARGE
    steps = np.arange(1, most_steps + 1, dtype=parents.dtype)
    predicted = _predict_shares(parents, shares, steps)
    predicted *= _is_allowed(parents, steps, highest, truncation)

    # The parents are counted too, as a raised index may turn out to be in the basis already.
    examined = min(_OVERSAMPLING * (count + len(parents)), int(np.count_nonzero(predicted)))
    best = np.argsort(-predicted, axis=None, kind="stable")[:examined]
    parent, parameter, step = np.unravel_index(best, predicted.shape)
    raised = parents[parent]
    raised[np.arange(examined), parameter] += steps[step]
    chosen = _positions_of_new(raised, parents)[:count]
    return raised[chosen], predicted.ravel()[best[chosen]]


def _predict_shares(parents: Array, shares: Array, steps: Array) -> Array:
    """The share to expect of each raised index, with shape (parent, parameter, step).

    That is the parent's share times (`_DECAY` sqrt(S))^step, where S is the part of all shares that
    involves the parameter, with a floor. The constant, which comes first, holds no variance, and is
    given the largest share of the others.
    """
    shares = np.append(shares[1:].max(initial=0.0), shares[1:]) + _TINY_SHARE
    parameter_shares = shares @ (parents > 0) / shares.sum()
    parameter_weights = np.sqrt(np.maximum(parameter_shares, _LEAST_PARAMETER_SHARE))
    return shares[:, None, None] * (_DECAY * parameter_weights[:, None]) ** steps


def _is_allowed(parents: Array, steps: Array, highest: Array, truncation: Truncation) -> Array:
    """Whether each raised index keeps to the `truncation` and to each parameter's `highest` degree.

    The shape is (parent, parameter, step). This repeats the rule of `Truncation.admits` without
    forming the indices, which would take that shape again for each parameter. By that rule, the
    sum of an index's degrees, each to the power `hyperbolic`, is at most `budget`, and at most
    `interactions` of the degrees are not 0.
    """
    raised_degrees = parents[:, :, None] + steps
    is_allowed = raised_degrees <= highest[:, None]

    powers = parents**truncation.hyperbolic
    other_powers = np.sum(powers, axis=1, keepdims=True) - powers
    power_sums = other_powers[:, :, None] + raised_degrees**truncation.hyperbolic
    is_allowed &= power_sums <= truncation.budget

    involved = np.count_nonzero(parents, axis=1)[:, None]
    involved_once_raised = np.where(parents == 0, involved + 1, involved)
    is_allowed &= involved_once_raised[:, :, None] <= truncation.interactions
    return is_allowed


def _low_degree_indices(highest: Array, truncation: Truncation) -> Array:
    """The allowed indices up to the highest total degree that has few enough; at least up to 1."""
    dimension = len(highest)
    degree = 1
    while degree < limits.DEGREE and total_degree_size(dimension, degree + 1) <= _LOW_DEGREE_COUNT:
        degree += 1
    indices = total_degree(dimension, degree)
    return indices[(indices <= highest).all(axis=1) & truncation.admits(indices)]


def _positions_of_new(indices: Array, known: Array) -> Array:
    """The rows of `indices` that are neither `known` nor repeat an earlier row, in rising order."""
    first = np.unique(index_keys(np.concatenate([known, indices])), return_index=True)[1]
    return np.sort(first[first >= len(known)]) - len(known)
