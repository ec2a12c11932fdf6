"""The method `frequency`: least squares on the polynomials with the largest Hardy norms.

This is section 3.3 of Jakeman and Pulch's paper. A polynomial's norm is that of the transfer
function to its coefficient, so the q polynomials with the largest norms are the same at all times.
One QR factorisation of their columns V of the Vandermonde matrix solves min |V w(t) - y(t)|,
equation (27), for every time. The leading parts of that factorisation solve it for every smaller q.
"""

import logging

import numpy as np

from chaosieve.chaos.norms.ranking import ranking
from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem, pad_last_axis
from chaosieve.support.arrays import Array

logger = logging.getLogger(__name__)

# A column depends on those before it if less than this share of its length is orthogonal to them.
_DEPENDENT = 1e-10


def fit(problem: Problem) -> Fit:
    """The least-squares fits for q = 1..max_terms, with their residuals and condition numbers.

    A polynomial that the points cannot tell from higher-ranked ones is left out, with a warning,
    and none takes its place. Fits for a q beyond the polynomials taken repeat the longest, but
    have an infinite condition number. Only the longest fit's coefficients are stored, as (time, q);
    `refitted` says that a shorter fit needs its own solve, and is not just the first q of them.
    """
    assert problem.norms is not None
    # `reachable_terms` is `max_terms`, or less if the samples or the basis are too few.
    order = ranking(problem.norms)[: problem.reachable_terms]
    while True:
        columns = problem.vandermonde.columns(order)  # V', with shape (term, sample)
        orthonormal, triangle = np.linalg.qr(columns.T)
        is_dependent = np.abs(np.diag(triangle)) <= _DEPENDENT * np.linalg.norm(columns, axis=1)
        if not is_dependent.any():
            break
        # Only the first goes: it has put an arbitrary direction into Q, which affects the others.
        order = np.delete(order, is_dependent.argmax())
    skipped = problem.reachable_terms - len(order)
    if skipped:
        logger.warning(
            "The sample points cannot tell %d of the leading polynomials from the others, so least "
            "squares leaves them out. Use more, or more varied, points.",
            skipped,
        )

    projections = orthonormal.T @ problem.y
    residuals = _residuals(orthonormal, projections, problem.y)
    conditions = np.array([np.linalg.cond(triangle[:q, :q]) for q in range(1, len(order) + 1)])
    time_count = problem.y.shape[1]
    return Fit(
        order=np.tile(pad_last_axis(order, problem.max_terms, UNUSED), (time_count, 1)),
        coefficients=pad_last_axis(
            np.linalg.solve(triangle, projections).T, problem.max_terms, 0.0
        ),
        refitted=True,
        residual=pad_last_axis(residuals.T, problem.max_terms),
        condition=pad_last_axis(conditions, problem.max_terms, np.inf),
    )


def _residuals(orthonormal: Array, projections: Array, y: Array) -> Array:
    """|V w - y| of the fit on the first q columns, as (q, time), from Q and `projections` Q' y.

    Its square is that of the longest fit, plus the squared projections on the columns after the
    first q. Summing from the longest fit backwards keeps small residuals accurate.
    """
    longest_fit_square = np.sum((y - orthonormal @ projections) ** 2, axis=0)
    increments = np.vstack([longest_fit_square, projections[:0:-1] ** 2])
    return np.sqrt(np.cumsum(increments, axis=0))[::-1]
