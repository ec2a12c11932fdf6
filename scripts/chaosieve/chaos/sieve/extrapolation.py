"""The error of a polynomial fit beyond its outermost runs, where no left-out run can test it.

- The *clipped fit* is the fit with each parameter, and then its value, clipped to the range of the
  runs. It is right if the output levels off beyond them.
- The *excursion* is the L2 distance, under the parameters' laws, of the fit from the clipped fit.
- The *trend* is what the clipped fit misses if the output goes on changing as it does at the end.
- The *disagreement* is the L2 distance of the cross-validation folds' fits from the fit, less the
  part that their left-out runs show.

If the output levels off, all of the excursion is error. But a smooth output does go on beyond the
runs, and then the fits of all folds agree on how. So the *tail error* is a share of the excursion:
a multiple of the disagreement, or more where there are signs of a blow-up. Throughout,
`time_weights` give a mean over time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chaosieve.chaos.sieve.induced_law import InducedLaw
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import positions_in, sorted_by_degree
from chaosieve.runs.sampling.designs import generator_for
from chaosieve.support.arrays import Array

# Folds share most of their runs, and so err alike. For ten of them the jackknife's factor is 3.
_ERROR_OVER_DISAGREEMENT = 3.0
# If clipping the folds' fits cuts their error below this share, their excursions are plainly wrong.
_CLIPPING_HELPS_BELOW = 0.9
# Points of the Monte Carlo quadrature for an excursion, which needs no more than one digit.
_QUADRATURE_POINTS = 2000
# So many of a fit's largest terms decide how far that quadrature reaches into the tails.
_LEADING_TERMS = 100
# The trend may pass the most extreme value by the span of so many extreme runs. In an exponential
# tail, that span is about twice the mean excess of a further run that passes them all.
_EXTREME_RUNS = 5


@dataclass(frozen=True, eq=False)
class FitOnRuns:
    """A polynomial, with the `points` and the values `y` of the runs that it was fitted to.

    Shapes: coefficients (basis, time), points (sample, parameter), y (sample, time).
    """

    basis: Basis
    coefficients: Array
    points: Array
    y: Array

    @classmethod
    def without_zero_terms(
        cls, basis: Basis, coefficients: Array, points: Array, y: Array
    ) -> "FitOnRuns":
        """The fit without the terms that are zero at all times. The constant always stays."""
        is_used = np.asarray(coefficients.any(axis=1))
        is_used[0] = True
        used = Basis(basis.parameters, basis.indices[is_used])
        return cls(used, coefficients[is_used], points, y)

    def predict(self, points: Array) -> Array:
        """The polynomial's values, of shape (sample, time)."""
        return Vandermonde(self.basis, points).multiply(self.coefficients)

    def predict_clipped(self, points: Array) -> Array:
        """The clipped fit's values, of shape (sample, time)."""
        values = self.predict(self._clip_points(points))
        return np.clip(values, self.y.min(axis=0), self.y.max(axis=0))

    def quadrature(self, time_weights: Array) -> tuple[Array, Array]:
        """Points and weights for a mean under the parameters' laws, the same at each call.

        They come from importance sampling, which puts points where the leading terms are large.
        `time_weights` serve only to rank the terms, by the time mean of their squared coefficients.
        """
        mean_squares = self.coefficients[1:] ** 2 @ time_weights
        leading = np.append(0, 1 + np.argsort(-mean_squares, kind="stable")[:_LEADING_TERMS])
        law = InducedLaw(Basis(self.basis.parameters, self.basis.indices[leading]))
        points = law.draw(_QUADRATURE_POINTS, generator_for(0, "statistics"))
        return points, 1 / (_QUADRATURE_POINTS * law.density(points))

    def squared_excursion(self, time_weights: Array) -> Array:
        """The mean square of the polynomial less the clipped fit, at each time."""
        points, weights = self.quadrature(time_weights)
        return weights @ (self.predict(points) - self.predict_clipped(points)) ** 2

    def excursion_share_beyond(self, points: Array, y: Array, time_weights: Array) -> float:
        """The share of the excursion, from 0 to 1, that is left once further runs widen the range.

        That share of a tail error is what those runs, at `points` with values `y`, cannot show. It
        is 0 if there is no excursion.
        """
        # The excursion needs only the range of `y`, so its rows need not match the points.
        extremes = np.vstack([self.y.min(axis=0), self.y.max(axis=0), y.min(axis=0), y.max(axis=0)])
        widened = replace(self, points=np.vstack([self.points, points]), y=extremes)
        before = time_weights @ self.squared_excursion(time_weights)
        after = time_weights @ widened.squared_excursion(time_weights)
        if after < before:
            return float(np.sqrt(after / before))
        return 1.0 if before > 0 else 0.0

    def squared_trend(self, time_weights: Array) -> Array:
        """The mean square, at each time, of what the clipped fit misses if the output goes on.

        It has two parts. Beyond the range of the parameters, the output is taken to change as much
        as over the same distance within it. And it may pass the range of the values, as far as the
        polynomial does, by up to the span of the few most extreme runs.
        """
        points, weights = self.quadrature(time_weights)
        inside = self._clip_points(points)
        clipped = self.predict_clipped(points)
        mirrored = 2 * inside - points
        beyond_parameters = self.predict_clipped(mirrored) - clipped

        ranked = np.sort(self.y, axis=0)
        count = min(_EXTREME_RUNS, len(self.y))
        most_below = ranked[0] - ranked[count - 1]
        most_above = ranked[-1] - ranked[-count]
        beyond_values = np.clip(self.predict(inside) - clipped, most_below, most_above)
        return weights @ (beyond_parameters**2 + beyond_values**2)

    def _clip_points(self, points: Array) -> Array:
        return np.clip(points, self.points.min(axis=0), self.points.max(axis=0))


