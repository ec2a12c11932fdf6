"""The errors of all q-term forms of a fit at once, for a span of consecutive times.

At each time a `Fit` ranks some polynomials in an `order`, and stores only its longest form w: the
coefficients of them all. Its q-term form w_q has the first q of those polynomials: with the same
coefficients (a truncation), or if `refitted` with least-squares ones.

Storing all forms would take q x q numbers for each time, so they are rebuilt for a few times at
once, from just the columns of the Vandermonde matrix V that those times use.

A place in an order is UNUSED (-1) once a method has stopped, and its coefficient is zero.

A form's misfit is found as a change from that of the longest form, not from |y|^2, in which a small
one would be lost to cancellation.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr

from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.support.arrays import Array, blocks

# The entries (20 MB) that one array of a span may have, which sets its number of times.
_ENTRIES_IN_A_SPAN = 2.5e6
# A span whose times use more distinct polynomials is halved, as it forms V'V of all of them.
_POLYNOMIALS_IN_A_SPAN = 1200
# A Cholesky pivot below this share of its column's length has lost over six digits, so QR is used.
_CHOLESKY_IS_ACCURATE_ABOVE = 1e-3


@dataclass(frozen=True, eq=False)
class Span:
    """The forms of any fit at some consecutive times.

    Attributes:
        times: The span's positions among all times of the fit.
        order: The polynomials, as positions in the basis, with shape (time, term).
        coefficients: The longest form w, with shape (time, term).
        surplus: w - w_q, with shape (time, term, q); the last index is q - 1.
    """

    times: slice
    order: Array
    coefficients: Array
    surplus: Array

    def misfit(self, vandermonde: Vandermonde, y: Array) -> Array:
        """|V w_q - y| with shape (time, q), for y (sample, all times) at the points of V.

        With the residual r = y - V w and the surplus s, its square is s' (V'V s + 2 V'r) + |r|^2.
        """
        columns, positions = _used_columns(vandermonde, self.order)
        rows = np.arange(len(positions))[:, None]
        dense = np.zeros((len(positions), len(columns)))
        dense[rows, positions] = self.coefficients
        residual = y[:, self.times].T - dense @ columns
        correlations = (residual @ columns.T)[rows, positions]
        bracket = _gram_matrices(columns, positions) @ self.surplus + 2 * correlations[:, :, None]
        increases = np.einsum("tiq,tiq->tq", self.surplus, bracket)
        return np.sqrt(np.maximum(increases + np.sum(residual**2, axis=1)[:, None], 0.0))

    def distance(self, reference: Array) -> Array:
        """|w_q - reference| with shape (time, q), for coefficients of shape (basis, all times)."""
        rows = np.arange(len(self.order))[:, None]
        remainder = _with_zero_column(reference[:, self.times].T)  # which UNUSED indexes
        differences = self.surplus + (remainder[rows, self.order] - self.coefficients)[:, :, None]
        remainder[rows, self.order] = 0.0  # leaves the terms that no form has
        squares_in_order = np.einsum("tiq,tiq->tq", differences, differences)
        return np.sqrt(squares_in_order + np.sum(remainder**2, axis=1)[:, None])


@dataclass(frozen=True, eq=False)
class SharedSpan:
    """The forms at some consecutive times, where they are truncations in one order at all times.

    It needs no q x q array for each time, and so can hold thousands of terms. The fields are those
    of a `Span`, except that `order` has shape (term).
    """

    times: slice
    order: Array
    coefficients: Array

    def misfit(self, vandermonde: Vandermonde, y: Array) -> Array:
        """|V w_q - y| with shape (time, q), for y (sample, all times) at the points of V.

        With r = y - V w, G = V'V and the column v_i of V, dropping term i after all later ones
        raises the square by w_i (2 v_i' r + G_ii w_i + 2 sum_{j > i} G_ji w_j).
        """
        w = self.coefficients
        columns = vandermonde.columns(self.order)
        residual = y[:, self.times].T - w @ columns
        gram = columns @ columns.T
        increases = w * (2 * residual @ columns.T + w @ (np.tril(gram) + np.tril(gram, -1)))
        squares = _sums_to_the_right(increases) + np.sum(residual**2, axis=1)[:, None]
        return np.sqrt(np.maximum(squares, 0.0))

    def distance(self, reference: Array) -> Array:
        """|w_q - reference| with shape (time, q), for coefficients of shape (basis, all times)."""
        remainder = _with_zero_column(reference[:, self.times].T)  # which UNUSED indexes
        in_order = remainder[:, self.order]
        remainder[:, self.order] = 0.0  # leaves the terms that no form has
        kept_squares = np.cumsum((in_order - self.coefficients) ** 2, axis=1)
        dropped_squares = _sums_to_the_right(in_order**2)
        return np.sqrt(kept_squares + dropped_squares + np.sum(remainder**2, axis=1)[:, None])


def spans(fit: Fit, problem: Problem) -> Iterator[Span | SharedSpan]:
    """Spans that cover the times of a fit of `problem` in order; shared ones if the fit allows."""
    if not fit.refitted and (fit.order == fit.order[0]).all():
        for times in blocks(len(fit.order), _ENTRIES_IN_A_SPAN / fit.order.shape[1]):
            yield SharedSpan(times, fit.order[0], fit.coefficients[times])
    else:
        yield from general_spans(fit, problem)


def general_spans(fit: Fit, problem: Problem) -> Iterator[Span]:
    """Spans that cover the times of a fit of `problem` in order, each with its `surplus`."""
    dropped = np.tri(fit.order.shape[1], k=-1)  # (term, q): 1 where the form lacks the term
    for times in _time_slices(fit.order, len(problem.basis)):
        order = fit.order[times]
        coefficients = fit.coefficients[times]
        if fit.refitted:
            # With V = Q R and z = R w, the q-term fit is R^-1 applied to the first q entries of z.
            # So the surplus is R^-1 applied to the others.
            triangles = _qr_triangles(problem.vandermonde, order)
            # The transposes put each R in the column-major order of LAPACK, and back.
            inverses = np.array([lapack.dtrtri(triangle.T, lower=1)[0].T for triangle in triangles])
            surplus = inverses @ ((triangles @ coefficients[:, :, None]) * dropped)
        else:
            surplus = coefficients[:, :, None] * dropped
        yield Span(times, order, coefficients, surplus)


def _time_slices(order: Array, basis_size: int) -> Iterator[slice]:
    """Consecutive slices of all times, within both limits on a span unless a single time."""
    entries_per_time = max(order.shape[1] ** 2, basis_size)
    stack = blocks(len(order), _ENTRIES_IN_A_SPAN / entries_per_time)[::-1]  # earliest on top
    while stack:
        times = stack.pop()
        middle = (times.start + times.stop) // 2
        can_be_halved = middle > times.start
        if can_be_halved and len(np.unique(order[times])) > _POLYNOMIALS_IN_A_SPAN:
            stack += [slice(middle, times.stop), slice(times.start, middle)]
        else:
            yield times


def _used_columns(vandermonde: Vandermonde, order: Array) -> tuple[Array, Array]:
    """The distinct columns of V that `order` names, and `order` renumbered to point at them.

    The columns come as rows, with shape (polynomial, sample). The row for UNUSED is zero.
    """
    used, positions = np.unique(order, return_inverse=True)
    columns = vandermonde.columns(used)
    columns[used == UNUSED] = 0.0
    return columns, positions.reshape(order.shape)


def _gram_matrices(columns: Array, positions: Array) -> Array:
    """V'V of each time's columns, as (time, term, term); just one if all times have the same."""
    if (positions == positions[0]).all():
        positions = positions[:1]
    gram = columns @ columns.T
    return np.array([gram.take(chosen, axis=0).take(chosen, axis=1) for chosen in positions])


def _qr_triangles(vandermonde: Vandermonde, order: Array) -> Array:
    """R of V[:, order] = Q R at each time, with the identity in UNUSED places.

    The shape is (time, term, term), with just one R if all times have the same order. R is the
    Cholesky factor of V'V, which is cheap, and comes from a true QR only where that is inaccurate.
    """
    columns, positions = _used_columns(vandermonde, order)
    matrices = _gram_matrices(columns, positions)  # each is overwritten with its R
    for time, gram in enumerate(matrices):
        is_unused = order[time] == UNUSED
        lengths = np.sqrt(np.diag(gram))
        np.fill_diagonal(gram, np.where(is_unused, 1.0, lengths**2))
        lower, failed = lapack.dpotrf(gram.T, lower=1)
        if failed or (np.diag(lower) < _CHOLESKY_IS_ACCURATE_ABOVE * lengths).any():
            used = np.flatnonzero(~is_unused)
            lower = np.eye(len(gram))
            lower[np.ix_(used, used)] = qr(columns[positions[time, used]].T, mode="raw")[1].T
        gram[:] = lower.T
    return matrices


def _sums_to_the_right(values: Array) -> Array:
    """For each column, the sum of the columns to its right."""
    return _with_zero_column(np.cumsum(values[:, :0:-1], axis=1)[:, ::-1])


def _with_zero_column(values: Array) -> Array:
    """A copy with a column of zeros after the last."""
    return np.pad(values, [(0, 0), (0, 1)])
