"""Orthogonal matching pursuit at every time, with many times advancing together.

Step q takes the column v with the largest |r' v| / |v|. Columns and data are scaled to unit
length first, so no threshold depends on the size of y.
"""

import logging
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem, Stop, padded
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.progress import tracked

logger = logging.getLogger(__name__)
_EXACT = 1e-12
_DEPENDENT = 1e-8
_TIE = 1e-9
_GRAM_UP_TO = 4000
_GRAM_IS_ACCURATE_ABOVE = 1e-3  # length of a column's new direction
_GRAM_RESOLVES_RESIDUALS_ABOVE = 1e-8
_ENTRIES_IN_CACHE = 1.2e6
# What a graded pursuit takes a correlation for, with each further degree.
_DISCOUNT_BY_DEGREE = 0.5


@dataclass(frozen=True, eq=False)
class _Paths:
    """With V[:, order] = Q R at each time: R, Q' y, and the residual norm after each step."""

    order: Array
    triangle: Array
    projections: Array
    residual: Array

    @classmethod
    def empty(cls, times: int, terms: int) -> "_Paths":
        order = np.zeros((times, terms), dtype=int)
        return cls(order, np.zeros((times, terms, terms)), *np.zeros((2, times, terms)))

    @property
    def pivots(self) -> Array:
        return np.diagonal(self.triangle, axis1=1, axis2=2)


class _UnitColumns:
    """The Vandermonde matrix with unit columns: stored, or past the budget rebuilt in blocks."""

    def __init__(self, problem: Problem) -> None:
        self._vandermonde = problem.vandermonde
        samples, size = len(problem.points), len(problem.basis)
        self._blocks = blocks(size, min(problem.memory / 8, 2e6) / samples)
        self.stored = np.empty((size, samples)) if 8 * samples * size <= problem.memory else None
        self.lengths = np.empty(size)
        for block in self._blocks:
            columns = self._vandermonde.columns(block)
            self.lengths[block] = np.maximum(np.linalg.norm(columns, axis=1), 1e-100)
            if self.stored is not None:
                self.stored[block] = columns / self.lengths[block, None]

    def __getitem__(self, which: Array | slice) -> Array:
        if self.stored is not None:
            return self.stored[which]
        return self._vandermonde.columns(which) / self.lengths[which][..., None]

    def correlations(self, rows: Array) -> Array:
        if self.stored is not None:
            return rows @ self.stored.T
        return np.hstack([rows @ self[block].T for block in self._blocks])


def fit(problem: Problem) -> Fit:
    return _fit(problem, np.ones(len(problem.basis)))


def graded_fit(problem: Problem) -> Fit:
    """The pursuit that prefers low degrees.

    Where many terms matter alike and runs are few, none stands out, and one of the many polynomials
    of a high degree does better by chance. The plain pursuit then never finds its way back.
    """
    return _fit(problem, _DISCOUNT_BY_DEGREE**problem.basis.degrees)


def _fit(problem: Problem, preferences: Array) -> Fit:
    """`preferences` (basis) multiply the correlations by which columns are chosen."""
    columns, terms = _UnitColumns(problem), problem.reachable_terms
    samples, size = len(problem.points), len(problem.basis)
    peaks = np.abs(problem.y).max(axis=0)
    scale = peaks * np.linalg.norm(problem.y / np.where(peaks > 0, peaks, 1.0), axis=0)
    data = np.ascontiguousarray((problem.y / np.where(scale > 0, scale, 1.0)).T)
    order = np.full((len(data), terms), UNUSED)
    coefficients, residual = np.zeros((2, len(data), terms))
    stop = np.full(len(data), Stop.ZERO_DATA)

    def record(times: Array, paths: _Paths) -> None:
        order[times], coefficients[times], residual[times], stop[times] = _cut(
            paths, problem.tolerance
        )

    pending = np.flatnonzero(scale > 0)
    if columns.stored is not None and size <= _GRAM_UP_TO and 8 * size**2 <= problem.memory:
        gram, doubtful = columns.stored @ columns.stored.T, np.zeros(len(data), dtype=bool)
        for block in tracked(blocks(len(pending), max(4, _ENTRIES_IN_CACHE / terms / size)), "OMP"):
            times = pending[block]
            paths = _pursue_on_gram(gram, columns.stored, data[times], terms, preferences)
            record(times, paths)
            doubtful[times] = (paths.pivots.min(axis=1) <= _GRAM_IS_ACCURATE_ABOVE) | (
                paths.residual[:, -1] < _GRAM_RESOLVES_RESIDUALS_ABOVE
            )
        if len(pending := np.flatnonzero(doubtful)):
            logger.info(
                "At %d times the Gram matrix is too inexact; falling back to QR.", len(pending)
            )
    for block in tracked(blocks(len(pending), 4e7 / (terms * (samples + terms) + 3 * size)), "OMP"):
        times = pending[block]
        record(times, _pursue_by_qr(columns, data[times], terms, problem.tolerance, preferences))

    count = problem.max_terms
    return Fit(
        order=padded(order, count, UNUSED),
        coefficients=padded(coefficients * scale[:, None] / columns.lengths[order], count, 0.0),
        refitted=True,
        residual=padded(residual * scale[:, None], count),
        stop=stop,
    )


