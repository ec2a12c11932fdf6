"""The law of the points that suit a least-squares fit on a given basis.

A polynomial of high degree is large mainly in the tails of the parameters' laws, where ordinary
samples are too rare to fit it or to show its error. So each orthonormal polynomial p draws its
share of the points from p^2 times the laws' density, which is its *induced* law. Weights of one
over the mixture's relative density undo the bias (Cohen and Migliorati, 2017). About three points
a term then give a well conditioned fit.

A *level* is a value of a law's distribution function, and its *score* is the value of a standard
normal variable at the same level. Points are drawn only within a range of scores.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.support import limits
from chaosieve.support.arrays import Array, blocks

# The score up to which points are drawn. Its level lies 1e-12 below 1, which doubles still resolve.
_FURTHEST_SCORE = 7.0
# The same for a parameter that changes its sign only in a tail, where a model may make no sense.
# It cuts both tails, and one ordinary draw in a million lies beyond each cut.
_FURTHEST_SCORE_IF_SIGN_CHANGES = 4.75
# A parameter that has one sign within this score is taken to be meant to keep it.
_SCORE_OF_THE_BULK = 2.0
# The number of cells, of equal width in score, on which a polynomial's square is tabulated.
_CELLS = 6000
# The part of a polynomial's mean square that must lie within the range of the points, for
# `highest_degree` to allow it. A rule of thumb.
_LEAST_MASS = 0.8
# The part of the points that is set aside for the laws themselves. It bounds the weights.
_ORDINARY_SHARE = 0.3
# Values of polynomials that are held at a time, to bound the memory.
_ENTRIES_IN_A_BLOCK = 1e6


@dataclass(frozen=True, eq=False)
class InducedLaw:
    """A mixture of the induced laws of all polynomials of a `basis`."""

    basis: Basis

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """Random points in physical values, of shape (sample, parameter).

        Stratified sampling assigns each point to a polynomial. A polynomial is a product over the
        parameters, so each parameter is drawn alone, by inverting its factor's cumulative square.
        """
        strata = (generator.permutation(count) + generator.random()) / count
        polynomials = np.searchsorted(np.cumsum(self._mixture_shares()), strata)
        polynomials = np.minimum(polynomials, len(self.basis) - 1)  # the sum may round to below 1
        indices = self.basis.indices[polynomials]
        columns = []
        for law, degrees in zip(self.basis.parameters.values(), indices.T, strict=True):
            levels = generator.random(count)
            for degree in np.unique(degrees):
                rows = degrees == degree
                masses = _cumulative_square(law, int(degree))
                levels[rows] = np.interp(levels[rows] * masses[-1], masses, _cell_edges(law))
            columns.append(law.quantile(levels))
        return np.column_stack(columns)

    def density(self, points: Array) -> Array:
        """The density at each point, over that of the parameters' laws.

        It is the sum over the polynomials of share * p^2 / mass, where the mass is the part of
        p's mean square that lies within the range of the points.
        """
        factors = self._mixture_shares()
        vandermonde = Vandermonde(self.basis, points)
        for law, degrees in zip(self.basis.parameters.values(), self.basis.indices.T, strict=True):
            masses = [_mass_in_range(law, degree) for degree in range(degrees.max() + 1)]
            factors /= np.array(masses)[degrees]
        partial_sums = [
            factors[block] @ vandermonde.columns(block) ** 2
            for block in blocks(len(factors), _ENTRIES_IN_A_BLOCK / len(points))
        ]
        return np.sum(partial_sums, axis=0)

    def _mixture_shares(self) -> Array:
        """Each polynomial's share of the points.

        The first polynomial is the constant, whose points follow the parameters' laws themselves.
        """
        shares = np.full(len(self.basis), (1 - _ORDINARY_SHARE) / len(self.basis))
        shares[0] += _ORDINARY_SHARE
        return shares


@cache
def highest_degree(law: Distribution) -> int:
    """The highest degree to which a basis may grow in a parameter with this law.

    Too much of the next polynomial lies beyond the range of the points, where no run constrains it.
    If no degree has that fault, the bound is `limits.DEGREE`.
    """
    for degree in range(limits.DEGREE):
        if _mass_in_range(law, degree + 1) < _LEAST_MASS:
            return degree
    return limits.DEGREE


def _mass_in_range(law: Distribution, degree: int) -> float:
    """The part of E[p^2] = 1 that lies within the range of the points."""
    return _cumulative_square(law, degree)[-1]


@cache
def _cumulative_square(law: Distribution, degree: int) -> Array:
    """The integral of p^2 under the law, from the first cell edge to each, by the midpoint rule."""
    squares = law.polynomials(_cell_centres(law), degree)[-1] ** 2
    return np.append(0.0, np.cumsum(squares * np.diff(_cell_edges(law))))


@cache
def _cell_edges(law: Distribution) -> Array:
    """The levels that divide the range of the points into cells."""
    changes_sign = _product_of_quantiles(law, _FURTHEST_SCORE) < 0
    bulk_has_one_sign = _product_of_quantiles(law, _SCORE_OF_THE_BULK) > 0
    if changes_sign and bulk_has_one_sign:
        reach = _FURTHEST_SCORE_IF_SIGN_CHANGES
    else:
        reach = _FURTHEST_SCORE
    return ndtr(np.linspace(-reach, reach, _CELLS + 1))


def _product_of_quantiles(law: Distribution, score: float) -> float:
    """The product of the values at plus and minus this score: negative if zero lies between."""
    low, high = law.quantile(ndtr([-score, score]))
    return low * high


@cache
def _cell_centres(law: Distribution) -> Array:
    """The value at each cell's middle level, in the standard variable that polynomials take."""
    edges = _cell_edges(law)
    return law.to_standard(law.quantile((edges[1:] + edges[:-1]) / 2))