@dataclass(frozen=True, eq=False)
class Fold:
    """A `fit` that left some runs out, and the `points` and values `y` of those runs."""

    fit: FitOnRuns
    points: Array
    y: Array


@dataclass(frozen=True, eq=False)
class TailEstimate:
    """How much a fit errs beyond its runs, and how well its clipped version does among them.

    Attributes:
        squared_error: The squared tail error, at each time.
        clipped_squared_error: The mean squared error of the folds' clipped fits on their left-out
            runs, at each time.
        excursion_share: The tail error over the excursion, from 0 to 1; 1 if both are zero.
    """

    squared_error: Array
    clipped_squared_error: Array
    excursion_share: float


def estimate_tails(fit: FitOnRuns, folds: Sequence[Fold], time_weights: Array) -> TailEstimate:
    """The error of a `fit` of all runs beyond them, from the `folds` of its cross-validation.

    One share of the excursion counts as error at all times. It is the whole excursion if the folds
    predict their left-out runs clearly better when clipped.
    """
    unclipped_errors = _mean_square([fold.fit.predict(fold.points) - fold.y for fold in folds])
    clipped_errors = _mean_square(
        [fold.fit.predict_clipped(fold.points) - fold.y for fold in folds]
    )
    excursions = fit.squared_excursion(time_weights)

    # The following are squares too, averaged over time.
    excursion = time_weights @ excursions
    tail_error = _ERROR_OVER_DISAGREEMENT**2 * _squared_disagreement(fit, folds, time_weights)
    if 0 < tail_error < excursion:
        # Folds also agree on a blow-up, if two runs lie at the edge or none there is left out.
        # So the estimate grows by the factor by which the excursion exceeds the trend, at most to
        # the excursion itself.
        trend = max(time_weights @ fit.squared_trend(time_weights), tail_error)
        tail_error *= max(excursion / trend, 1.0)
    clipped_error = time_weights @ clipped_errors
    unclipped_error = time_weights @ unclipped_errors

    clipping_helps = clipped_error < _CLIPPING_HELPS_BELOW**2 * unclipped_error
    if clipping_helps or tail_error >= excursion:
        return TailEstimate(excursions, clipped_errors, 1.0)
    squared_share = tail_error / excursion
    return TailEstimate(squared_share * excursions, clipped_errors, float(np.sqrt(squared_share)))


def _squared_disagreement(fit: FitOnRuns, folds: Sequence[Fold], time_weights: Array) -> float:
    """The mean squared distance of the folds' fits from `fit`, less that on their left-out runs.

    The polynomials are orthonormal, so the whole distance is that between the coefficients.
    """
    unseen_parts = []
    for fold in folds:
        indices = sorted_by_degree(np.concatenate([fit.basis.indices, fold.fit.basis.indices]))
        difference = np.zeros((len(indices), len(time_weights)))
        difference[positions_in(indices, fit.basis.indices)] = fit.coefficients
        difference[positions_in(indices, fold.fit.basis.indices)] -= fold.fit.coefficients
        on_left_out_runs = _mean_square([fold.fit.predict(fold.points) - fit.predict(fold.points)])
        unseen_parts.append(time_weights @ (np.sum(difference**2, axis=0) - on_left_out_runs))
    return max(float(np.mean(unseen_parts)), 0.0)


def _mean_square(differences: Sequence[Array]) -> Array:
    """At each time, over the rows of all these arrays (sample, time)."""
    return np.mean(np.concatenate(differences) ** 2, axis=0)
