"""Points that suit a basis, and the weights that undo their bias.

A polynomial of high degree lives in the tails of its laws, where plain samples are too rare to fit
it or to show its error. So each polynomial draws its share of the points from its own square times
the laws (Cohen and Migliorati, 2017). About three points a term then give a well conditioned fit.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks

_FURTHEST_SCORE = 7.0
_FURTHEST_BEFORE_A_SIGN = 4.75  # one draw in a million lies beyond, where a model may make no sense
_LEAST_MASS = 0.8
_PLAIN_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class InducedLaw:
    """A mixture of the squares of a basis's polynomials, each times the parameters' laws."""

    basis: Basis

    @property
    def _shares(self) -> Array:
        shares = np.full(len(self.basis), (1 - _PLAIN_SHARE) / len(self.basis))
        shares[0] += _PLAIN_SHARE
        return shares

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Physical values of shape (sample, parameter)."""
        strata = (generator.permutation(count) + generator.random()) / count
        owners = np.minimum(np.searchsorted(np.cumsum(self._shares), strata), len(self.basis) - 1)
        columns = []
        for law, degrees in zip(
            self.basis.parameters.values(), self.basis.indices[owners].T, strict=True
        ):
            levels = generator.random(count)
            for degree in np.unique(degrees):
                own, masses = degrees == degree, _cumulative_square(law, int(degree))
                levels[own] = np.interp(levels[own] * masses[-1], masses, _edges(law))
            columns.append(law.quantile(levels))
        return np.column_stack(columns)

    def density(self, points: Array) -> Array:
        """Relative to that of the parameters' laws."""
        shares, vandermonde = self._shares, Vandermonde(self.basis, points)
        for law, degrees in zip(self.basis.parameters.values(), self.basis.indices.T, strict=True):
            masses = [_cumulative_square(law, degree)[-1] for degree in range(degrees.max() + 1)]
            shares /= np.array(masses)[degrees]
        parts = blocks(len(shares), 1e6 / len(points))
        return np.sum([shares[own] @ vandermonde.columns(own) ** 2 for own in parts], axis=0)


@cache
def highest_degree(law: Distribution) -> int:
    """A higher one lives beyond the points, where no fit could hold it in check."""
    beyond = (n for n in range(limits.DEGREE) if _cumulative_square(law, n + 1)[-1] < _LEAST_MASS)
    return next(beyond, limits.DEGREE)


@cache
def _edges(law: Distribution) -> Array:
    """The probability levels between which points are drawn."""
    low, high = law.quantile(ndtr([-_FURTHEST_SCORE, _FURTHEST_SCORE]))
    near_low, near_high = law.quantile(ndtr([-2.0, 2.0]))
    changes_sign = low * high < 0 < near_low * near_high
    reach = _FURTHEST_BEFORE_A_SIGN if changes_sign else _FURTHEST_SCORE
    return ndtr(np.linspace(-reach, reach, 6001))


@cache
def _cumulative_square(law: Distribution, degree: int) -> Array:
    """E[p^2] over the values below each of the `_edges`."""
    squares = law.polynomials(_cell_centres(law), degree)[-1] ** 2
    return np.append(0.0, np.cumsum(squares * np.diff(_edges(law))))


@cache
def _cell_centres(law: Distribution) -> Array:
    edges = _edges(law)
    return law.standard(law.quantile((edges[1:] + edges[:-1]) / 2))
