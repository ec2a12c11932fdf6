"""Points that suit a basis, and the weights that undo their bias.

A polynomial of high degree lives in the tails of its laws, where plain samples are too rare to fit
it or to show its error. So each polynomial draws its share of the points from its own square times
the laws (Cohen and Migliorati, 2017). About three points a term then give a well conditioned fit.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from chaosieve.arrays import Array, blocks
from chaosieve.polynomials.basis import Basis, Vandermonde
from chaosieve.polynomials.distributions import Distribution

_FURTHEST_SCORE = 4.75  # one draw in a million lies beyond, where a model may not make sense
_EDGES = ndtr(np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, 4001))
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
                levels[own] = np.interp(levels[own] * masses[-1], masses, _EDGES)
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
def _cumulative_square(law: Distribution, degree: int) -> Array:
    """E[p^2] over the values below each of the probability levels `_EDGES`."""
    squares = law.polynomials(_cell_centres(law), degree)[-1] ** 2
    return np.append(0.0, np.cumsum(squares * np.diff(_EDGES)))


@cache
def _cell_centres(law: Distribution) -> Array:
    return law.standard(law.quantile((_EDGES[1:] + _EDGES[:-1]) / 2))
