"""Any continuous law of scipy.stats, or one given by its quantiles, with orthonormal polynomials.

The polynomials are functions of a standardised value z of the parameter x. The normal score of x
is ndtri(cdf(x)), which is standard normal under any law. There are three cases:

- If the law is bounded, or a numerical test finds that its tails fall about exponentially or
  faster, z is linear in x, and the polynomials are computed by Stieltjes' procedure.
- Under heavier tails polynomials in x need not be complete (Ernst, Mugler, Starkloff and Ullmann,
  2012). Then z is the normal score, and the polynomials are Hermite's.
- A log-uniform law, though bounded, has z linear in log x, and the polynomials are Legendre's.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from chaosieve.model.laws.distributions import Distribution, Normal, Uniform
from chaosieve.model.laws.stieltjes import stieltjes_recurrence
from chaosieve.model.laws.tabulated import MAX_TABULATED_SCORE, TabulatedLaw, quantiles_at_scores
from chaosieve.support.arrays import Array

_MAX_SCORE = 37.0  # where the quadrature ends; a little further out, probabilities underflow
_PANELS = 1480  # of the quadrature: each is 0.05 wide in the score, to resolve kinks of a density
_NODES_PER_PANEL = 8  # Gauss nodes, exact to degree 15 on a panel

# The tails are tested by the quantiles at these scores and at their doubles. The first score and
# its double lie within a table of quantiles. The second score is nearer to the asymptote, but is
# skipped where it or its double has no trusted value, as for a table.
_TAIL_TEST_SCORES = (3.5, 15.0)
# An exponential tail's quantile goes as the score squared, so its distance from the median grows
# by a factor that tends to 4 as the score doubles. At finite scores it can be more, hence a margin,
# which is a rule of thumb. It lets slightly heavier tails pass too, as Weibull's of shape 0.9.
_MAX_EXPONENTIAL_GROWTH = 4.6

# A far quantile is trusted if the probability beyond it is right to this relative error.
_ROUND_TRIP_TOLERANCE = 0.1

# Recurrences are computed to a multiple of this length, so that similar requests share one.
_RECURRENCE_LENGTH_STEP = 32
_CACHED_RECURRENCES = 1024  # pairs of a law and a length; a law keeps its rule, of about 0.3 MB


class _ScoreRule(NamedTuple):
    """A quadrature rule for a law, with ascending nodes."""

    scores: Array  # the nodes as normal scores
    values: Array  # the nodes as values of the parameter
    root_weights: Array  # the square roots of the weights, up to a common factor


@dataclass(frozen=True)
class General(Distribution):
    """A law that is known by its name in scipy.stats, or by a table of its quantiles.

    Attributes:
        name: The name in scipy.stats; for a table, only a title.
        arguments: SciPy's shapes, location and scale, in this order.
        quantiles: If given, the values at `tabulated.TABULATED_SCORES`; they replace `arguments`.
        open_tails: For a table, the `open_ends` of the law that was tabulated: whether its lower
            and upper end are tails, and not bounds. The table's `support` is finite either way.
    """

    kind = "general"
    name: str
    arguments: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = ()
    open_tails: tuple[bool, bool] = (False, False)

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return self.open_tails if self.quantiles else super().open_ends

    @property
    def title(self) -> str:
        return self.name

    @cached_property
    def support(self) -> tuple[float, float]:
        lower, upper = map(float, self._frozen.support())
        return lower, upper

    @cached_property
    def is_linear(self) -> bool:
        """Whether z is linear in x: true unless the law is log-uniform or has a heavy tail."""
        # A table's finite support says nothing of the law's tails, so these are always tested.
        is_bounded = np.isfinite(self.support).all() and not self.quantiles
        if is_bounded:
            return not self._is_loguniform
        return not self._has_heavy_tail()

    def to_physical(self, standard: Array) -> Array:
        if self._is_loguniform:
            return np.exp(self._law_of_logarithm.to_physical(standard))
        if self.is_linear:
            return super().to_physical(standard)
        # Here z is the normal score. Where SciPy fails, the rule's nodes are interpolated.
        rule = self._score_rule
        exact = self._values_at_scores(np.asarray(standard))
        return np.where(np.isfinite(exact), exact, np.interp(standard, rule.scores, rule.values))

    def to_standard(self, physical: Array) -> Array:
        if self._is_loguniform:
            logarithms = np.log(np.where(physical > 0, physical, np.nan))
            return self._law_of_logarithm.to_standard(logarithms)
        if self.is_linear:
            return super().to_standard(physical)
        # Here z is the normal score. The smaller of the two probabilities has more digits.
        below = self._frozen.cdf(physical)
        above = self._frozen.sf(physical)
        scores = np.where(below < above, ndtri(below), -ndtri(above))
        # A probability of 0, as at or beyond an end of the support, gives an infinite score. The
        # score of a table's end stands in for it, so that the polynomials stay finite.
        return np.where(np.isinf(scores), np.sign(scores) * MAX_TABULATED_SCORE, scores)

    def quantile(self, probability: Array) -> Array:
        return self._frozen.ppf(probability)

    def cdf(self, physical: Array) -> Array:
        return self._frozen.cdf(physical)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        if not self.is_linear:
            classical = self._law_of_logarithm if self._is_loguniform else Normal(0, 1)
            return classical.recurrence(count)
        length = ceil(count / _RECURRENCE_LENGTH_STEP) * _RECURRENCE_LENGTH_STEP
        a, b = _computed_recurrence(self, length)
        return a[:count], b[:count]

    @property
    def _is_loguniform(self) -> bool:
        """Whether log x is uniform. A location, SciPy's third argument, would spoil that."""
        is_shifted = any(self.arguments[2:3])
        return self.name == "loguniform" and not self.quantiles and not is_shifted

    @property
    def _law_of_logarithm(self) -> Uniform:
        return Uniform(*np.log(self.support))

    @cached_property
    def _frozen(self) -> Any:
        """The frozen law of scipy.stats, or the table's stand-in for one."""
        from scipy import stats

        if self.quantiles:
            return TabulatedLaw(np.array(self.quantiles))
        return getattr(stats, self.name)(*self.arguments)

    @cached_property
    def _location_and_scale(self) -> tuple[float, float]:
        """The median, and half the distance between the values at the scores -1 and 1.

        Where z is linear in x, the base class uses these as x = location + scale * z.
        """
        low, median, high = self._values_at_scores(np.array([-1.0, 0.0, 1.0]))
        return median, (high - low) / 2

    def _has_heavy_tail(self) -> bool:
        """Whether the quantiles of either tail grow clearly faster than an exponential law's."""
        scores = np.array(_TAIL_TEST_SCORES)
        scores = np.hstack([scores, -scores])
        with np.errstate(all="ignore"):
            median, _ = self._location_and_scale
            near = self._values_at_scores(scores) - median
            far = self._values_at_scores(2 * scores) - median
            growth = far / near
        return bool((growth[np.isfinite(growth)] > _MAX_EXPONENTIAL_GROWTH).any())

    def _values_at_scores(self, scores: Array) -> Array:
        """The parameter's values at normal scores; NaN far out, where they cannot be trusted.

        A value beyond `MAX_TABULATED_SCORE` is trusted if the law's probability beyond it is about
        that which was asked for. Nearer values are not checked.
        """
        values = quantiles_at_scores(self._frozen, scores)
        is_far = np.abs(scores) > MAX_TABULATED_SCORE
        if is_far.any():
            far_values = values[is_far]
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                tails = np.minimum(self._frozen.cdf(far_values), self._frozen.sf(far_values))
            asked = ndtr(-np.abs(scores[is_far]))
            is_trusted = np.isclose(tails, asked, rtol=_ROUND_TRIP_TOLERANCE, atol=0)
            values[is_far] = np.where(is_trusted, far_values, np.nan)
        return values

    @cached_property
    def _score_rule(self) -> _ScoreRule:
        """A composite Gauss-Legendre rule in the normal score s, less the nodes with no value.

        The density of s is proportional to exp(-s^2 / 2), and so its root to exp(-s^2 / 4).
        """
        nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
        unit_nodes = (np.arange(_PANELS)[:, None] + (nodes + 1) / 2).ravel() / _PANELS
        scores = _MAX_SCORE * (2 * unit_nodes - 1)
        values = self._values_at_scores(scores)
        root_weights = np.sqrt(np.tile(weights, _PANELS)) * np.exp(-(scores**2) / 4)
        is_known = np.isfinite(values)
        return _ScoreRule(scores[is_known], values[is_known], root_weights[is_known])


@lru_cache(maxsize=_CACHED_RECURRENCES)
def _computed_recurrence(law: General, count: int) -> tuple[Array, Array]:
    """The recurrence of a law whose z is linear in x. Equal laws share it through the cache."""
    rule = law._score_rule
    return stieltjes_recurrence(law.to_standard(rule.values), rule.root_weights, count)
