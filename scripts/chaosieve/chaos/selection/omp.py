"""The method `omp`: orthogonal matching pursuit (OMP) at every time.

This is section 3.2 of Jakeman and Pulch's paper. It greedily approximates the sparsest w with
|V w - y| <= epsilon, equation (22), for the Vandermonde matrix V. Here epsilon is |y| times
`Problem.tolerance`. Step q takes the column v with the largest |r' v| / |v| for the residual r, and
fits all columns taken by least squares. The steps at one time are its "path".

This module scales columns and data to unit length, so that no threshold depends on the size of y,
hands blocks of times to one of the two algorithms in pursuit.py, and cuts each path at the
tolerance, at an exact fit, or before a column that depends on those taken.
"""

import logging

import numpy as np

from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem, Stop, pad_last_axis
from chaosieve.chaos.selection.pursuit import (
    BYTES_PER_FLOAT,
    DEPENDENT,
    EXACT,
    Paths,
    UnitColumns,
    back_substitute,
    gram_is_too_inexact,
    pursue_by_qr,
    pursue_on_gram,
)
from chaosieve.support.arrays import Array, blocks
from chaosieve.support.progress import with_progress

logger = logging.getLogger(__name__)

# `graded_fit` multiplies a column's correlation by this to the power of its total degree. It is a
# rule of thumb: a smaller factor would also shut out high degrees that do matter.
_DISCOUNT_PER_DEGREE = 0.5
# The most polynomials for which the Gram matrix V'V is formed; its cost grows with their square.
_GRAM_UP_TO = 4000
# Floats (10 MB) of a block of times on the Gram matrix. Each step reads them, so they suit a cache.
_FLOATS_IN_A_GRAM_BLOCK = 1.2e6
# But such a block has at least this many times, which share the overhead of each step.
_MIN_TIMES_IN_A_GRAM_BLOCK = 4
# Floats (320 MB) of a block of times by QR. It is large, as each step reads or rebuilds all of V.
_FLOATS_IN_A_QR_BLOCK = 4e7
# Arrays of the basis's size that a step by QR holds for each time: correlations, scores, and so on.
_WORK_ARRAYS = 3


def fit(problem: Problem) -> Fit:
    """The paper's pursuit, with q = 1..max_terms terms unless a path is cut before."""
    return _pursue(problem, np.ones(len(problem.basis)))


def graded_fit(problem: Problem) -> Fit:
    """The fit by a pursuit that prefers low degrees, which is an addition to the paper.

    Where many terms matter alike and runs are few, none stands out, and one of the many polynomials
    of a high degree correlates better by chance. The plain pursuit does not recover from taking it.
    """
    return _pursue(problem, _DISCOUNT_PER_DEGREE**problem.basis.degrees)


class _EndedPaths:
    """The fields of a `Fit` for unit columns and unit data, filled in a block of times at once.

    `order` holds the column taken in each step, `coefficients` the fit on all columns taken, and
    `residual` the residual's length after each step; all are (time, step). `stop` says why each
    path ended. A time that is never recorded has zero data, and no terms.
    """

    def __init__(self, time_count: int, steps: int, tolerance: float) -> None:
        self.order = np.full((time_count, steps), UNUSED)
        self.coefficients = np.zeros((time_count, steps))
        self.residual = np.zeros((time_count, steps))
        self.stop = np.full(time_count, Stop.ZERO_DATA)
        self._tolerance = tolerance

    def record(self, positions: Array, paths: Paths) -> None:
        """Store the paths of the times at these `positions`, each cut where it ends.

        After a path's end, its residual stays at its last value. With V[:, order] = Q R at each
        time, `paths` has R as `triangle`, its diagonal as `pivots`, and Q' y as `projections`.
        """
        # Entry q is the residual after q steps, starting with that of the unit data.
        residual_after = np.column_stack([np.ones(len(positions)), paths.residual])
        is_needed = residual_after[:, :-1] > max(self._tolerance, EXACT)
        is_independent = paths.pivots > DEPENDENT
        is_used = np.logical_and.accumulate(is_needed & is_independent, axis=1)
        q = np.arange(1, is_used.shape[1] + 1)
        steps_used = np.minimum(q, is_used.sum(axis=1)[:, None])
        residual = np.take_along_axis(residual_after, steps_used, axis=1)
        projections = np.where(is_used, paths.projections, 0.0)

        self.order[positions] = np.where(is_used, paths.order, UNUSED)
        self.coefficients[positions] = back_substitute(paths.triangle, projections)
        self.residual[positions] = residual
        self.stop[positions] = np.select(
            [residual[:, -1] <= EXACT, residual[:, -1] <= self._tolerance, is_used[:, -1]],
            [Stop.EXACT_FIT, Stop.TOLERANCE, Stop.MAX_TERMS],
            default=Stop.DEPENDENT_COLUMNS,
        )


