"""A law's quantiles at normal scores, and a law that is given by a table of them.

The normal score of a value x is s = ndtri(cdf(x)): the point of the standard normal law that has
the same probability below it. Equal steps in s resolve both tails of any law.
"""

import warnings
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from chaosieve.support.arrays import Array

MAX_TABULATED_SCORE = 7.0  # a probability of about 1e-12 lies beyond it in each tail
# Steps of 0.02. Result files hold quantiles at just these scores, so they must not change.
TABULATED_SCORES = np.linspace(-MAX_TABULATED_SCORE, MAX_TABULATED_SCORE, 701)

# A tail probability below this is lost to rounding in an inverse that works with 1 - p.
_MIN_INVERTIBLE_TAIL = 1e-15


def quantiles_at_scores(frozen: Any, scores: Array) -> Array:
    """The quantiles of a frozen scipy.stats law at normal scores; far out, maybe not finite.

    Each half is inverted from its own tail, since probabilities near 1 have few digits left.
    """
    quantiles = np.empty(np.shape(scores))
    is_upper = scores > 0
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for half, inverse in ((is_upper, frozen.isf), (~is_upper, frozen.ppf)):
            tails = ndtr(-np.abs(scores[half]))
            try:
                quantiles[half] = inverse(tails)
            except (ArithmeticError, RuntimeError, ValueError):  # some inverses give up far out
                quantiles[half] = inverse(np.where(tails > _MIN_INVERTIBLE_TAIL, tails, np.nan))
    return quantiles


class TabulatedLaw:
    """A stand-in for a frozen scipy.stats law, made from its quantiles at `TABULATED_SCORES`.

    Monotone cubics (PCHIP) interpolate from scores to values and back. Arguments beyond the table
    are clipped to its ends.
    """

    def __init__(self, quantiles: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        # Near a bound, quantiles can coincide; the inverse needs strictly increasing ones.
        distinct, first_positions = np.unique(quantiles, return_index=True)
        self._ends = distinct[[0, -1]]
        self._value_at_score = PchipInterpolator(TABULATED_SCORES, quantiles)
        self._score_at_value = PchipInterpolator(distinct, TABULATED_SCORES[first_positions])

    def support(self) -> Array:
        """The lowest and the highest quantile of the table."""
        return self._ends

    def ppf(self, probability: Array) -> Array:
        """The values that have these probabilities below them."""
        return self._value_at_score(_clip_to_table(ndtri(probability)))

    def isf(self, probability: Array) -> Array:
        """The values that have these probabilities above them."""
        return self._value_at_score(_clip_to_table(-ndtri(probability)))

    def cdf(self, values: Array) -> Array:
        """The probabilities below these values."""
        return ndtr(self._score_at_value(np.clip(values, *self._ends)))

    def sf(self, values: Array) -> Array:
        """The probabilities above these values."""
        return ndtr(-self._score_at_value(np.clip(values, *self._ends)))


def _clip_to_table(scores: Array) -> Array:
    return np.clip(scores, *TABULATED_SCORES[[0, -1]])
