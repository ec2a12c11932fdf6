"""The coefficients and the residuals of a fit's q-term forms.

A `Fit` stores only its longest form at each time. Its q-term form w_q has the first q of those
polynomials: with the same coefficients, or if the fit is `refitted` with those of least squares on
its problem's runs. Some fits also have a "whole expansion", with all the terms that they fitted. V
is the Vandermonde matrix, the basis polynomials at some points.

A fit's `order` (time, term) lists the polynomials of the longest form by their positions in the
basis, and is UNUSED after a method has stopped. A span holds the forms of some consecutive times.
"""

from dataclasses import replace

import numpy as np

from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem
from chaosieve.chaos.selection.spans import general_spans, spans
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.support.arrays import Array


def q_term_form(fit: Fit, problem: Problem, q: int | None) -> Array:
    """The coefficients w_q, or for None those of the whole expansion, with shape (basis, time)."""
    if q is None:
        assert fit.expansion is not None
        return fit.expansion
    # The spare last row takes the places that are UNUSED, whose index is -1.
    dense = np.zeros((len(problem.basis) + 1, len(fit.order)))
    if fit.refitted:
        for span in general_spans(fit, problem):
            positions = np.arange(span.times.start, span.times.stop)[:, None]
            # `surplus[:, :, q - 1]` is the longest form less w_q, with shape (time, term).
            coefficients = span.coefficients - span.surplus[:, :, q - 1]
            dense[span.order[:, :q], positions] = coefficients[:, :q]
    else:
        positions = np.arange(len(fit.order))[:, None]
        dense[fit.order[:, :q], positions] = fit.coefficients[:, :q]
    return dense[:-1]


def q_term_misfits(fit: Fit, problem: Problem, vandermonde: Vandermonde, y: Array) -> Array:
    """The 2-norms |V w_q - y| as (time, q), on any runs y (sample, time) at the points of V.

    `problem` is the one that was fitted, which may hold other runs.
    """
    return np.vstack([span.misfit(vandermonde, y) for span in spans(fit, problem)])


def with_residual(fit: Fit, problem: Problem) -> Fit:
    """The fit with its `residual`, the misfits on the fitted runs, if its method left that out."""
    if fit.residual is not None:
        return fit
    return replace(fit, residual=q_term_misfits(fit, problem, problem.vandermonde, problem.y))


def refit(fit: Fit, problem: Problem) -> Fit:
    """The fit with the same polynomials at each time, and least-squares coefficients for them."""
    coefficients = np.zeros_like(fit.coefficients)
    for time, order in enumerate(fit.order):
        columns = problem.vandermonde.columns(order[order != UNUSED])
        coefficients[time, : len(columns)] = np.linalg.lstsq(columns.T, problem.y[:, time])[0]
    return replace(fit, coefficients=coefficients, refitted=True)
