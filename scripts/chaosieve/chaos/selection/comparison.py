"""The paper's measures of a fit, and its error on fresh runs, as means over time."""

from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.selection.paths import spans
from chaosieve.chaos.selection.problem import UNUSED, Fit, Problem
from chaosieve.chaos.selection.validation import Errors, expansion_misfit, mean_relative
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import spread
from chaosieve.support.arrays import Array

_RUNS_THAT_SHOW_A_SPREAD = 10
_RESAMPLES = 1000
_WIDEST_INTERVAL = 3.0  # resamples that lack one outlying run would give any bound at all


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of the true model to hold the fits of `problem` against; `y` is (sample, time)."""

    problem: Problem
    vandermonde: Vandermonde
    y: Array

    def errors(self, misfits: Array) -> Errors:
        """From |V w - y| with shape (time, ...)."""
        weights, enough = self.problem.time_weights, len(self.y) >= _RUNS_THAT_SHOW_A_SPREAD
        return Errors(
            mean_relative(misfits, np.linalg.norm(self.y, axis=0)),
            np.sqrt(weights @ misfits**2 / len(self.y))
            / spread(self.y if enough else self.problem.y, weights),
        )

    def errors_of(self, expansion: Array | None) -> Errors:
        if expansion is None:
            return Errors(np.array(np.nan), np.array(np.nan))
        return self.errors(expansion_misfit(expansion, self.vandermonde, self.y))

    def interval_of(self, expansion: Array) -> Array:
        """The ends of a 95% interval of its spread error, by the studentised bootstrap.

        A few runs hold most of the squared error, so the upper end lies further out.
        """
        weights = self.problem.time_weights
        squares = (self.vandermonde.times(expansion) - self.y) ** 2 @ weights
        spreads = (self.y - self.y.mean(axis=0)) ** 2 @ weights
        if len(self.y) < _RUNS_THAT_SHOW_A_SPREAD or not (squares.all() and spreads.all()):
            return np.full(2, np.nan)
        draws = np.random.default_rng(0).integers(len(squares), size=(_RESAMPLES, len(squares)))
        draws[0] = np.arange(len(squares))
        top, bottom = (own[draws].mean(axis=1, keepdims=True) for own in (squares, spreads))
        scatter = np.std(squares[draws] / top - spreads[draws] / bottom, axis=1) + 1e-12
        ratios = np.log(top / bottom)[:, 0]
        pivots = np.quantile((ratios - ratios[0]) / scatter, [0.975, 0.025])
        logarithms = np.minimum(-pivots * scatter[0] / 2, np.log(_WIDEST_INTERVAL))
        return self.errors_of(expansion).spread * np.exp(logarithms)


def measure(fit: Fit, problem: Problem, holdout: Runs | None) -> dict[str, Array]:
    """Each measure over q. `error` needs `problem.galerkin`; the held-out ones need fresh runs."""
    absent = np.full(fit.order.shape[1], np.nan)
    residual = absent if fit.residual is None else fit.residual.mean(axis=0)
    measures = {
        "residual": residual,
        "residual_estimate": residual / np.sqrt(len(problem.points)),
        "degree_share": degree_shares(fit.order, problem.basis.degrees),
    }
    distances, misfits = [], []
    for span in spans(fit, problem):
        if problem.galerkin is not None:
            distances.append(span.distance(problem.galerkin))
        if holdout:
            misfits.append(span.misfit(holdout.vandermonde, holdout.y))
    if problem.galerkin is not None:
        sizes = np.linalg.norm(problem.galerkin, axis=0)
        measures["error"] = mean_relative(np.vstack(distances), sizes)
    if holdout:
        forms, whole = holdout.errors(np.vstack(misfits)), holdout.errors_of(fit.expansion)
        measures |= {
            "holdout_error": forms.relative,
            "holdout_error_all_terms": whole.relative,
            "holdout_spread_error": forms.spread,
            "holdout_spread_error_all_terms": whole.spread,
        }
    return measures


def overlap(first: Array, second: Array) -> Array:
    """For each q, the share of polynomials that two orders of shape (time, q) have in common."""
    terms = first.shape[1]
    counted = (first[:, 0] != UNUSED) & (second[:, 0] != UNUSED)
    joined = np.zeros(terms)
    for one, other in zip(first[counted], second[counted], strict=True):
        common, here, there = np.intersect1d(one, other, return_indices=True)
        joined += np.bincount(np.maximum(here, there)[common != UNUSED], minlength=terms)
    return np.cumsum(joined) / np.arange(1, terms + 1) / max(counted.sum(), 1)


def degree_shares(order: Array, degrees: Array) -> Array:
    """The share of each total degree among the polynomials in use: shape (q, degree)."""
    order = order[order[:, 0] != UNUSED]
    order = order[:1] if (order == order[:1]).all() else order
    chosen = np.where(order == UNUSED, -1, degrees[order])
    in_use = np.cumsum(order != UNUSED, axis=1)
    shares = [np.cumsum(chosen == degree, axis=1) / in_use for degree in range(degrees.max() + 1)]
    return np.sum(shares, axis=1).T / max(len(order), 1)
