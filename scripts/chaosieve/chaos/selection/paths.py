"""The coefficients and errors of all q-term forms of a fit.

Storing them would take q x q numbers for each time, so they are rebuilt for a few times at
once, from just the polynomials that those times use.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, qr

from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.support.arrays import Array, blocks

_ENTRIES_IN_A_SPAN = 2.5e6
_POLYNOMIALS_IN_A_SPAN = 1200
_CHOLESKY_IS_ACCURATE_ABOVE = 1e-3


@dataclass(frozen=True, eq=False)
class Span:
    """The forms of a fit at some consecutive times.

    `surplus[t, :, q-1]` is the longest form's coefficients less those of the q-term form.
    Errors are measured from the longest form outwards, so that small ones do not cancel away.
    """

    times: slice
    order: Array
    coefficients: Array
    surplus: Array

    def misfit(self, vandermonde: Vandermonde, y: Array) -> Array:
        """|V w_q - y| with shape (time, q), for y of shape (sample, all times)."""
        columns, local = _used_columns(vandermonde, self.order)
        rows = np.arange(len(local))[:, None]
        weights = np.zeros((len(local), len(columns)))
        weights[rows, local] = self.coefficients
        error = y[:, self.times].T - weights @ columns
        slopes = (error @ columns.T)[rows, local]
        products = _grams(columns, local) @ self.surplus + 2 * slopes[:, :, None]
        squares = (
            np.einsum("tiq,tiq->tq", self.surplus, products) + np.sum(error**2, axis=1)[:, None]
        )
        return np.sqrt(np.maximum(squares, 0.0))

    def distance(self, reference: Array) -> Array:
        """|w_q - reference| with shape (time, q), for a reference of shape (basis, all times)."""
        rows = np.arange(len(self.order))[:, None]
        rest = np.pad(reference[:, self.times].T, [(0, 0), (0, 1)])  # UNUSED finds a zero
        difference = self.surplus + (rest[rows, self.order] - self.coefficients)[:, :, None]
        rest[rows, self.order] = 0.0
        inside = np.einsum("tiq,tiq->tq", difference, difference)
        return np.sqrt(inside + np.sum(rest**2, axis=1)[:, None])


@dataclass(frozen=True, eq=False)
class SharedSpan:
    """The same for truncations in one `order` at all times, which may hold thousands of terms."""

    times: slice
    order: Array
    coefficients: Array

    def misfit(self, vandermonde: Vandermonde, y: Array) -> Array:
        columns, own = vandermonde.columns(self.order), self.coefficients
        error, gram = y[:, self.times].T - own @ columns, columns @ columns.T
        changes = own * (2 * error @ columns.T + own @ (np.tril(gram) + np.tril(gram, -1)))
        return np.sqrt(np.maximum(_after(changes) + np.sum(error**2, axis=1)[:, None], 0.0))

    def distance(self, reference: Array) -> Array:
        rest = np.pad(reference[:, self.times].T, [(0, 0), (0, 1)])
        inside, rest[:, self.order] = rest[:, self.order], 0.0
        kept = np.cumsum((inside - self.coefficients) ** 2, axis=1)
        return np.sqrt(kept + _after(inside**2) + np.sum(rest**2, axis=1)[:, None])


def _after(values: Array) -> Array:
    """For each column, the sum of those to its right."""
    return np.pad(np.cumsum(values[:, :0:-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])


def spans(fit: Fit, problem: Problem) -> Iterator[Span | SharedSpan]:
    if not fit.refitted and (fit.order == fit.order[0]).all():
        for times in blocks(len(fit.order), _ENTRIES_IN_A_SPAN / fit.order.shape[1]):
            yield SharedSpan(times, fit.order[0], fit.coefficients[times])
    else:
        yield from _spans(fit, problem)


def _spans(fit: Fit, problem: Problem) -> Iterator[Span]:
    terms = fit.order.shape[1]
    dropped = np.tri(terms, k=-1)
    for times in _time_slices(fit.order, len(problem.basis)):
        order, coefficients = fit.order[times], fit.coefficients[times]
        if fit.refitted:
            # With V = QR and z = R w, the q-term fit is R^-1 applied to the first q of z.
            triangles = _triangles(problem.vandermonde, order)
            inverses = np.array([lapack.dtrtri(r.T, lower=1)[0].T for r in triangles])
            surplus = inverses @ (triangles @ coefficients[:, :, None] * dropped)
        else:
            surplus = coefficients[:, :, None] * dropped
        yield Span(times, order, coefficients, surplus)


def misfits(fit: Fit, problem: Problem, vandermonde: Vandermonde, y: Array) -> Array:
    return np.vstack([span.misfit(vandermonde, y) for span in spans(fit, problem)])


def with_residual(fit: Fit, problem: Problem) -> Fit:
    """The fit with its residuals, for methods that do not get them on the way."""
    if fit.residual is not None:
        return fit
    return replace(fit, residual=misfits(fit, problem, problem.vandermonde, problem.y))


def q_term_form(fit: Fit, problem: Problem, q: int | None) -> Array:
    """The coefficients of one form, or for None of the whole expansion, as (basis, time)."""
    if q is None:
        assert fit.expansion is not None
        return fit.expansion
    dense = np.zeros((len(problem.basis) + 1, len(fit.order)))
    if not fit.refitted:
        dense[fit.order[:, :q], np.arange(len(fit.order))[:, None]] = fit.coefficients[:, :q]
    for span in _spans(fit, problem) if fit.refitted else ():
        times = np.arange(span.times.start, span.times.stop)[:, None]
        dense[span.order[:, :q], times] = (span.coefficients - span.surplus[:, :, q - 1])[:, :q]
    return dense[:-1]


def refit(fit: Fit, problem: Problem) -> Fit:
    """The same order with least-squares coefficients."""
    coefficients = np.zeros_like(fit.coefficients)
    for time, order in enumerate(fit.order):
        columns = problem.vandermonde.columns(order[order != UNUSED])
        coefficients[time, : len(columns)] = np.linalg.lstsq(columns.T, problem.y[:, time])[0]
    return replace(fit, coefficients=coefficients, refitted=True)


def _time_slices(order: Array, basis_size: int) -> Iterator[slice]:
    pending = blocks(len(order), _ENTRIES_IN_A_SPAN / max(order.shape[1] ** 2, basis_size))[::-1]
    while pending:
        times = pending.pop()
        middle = (times.start + times.stop) // 2
        if middle > times.start and len(np.unique(order[times])) > _POLYNOMIALS_IN_A_SPAN:
            pending += [slice(middle, times.stop), slice(times.start, middle)]
        else:
            yield times


def _used_columns(vandermonde: Vandermonde, order: Array) -> tuple[Array, Array]:
    """The distinct columns, with zeros for UNUSED, and `order` as positions among them."""
    used, local = np.unique(order, return_inverse=True)
    columns = vandermonde.columns(used)
    columns[used == UNUSED] = 0.0
    return columns, local.reshape(order.shape)


def _grams(columns: Array, local: Array) -> Array:
    """V'V of each time's columns; a single one if all times have the same."""
    if (local == local[0]).all():
        local = local[:1]
    gram = columns @ columns.T
    return np.array([gram.take(own, axis=0).take(own, axis=1) for own in local])


def _triangles(vandermonde: Vandermonde, order: Array) -> Array:
    """R of each time's QR factorisation, with the identity in the unused places."""
    columns, local = _used_columns(vandermonde, order)
    triangles = _grams(columns, local)
    for gram, own, places in zip(triangles, local, order, strict=False):
        used = np.flatnonzero(places != UNUSED)
        lengths = np.sqrt(np.diag(gram))
        np.fill_diagonal(gram, np.where(places == UNUSED, 1.0, lengths**2))
        lower, failed = lapack.dpotrf(gram.T, lower=1)
        if failed or (np.diag(lower) < _CHOLESKY_IS_ACCURATE_ABOVE * lengths).any():
            lower = np.eye(len(gram))
            lower[np.ix_(used, used)] = qr(columns[own[used]].T, mode="raw")[1].T
        gram[:] = lower.T
    return triangles