def _pursue(problem: Problem, preferences: Array) -> Fit:
    """The pursuit in which `preferences` (basis) multiply the correlations of the columns.

    It works on the Gram matrix V'V if both that and V are small enough to store, and then by QR at
    the times for which that was too inexact; otherwise by QR at all times.
    """
    columns = UnitColumns(problem)
    steps = problem.reachable_terms
    polynomials = len(problem.basis)
    data, lengths = _unit_data(problem.y)
    ended = _EndedPaths(len(data), steps, problem.tolerance)
    pending = np.flatnonzero(lengths > 0)

    gram_fits = polynomials <= _GRAM_UP_TO and BYTES_PER_FLOAT * polynomials**2 <= problem.memory
    if columns.stored is not None and gram_fits:
        gram = columns.stored @ columns.stored.T  # `stored` holds the unit columns as rows
        is_inexact = np.zeros(len(data), dtype=bool)
        block_size = max(_MIN_TIMES_IN_A_GRAM_BLOCK, _FLOATS_IN_A_GRAM_BLOCK / steps / polynomials)
        for block in with_progress(blocks(len(pending), block_size), "OMP"):
            positions = pending[block]
            paths = pursue_on_gram(gram, columns.stored, data[positions], steps, preferences)
            ended.record(positions, paths)
            is_inexact[positions] = gram_is_too_inexact(paths)
        pending = np.flatnonzero(is_inexact)
        if len(pending):
            logger.info(
                "At %d times the Gram matrix is too inexact; falling back to QR.", len(pending)
            )

    floats_of_q_and_r = steps * (len(problem.points) + steps)
    block_size = _FLOATS_IN_A_QR_BLOCK / (floats_of_q_and_r + _WORK_ARRAYS * polynomials)
    for block in with_progress(blocks(len(pending), block_size), "OMP"):
        positions = pending[block]
        paths = pursue_by_qr(columns, data[positions], steps, problem.tolerance, preferences)
        ended.record(positions, paths)
        del paths  # its triangles would stay in memory beside those of the next block

    # This undoes both scalings. UNUSED indexes the last length, but its coefficients are zero.
    coefficients = ended.coefficients * lengths[:, None] / columns.lengths[ended.order]
    return Fit(
        order=pad_last_axis(ended.order, problem.max_terms, UNUSED),
        coefficients=pad_last_axis(coefficients, problem.max_terms, 0.0),
        refitted=True,  # a fit with fewer terms needs its own least squares
        residual=pad_last_axis(ended.residual * lengths[:, None], problem.max_terms),
        stop=ended.stop,
    )


def _unit_data(y: Array) -> tuple[Array, Array]:
    """y (sample, time) as rows (time, sample) of unit length or of zeros, and their lengths."""
    # Dividing by the peak first keeps the squares from overflowing or underflowing.
    peaks = np.abs(y).max(axis=0)
    lengths = peaks * np.linalg.norm(y / np.where(peaks > 0, peaks, 1.0), axis=0)
    return np.ascontiguousarray((y / np.where(lengths > 0, lengths, 1.0)).T), lengths
