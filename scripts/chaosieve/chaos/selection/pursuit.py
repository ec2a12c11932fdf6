"""The steps of orthogonal matching pursuit (OMP), with many times advancing together.

The Vandermonde matrix V has k rows (samples) and m columns (polynomials). Here its columns v, and
the data y of each time, have unit length. Step q takes the column with the largest |r' v| for the
residual r, as in equation (23) of Jakeman and Pulch's paper (which omits the absolute value), and
extends the QR factorisation of the columns taken, which solves the least-squares problem (24). The
steps at one time are its "path". A step's "pivot" is the length of its column's part that is
orthogonal to those before.

There are two algorithms. `pursue_by_qr` is the paper's, and is accurate. `pursue_on_gram` works on
V'V, which is faster but squares the condition number. Both may run past the end of a path; omp.py
cuts it there. Both take `preferences`, factors on the columns' correlations r' v, which are all 1
in the paper's method and by which `omp.graded_fit` favours low degrees.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.problem import Problem
from chaosieve.support.arrays import Array, blocks

# A residual this small is an exact fit, and ends a path whatever the tolerance.
EXACT = 1e-12
# A column with a pivot this small depends on those already taken, and ends a path.
DEPENDENT = 1e-8
BYTES_PER_FLOAT = 8  # double precision

# Correlations within this share of the largest are tied with it.
_TIE = 1e-9
# From V'V a pivot comes as the root of a difference, so a smaller one has lost over six digits.
_GRAM_RESOLVES_PIVOTS_ABOVE = 1e-3
# `pursue_on_gram` updates its correlations and never recomputes them, so for a smaller residual
# they are inexact.
_GRAM_RESOLVES_RESIDUALS_ABOVE = 1e-8
# A Gram-Schmidt pass that leaves more than this of a unit column has cancelled little, and is
# enough.
_ONE_PASS_SUFFICES_ABOVE = 0.3
# The most entries of V (16 MB) that are computed at once.
_ENTRIES_IN_A_BLOCK = 2e6
# The length given to a column that is zero at all points, so that it can be divided by.
_MIN_LENGTH = 1e-100


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths of some times. At each, the columns taken are factorised as V[:, order] = Q R.

    Attributes:
        order: The column taken in each step, with shape (time, step).
        triangle: R, with shape (time, step, step).
        projections: Q' y, with shape (time, step).
        residual: The residual's length after each step, with shape (time, step).
    """

    order: Array
    triangle: Array
    projections: Array
    residual: Array

    @classmethod
    def zeros(cls, time_count: int, steps: int) -> "Paths":
        """Paths of zeros, for a pursuit to fill in."""
        return cls(
            order=np.zeros((time_count, steps), dtype=int),
            triangle=np.zeros((time_count, steps, steps)),
            projections=np.zeros((time_count, steps)),
            residual=np.zeros((time_count, steps)),
        )

    @property
    def pivots(self) -> Array:
        """The diagonals of R: the length of each column's part orthogonal to those before it."""
        return np.diagonal(self.triangle, axis1=1, axis2=2)


class UnitColumns:
    """The columns of V scaled to unit length, as rows: stored, or rebuilt in blocks when needed.

    `stored` holds them all, with shape (basis, sample), or is None if they would exceed the
    problem's `memory`. `lengths` holds their lengths before scaling.
    """

    def __init__(self, problem: Problem) -> None:
        samples = len(problem.points)
        polynomials = len(problem.basis)
        block_entries = min(problem.memory / BYTES_PER_FLOAT, _ENTRIES_IN_A_BLOCK)
        fits_in_memory = BYTES_PER_FLOAT * samples * polynomials <= problem.memory
        self._vandermonde = problem.vandermonde
        self._blocks = blocks(polynomials, block_entries / samples)
        self.stored = np.empty((polynomials, samples)) if fits_in_memory else None
        self.lengths = np.empty(polynomials)
        for block in self._blocks:
            columns = self._vandermonde.columns(block)
            self.lengths[block] = np.maximum(np.linalg.norm(columns, axis=1), _MIN_LENGTH)
            if self.stored is not None:
                self.stored[block] = columns / self.lengths[block, None]

    def __getitem__(self, which: Array | slice) -> Array:
        """The chosen unit columns, one in each row."""
        if self.stored is not None:
            return self.stored[which]
        return self._vandermonde.columns(which) / self.lengths[which][..., None]

    def correlations(self, residuals: Array) -> Array:
        """r' v for residuals r of shape (time, sample) and every column v: shape (time, basis)."""
        if self.stored is not None:
            return residuals @ self.stored.T
        return np.hstack([residuals @ self[block].T for block in self._blocks])


