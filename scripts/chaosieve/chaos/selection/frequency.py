"""Least squares on the q largest Hardy norms, for every q and time from one QR factorisation."""

import logging

import numpy as np

from chaosieve.chaos.norms.ranking import ranking
from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem, padded

logger = logging.getLogger(__name__)
_DEPENDENT = 1e-10


def fit(problem: Problem) -> Fit:
    assert problem.norms is not None
    order = ranking(problem.norms)[: problem.reachable_terms]
    while True:
        columns = problem.vandermonde.columns(order)
        q, r = np.linalg.qr(columns.T)
        dependent = np.abs(np.diag(r)) <= _DEPENDENT * np.linalg.norm(columns, axis=1)
        if not dependent.any():
            break
        order = np.delete(order, dependent.argmax())
    if skipped := problem.reachable_terms - len(order):
        logger.warning(
            "The sample points cannot tell %d of the leading polynomials from the others, so least "
            "squares leaves them out. Use more, or more varied, points.",
            skipped,
        )
    projections = q.T @ problem.y
    # Summing from the smallest up keeps small residuals accurate.
    left_over = np.sum((problem.y - q @ projections) ** 2, axis=0)
    residual = np.sqrt(np.cumsum(np.vstack([left_over, projections[:0:-1] ** 2]), axis=0))[::-1]
    condition = np.array([np.linalg.cond(r[:size, :size]) for size in range(1, len(order) + 1)])
    count = problem.max_terms
    return Fit(
        order=np.tile(padded(order, count, UNUSED), (problem.y.shape[1], 1)),
        coefficients=padded(np.linalg.solve(r, projections).T, count, 0.0),
        refitted=True,
        residual=padded(residual.T, count),
        condition=padded(condition, count, np.inf),
    )
