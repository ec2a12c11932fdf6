"""Any continuous law of scipy.stats, or one given by its quantiles, with polynomials of its own.

They are polynomials in the parameter where its tails fall at least exponentially. Heavier tails
would leave those incomplete (Ernst, Mugler, Starkloff and Ullmann, 2012), so such a law takes
Hermite polynomials in its normal score. A log-uniform law takes Legendre's in the logarithm.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from chaosieve.model.laws.distributions import Distribution, Normal, Uniform, stieltjes
from chaosieve.support.arrays import Array

TABULATED_SCORES = np.linspace(-7.0, 7.0, 701)
_FURTHEST_SCORE, _PANELS = 37.0, 1480  # beyond it, probabilities underflow
_EXPONENTIAL_GROWTH = 4.6  # of a quantile, as its score doubles; it tends to 4
_COUNTS_SHARED = 32


@dataclass(frozen=True)
class General(Distribution):
    """`arguments` are SciPy's shapes, location and scale. `quantiles` take their place if given,
    and stand at `TABULATED_SCORES`. Such a table ends, even where the law that it is of does not;
    `open_tails` says where.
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
        lower, upper = map(float, self._law.support())
        return lower, upper

    @cached_property
    def is_linear(self) -> bool:
        if np.isfinite(self.support).all() and not self.quantiles:
            return not self._is_loguniform
        scores = np.array([[3.5, 15.0], [7.0, 30.0]])
        with np.errstate(all="ignore"):
            near, far = (
                self._at(np.hstack([own, -own])) - self._location_and_scale[0] for own in scores
            )
            growth = far / near
        return not (growth[np.isfinite(growth)] > _EXPONENTIAL_GROWTH).any()

    def physical(self, standard: Array) -> Array:
        if self._is_loguniform:
            return np.exp(self._of_logarithm.physical(standard))
        if self.is_linear:
            return super().physical(standard)
        scores, values, _ = self._grid
        exact = self._at(np.asarray(standard))
        return np.where(np.isfinite(exact), exact, np.interp(standard, scores, values))

    def standard(self, physical: Array) -> Array:
        if self._is_loguniform:
            return self._of_logarithm.standard(np.log(np.where(physical > 0, physical, np.nan)))
        if self.is_linear:
            return super().standard(physical)
        below, above = self._law.cdf(physical), self._law.sf(physical)
        scores = np.where(below < above, ndtri(below), -ndtri(above))
        return np.where(np.isinf(scores), np.sign(scores) * TABULATED_SCORES[-1], scores)

    def quantile(self, probability: Array) -> Array:
        return self._law.ppf(probability)

    def cdf(self, physical: Array) -> Array:
        return self._law.cdf(physical)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        if not self.is_linear:
            return (self._of_logarithm if self._is_loguniform else Normal(0, 1)).recurrence(count)
        a, b = _recurrence(self, -(-count // _COUNTS_SHARED) * _COUNTS_SHARED)
        return a[:count], b[:count]

    @property
    def _is_loguniform(self) -> bool:
        return self.name == "loguniform" and not self.quantiles and not any(self.arguments[2:3])

    @property
    def _of_logarithm(self) -> Uniform:
        return Uniform(*np.log(self.support))

    @cached_property
    def _law(self) -> Any:
        from scipy import stats

        if self.quantiles:
            return _Tabulated(np.array(self.quantiles))
        return getattr(stats, self.name)(*self.arguments)

    @cached_property
    def _location_and_scale(self) -> tuple[float, float]:
        low, middle, high = self._at(np.array([-1.0, 0.0, 1.0]))
        return middle, (high - low) / 2

    def _at(self, scores: Array) -> Array:
        """NaN far out, where SciPy's inverse does not lead back."""
        values = at_scores(self._law, scores)
        if (far := np.abs(scores) > TABULATED_SCORES[-1]).any():
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                back = np.minimum(self._law.cdf(values[far]), self._law.sf(values[far]))
            holds = np.isclose(back, ndtr(-np.abs(scores[far])), 0.1, 0)
            values[far] = np.where(holds, values[far], np.nan)
        return values

    @cached_property
    def _grid(self) -> tuple[Array, Array, Array]:
        """A composite Gauss rule in the normal score: scores, values and roots of the weights."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        unit = (np.arange(_PANELS)[:, None] + (nodes + 1) / 2).ravel() / _PANELS
        scores = _FURTHEST_SCORE * (2 * unit - 1)
        values, roots = self._at(scores), np.sqrt(np.tile(weights, _PANELS))
        known = np.isfinite(values)
        return scores[known], values[known], (roots * np.exp(-(scores**2) / 4))[known]


def at_scores(law: Any, scores: Array) -> Array:
    """The quantiles of a frozen law at normal scores. Far out, they may not be finite."""
    values, upper = np.empty(np.shape(scores)), scores > 0
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for side, inverse in ((upper, law.isf), (~upper, law.ppf)):
            levels = ndtr(-np.abs(scores[side]))
            try:
                values[side] = inverse(levels)
            except (ArithmeticError, RuntimeError, ValueError):  # some inverses give up far out
                values[side] = inverse(np.where(levels > 1e-15, levels, np.nan))
    return values


@lru_cache(maxsize=1024)
def _recurrence(law: General, count: int) -> tuple[Array, Array]:
    _, values, roots = law._grid
    return stieltjes(law.standard(values), roots, count)


class _Tabulated:
    """What is used here of a frozen law, by monotone cubics between its quantiles."""

    def __init__(self, quantiles: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        distinct, first = np.unique(quantiles, return_index=True)
        self._ends = distinct[[0, -1]]
        self._value = PchipInterpolator(TABULATED_SCORES, quantiles)
        self._score = PchipInterpolator(distinct, TABULATED_SCORES[first])

    def support(self) -> Array:
        return self._ends

    def ppf(self, probability: Array) -> Array:
        return self._value(np.clip(ndtri(probability), *TABULATED_SCORES[[0, -1]]))

    def isf(self, probability: Array) -> Array:
        return self._value(np.clip(-ndtri(probability), *TABULATED_SCORES[[0, -1]]))

    def cdf(self, values: Array) -> Array:
        return ndtr(self._score(np.clip(values, *self._ends)))

    def sf(self, values: Array) -> Array:
        return ndtr(-self._score(np.clip(values, *self._ends)))