def pursue_by_qr(
    columns: UnitColumns, data: Array, steps: int, tolerance: float, preferences: Array
) -> Paths:
    """The paths of `data` (time, sample), with Q from Gram-Schmidt, repeated where it cancels.

    `preferences` (basis) multiply the correlations. The pursuit ends early once all times have met
    `tolerance`, which leaves zeros in the later steps.
    """
    paths = Paths.zeros(len(data), steps)
    residual = data.copy()
    directions = np.empty((len(data), steps, data.shape[1]))  # the columns of Q, as rows
    for step in range(steps):
        chosen = _best_columns(columns.correlations(residual), preferences, paths.order[:, :step])
        paths.order[:, step] = chosen

        direction = columns[chosen]
        earlier = directions[:, :step]
        for _ in range(2):
            overlaps = (earlier @ direction[:, :, None])[:, :, 0]
            direction -= (overlaps[:, None] @ earlier)[:, 0]
            paths.triangle[:, :step, step] += overlaps
            pivot = np.linalg.norm(direction, axis=1)
            if pivot.min() > _ONE_PASS_SUFFICES_ABOVE:
                break
        paths.triangle[:, step, step] = pivot
        # A dependent column gets the direction zero, and so changes nothing.
        direction = direction / np.where(pivot > DEPENDENT, pivot, np.inf)[:, None]
        directions[:, step] = direction

        projection = np.einsum("tk,tk->t", direction, residual)
        residual -= projection[:, None] * direction
        paths.projections[:, step] = projection
        paths.residual[:, step] = np.linalg.norm(residual, axis=1)
        if (paths.residual[:, step] <= max(tolerance, EXACT)).all():
            break
    return paths


def pursue_on_gram(
    gram: Array, columns: Array, data: Array, steps: int, preferences: Array
) -> Paths:
    """The paths of `data` (time, sample), from `gram` = V'V and `columns` = V' (basis, sample).

    It updates V'Q in place of Q, so step q costs q m operations and not k m. `preferences` (basis)
    multiply the correlations. It takes all `steps`, and `gram_is_too_inexact` says which of the
    paths cannot be trusted.
    """
    paths = Paths.zeros(len(data), steps)
    rows = np.arange(len(data))
    correlations = data @ columns.T
    images = np.empty((len(data), steps, len(gram)))  # V' times each column of Q
    least_pivot = _GRAM_RESOLVES_PIVOTS_ABOVE / 2  # positive, and still marks its path as inexact
    for step in range(steps):
        chosen = _best_columns(correlations, preferences, paths.order[:, :step])
        paths.order[:, step] = chosen

        overlaps = images[rows, :step, chosen]  # Q' v of the chosen column v
        image = gram[chosen] - (overlaps[:, None] @ images[:, :step])[:, 0]
        pivot = np.sqrt(np.maximum(image[rows, chosen], least_pivot**2))
        paths.triangle[:, :step, step] = overlaps
        paths.triangle[:, step, step] = pivot
        # omp.py redoes a time with a tiny pivot by QR; zeros keep its numbers from overflowing.
        inverse_pivot = np.where(pivot > _GRAM_RESOLVES_PIVOTS_ABOVE, 1 / pivot, 0.0)
        np.multiply(image, inverse_pivot[:, None], out=images[:, step])

        projection = correlations[rows, chosen] * inverse_pivot
        paths.projections[:, step] = projection
        correlations -= projection[:, None] * images[:, step]

    # The last residual is computed directly. The earlier ones add the later squared projections to
    # it, since subtracting the projections from |y|^2 would lose a small residual.
    coefficients = np.zeros_like(correlations)
    coefficients[rows[:, None], paths.order] = back_substitute(paths.triangle, paths.projections)
    last_square = np.sum((data - coefficients @ columns) ** 2, axis=1)
    increments = np.column_stack([last_square, paths.projections[:, :0:-1] ** 2])
    paths.residual[:] = np.sqrt(np.cumsum(increments, axis=1))[:, ::-1]
    return paths


def gram_is_too_inexact(paths: Paths) -> Array:
    """For each path of `pursue_on_gram`, whether a pivot or its residual is too small to trust."""
    has_small_pivot = paths.pivots.min(axis=1) <= _GRAM_RESOLVES_PIVOTS_ABOVE
    has_small_residual = paths.residual[:, -1] < _GRAM_RESOLVES_RESIDUALS_ABOVE
    return has_small_pivot | has_small_residual


def back_substitute(triangles: Array, right_sides: Array) -> Array:
    """The w (time, step) with R w = b at each time, for upper triangles R and `right_sides` b.

    Trailing zeros of b give zeros in w, even where R is singular.
    """
    from scipy.linalg.blas import dtrsv

    solutions = np.zeros_like(right_sides)
    for triangle, right_side, solution in zip(triangles, right_sides, solutions, strict=True):
        size = np.flatnonzero(right_side).max(initial=-1) + 1
        if size:
            # BLAS reads by columns, so it is given R' and told to transpose it.
            solution[:size] = dtrsv(triangle[:size, :size].T, right_side[:size], lower=1, trans=1)
    return solutions


def _best_columns(correlations: Array, preferences: Array, taken: Array) -> Array:
    """For each time, the column with the largest |correlation| * preference that is not `taken`.

    Ties go to the first, so that rounding does not decide.
    """
    scores = np.abs(correlations)
    scores *= preferences
    scores[np.arange(len(scores))[:, None], taken] = -1.0
    return (scores >= (1 - _TIE) * scores.max(axis=1, keepdims=True)).argmax(axis=1)