def _best(correlations: Array, preferences: Array, taken: Array) -> Array:
    """The strongest column not yet taken. Ties go to the first, so rounding decides nothing."""
    scores = np.abs(correlations)
    scores *= preferences
    scores[np.arange(len(scores))[:, None], taken] = -1.0
    return (scores >= (1 - _TIE) * scores.max(axis=1, keepdims=True)).argmax(axis=1)


def _pursue_on_gram(
    gram: Array, columns: Array, data: Array, terms: int, preferences: Array
) -> _Paths:
    """Updates V' Q rather than Q, so a step costs q m operations in place of k m."""
    paths, times = _Paths.empty(len(data), terms), np.arange(len(data))
    correlations = data @ columns.T
    images = np.empty((len(data), terms, len(gram)))
    for step in range(terms):
        paths.order[:, step] = chosen = _best(correlations, preferences, paths.order[:, :step])
        paths.triangle[:, :step, step] = known = images[times, :step, chosen]
        image = gram[chosen] - (known[:, None] @ images[:, :step])[:, 0]
        pivot = np.sqrt(np.maximum(image[times, chosen], (_GRAM_IS_ACCURATE_ABOVE / 2) ** 2))
        paths.triangle[:, step, step] = pivot
        # A time with a tiny pivot is redone anyway; zeros keep its numbers from overflowing.
        inverse = (pivot > _GRAM_IS_ACCURATE_ABOVE) / pivot
        paths.projections[:, step] = projection = correlations[times, chosen] * inverse
        np.multiply(image, inverse[:, None], out=images[:, step])
        correlations -= projection[:, None] * images[:, step]
    weights = np.zeros_like(correlations)
    weights[times[:, None], paths.order] = _back_substitute(paths.triangle, paths.projections)
    left_over = np.sum((data - weights @ columns) ** 2, axis=1)
    squares = np.column_stack([left_over, paths.projections[:, :0:-1] ** 2])
    paths.residual[:] = np.sqrt(np.cumsum(squares, axis=1))[:, ::-1]
    return paths


def _pursue_by_qr(
    columns: _UnitColumns, data: Array, terms: int, tolerance: float, preferences: Array
) -> _Paths:
    paths, residual = _Paths.empty(len(data), terms), data.copy()
    directions = np.empty((len(data), terms, data.shape[1]))
    for step in range(terms):
        correlations = columns.correlations(residual)
        paths.order[:, step] = chosen = _best(correlations, preferences, paths.order[:, :step])
        vector, known = columns[chosen], directions[:, :step]
        for _ in range(2):
            weights = (known @ vector[:, :, None])[:, :, 0]
            vector -= (weights[:, None] @ known)[:, 0]
            paths.triangle[:, :step, step] += weights
            pivot = np.linalg.norm(vector, axis=1)
            if pivot.min() > 0.3:  # little cancelled, so one pass was enough
                break
        paths.triangle[:, step, step] = pivot
        directions[:, step] = vector = vector / np.where(pivot > _DEPENDENT, pivot, np.inf)[:, None]
        paths.projections[:, step] = projection = np.einsum("tk,tk->t", vector, residual)
        residual -= projection[:, None] * vector
        paths.residual[:, step] = np.linalg.norm(residual, axis=1)
        if (paths.residual[:, step] <= max(tolerance, _EXACT)).all():
            break
    return paths


def _cut(paths: _Paths, tolerance: float) -> tuple[Array, Array, Array, Array]:
    """End each path where it should stop: its order, coefficients, residuals and the reason."""
    before = np.column_stack([np.ones(len(paths.order)), paths.residual])
    used = np.logical_and.accumulate(
        (before[:, :-1] > max(tolerance, _EXACT)) & (paths.pivots > _DEPENDENT), axis=1
    )
    counts, steps = used.sum(axis=1), np.arange(1, used.shape[1] + 1)
    residual = np.take_along_axis(before, np.minimum(steps, counts[:, None]), axis=1)
    stop = np.select(
        [residual[:, -1] <= _EXACT, residual[:, -1] <= tolerance, used[:, -1]],
        [Stop.EXACT_FIT, Stop.TOLERANCE, Stop.MAX_TERMS],
        Stop.DEPENDENT_COLUMNS,
    )
    coefficients = _back_substitute(paths.triangle, paths.projections * used)
    return np.where(used, paths.order, UNUSED), coefficients, residual, stop


def _back_substitute(triangles: Array, rhs: Array) -> Array:
    from scipy.linalg.blas import dtrsv

    solution = np.zeros_like(rhs)
    for triangle, own, values in zip(triangles, solution, rhs, strict=True):
        if size := np.flatnonzero(values).max(initial=-1) + 1:
            own[:size] = dtrsv(triangle[:size, :size].T, values[:size], lower=1, trans=1)
    return solution
