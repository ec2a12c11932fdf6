"""What a fit does beyond its outermost runs, where no left-out run can test it.

Two sizes bound the error there. The *excursion* is how far the fit strays from the range of its
runs, in a parameter or in its value. If the output levels off, all of that is error. But a smooth
output does go on beyond the runs, and then the fits of all folds agree on how. So the *tail error*
is a multiple of their disagreement, and at most the excursion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chaosieve.chaos.sieve.design import InducedLaw
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.polynomials.indices import positions_in, sorted_by_degree
from chaosieve.runs.sampling.designs import generator_for
from chaosieve.support.arrays import Array

# Folds share most of their runs, and so err alike. For ten of them the jackknife's factor is 3.
_ERROR_OVER_DISAGREEMENT = 3.0
# If holding the folds' fits cuts their error to this share, their excursions are plainly wrong.
_HELD_IS_BETTER = 0.9
# Of the quadrature for an excursion, which needs no more than one digit.
_POINTS = 2000
# The largest terms of a fit, whose tails that quadrature reaches.
_LEADING_TERMS = 100
# In an exponential tail, so many span about twice the mean excess over the most extreme one.
_EXTREME_RUNS = 5


@dataclass(frozen=True, eq=False)
class FitOnRuns:
    """A polynomial with the runs that it was fitted to.

    Shapes: coefficients (basis, time), points (sample, parameter), y (sample, time).
    """

    basis: Basis
    coefficients: Array
    points: Array
    y: Array

    @classmethod
    def of_used_terms(
        cls, basis: Basis, coefficients: Array, points: Array, y: Array
    ) -> "FitOnRuns":
        is_used = np.asarray(coefficients.any(axis=1))
        is_used[0] = True
        used = Basis(basis.parameters, basis.indices[is_used])
        return cls(used, coefficients[is_used], points, y)

    def free(self, points: Array) -> Array:
        """The polynomial's values, of shape (sample, time)."""
        return Vandermonde(self.basis, points).times(self.coefficients)

    def held(self, points: Array) -> Array:
        """The same, with each parameter and the value held to the range of the runs."""
        return np.clip(self.free(self._inside(points)), self.y.min(axis=0), self.y.max(axis=0))

    def quadrature(self, time_weights: Array) -> tuple[Array, Array]:
        """Points and weights for a mean over the laws, which reach as far out as its terms live."""
        energies = self.coefficients[1:] ** 2 @ time_weights
        leading = np.append(0, 1 + np.argsort(-energies, kind="stable")[:_LEADING_TERMS])
        law = InducedLaw(Basis(self.basis.parameters, self.basis.indices[leading]))
        points = law.draw(_POINTS, generator_for(0, "statistics"))
        return points, 1 / (_POINTS * law.density(points))

    def squared_excursion(self, time_weights: Array) -> Array:
        """The mean square of the polynomial less the held fit, at each time."""
        points, weights = self.quadrature(time_weights)
        return weights @ (self.free(points) - self.held(points)) ** 2

    def share_beyond(self, points: Array, y: Array, time_weights: Array) -> float:
        """The share of its excursion that is left once these further runs widen the range."""
        extremes = np.vstack([self.y.min(axis=0), self.y.max(axis=0), y.min(axis=0), y.max(axis=0)])
        wider = replace(self, points=np.vstack([self.points, points]), y=extremes)
        before = time_weights @ self.squared_excursion(time_weights)
        after = time_weights @ wider.squared_excursion(time_weights)
        return float(np.sqrt(after / before)) if after < before else float(before > 0)

    def squared_trend(self, time_weights: Array) -> Array:
        """The mean square of what the held fit misses if the output goes on as it ends.

        Beyond the outermost run, it then changes as much as over the same distance before it.
        And it passes the extreme values by as much as the few most extreme ones lie apart.
        """
        points, weights = self.quadrature(time_weights)
        inside, held = self._inside(points), self.held(points)
        beyond_parameters = self.held(2 * inside - points) - held
        ranked, count = np.sort(self.y, axis=0), min(_EXTREME_RUNS, len(self.y))
        below, above = ranked[0] - ranked[count - 1], ranked[-1] - ranked[-count]
        beyond_values = np.clip(self.free(inside) - held, below, above)
        return weights @ (beyond_parameters**2 + beyond_values**2)

    def _inside(self, points: Array) -> Array:
        return np.clip(points, self.points.min(axis=0), self.points.max(axis=0))


@dataclass(frozen=True, eq=False)
class Fold:
    """A fit without some runs, and the `points` and values `y` of those."""

    fit: FitOnRuns
    points: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Tails:
    """Mean squared errors at each time.

    `misfit` is that of the fit beyond its runs, and `held_misfit` that of the held fit on left-out
    runs. `share_in_doubt` is the share of the excursion that counts as error, from 0 to 1.
    """

    misfit: Array
    held_misfit: Array
    share_in_doubt: float


def tails_of(fit: FitOnRuns, folds: Sequence[Fold], time_weights: Array) -> Tails:
    """The error of a fit beyond its runs, from the folds of its cross-validation."""
    free_misfit = _mean_square([fold.fit.free(fold.points) - fold.y for fold in folds])
    held_misfit = _mean_square([fold.fit.held(fold.points) - fold.y for fold in folds])
    excursion = fit.squared_excursion(time_weights)
    doubted = _ERROR_OVER_DISAGREEMENT**2 * _unseen_disagreement(fit, folds, time_weights)
    if 0 < doubted < time_weights @ excursion:
        # Folds also agree on a blow-up, if two runs lie at the edge or none there is left out.
        # So the further an excursion outruns the trend of the runs, the less their word counts.
        trend = max(time_weights @ fit.squared_trend(time_weights), doubted)
        doubted *= max(time_weights @ excursion / trend, 1.0)
    is_belied = time_weights @ held_misfit < _HELD_IS_BETTER**2 * (time_weights @ free_misfit)
    if is_belied or doubted >= time_weights @ excursion:
        return Tails(excursion, held_misfit, 1.0)
    squared_share = doubted / (time_weights @ excursion)
    return Tails(squared_share * excursion, held_misfit, float(np.sqrt(squared_share)))


def _unseen_disagreement(fit: FitOnRuns, folds: Sequence[Fold], time_weights: Array) -> float:
    """The mean squared distance of the folds' fits from it, less that on their left-out runs."""
    unseen = []
    for fold in folds:
        indices = sorted_by_degree(np.concatenate([fit.basis.indices, fold.fit.basis.indices]))
        difference = np.zeros((len(indices), len(time_weights)))
        difference[positions_in(indices, fit.basis.indices)] = fit.coefficients
        difference[positions_in(indices, fold.fit.basis.indices)] -= fold.fit.coefficients
        seen = _mean_square([fold.fit.free(fold.points) - fit.free(fold.points)])
        unseen.append(time_weights @ (np.sum(difference**2, axis=0) - seen))
    return max(float(np.mean(unseen)), 0.0)


def _mean_square(misses: Sequence[Array]) -> Array:
    return np.mean(np.concatenate(misses) ** 2, axis=0)
