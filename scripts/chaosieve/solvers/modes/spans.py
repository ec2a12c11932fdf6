"""Bounds on a response in closed form over spans of time, and the splitting of those spans.

A response is an output over time for each of several samples of the parameters. Time is cut into
pieces. On each piece, over which x runs from 0 to 1, the response is a polynomial plus modes
Re amplitude exp(exponent x).

A "span" is an interval of one piece of one sample, and its radius is half its length. On it, modes
with |exponent| times the span's radius up to 1 are "slow", and give a Taylor polynomial with a
known remainder. The others count with their envelopes: their largest sizes on the span. That puts
the response within known distances of a quadratic, and these shrink as spans are split.
`response_search.py` decides which spans to split.
"""

from dataclasses import dataclass, fields
from math import factorial
from typing import NamedTuple

import numpy as np

from chaosieve.solvers.modes.response import Response
from chaosieve.support.arrays import Array, blocks

_ORDER = 6  # of the Taylor polynomial: high enough to see through modes that nearly cancel
_REMAINDER = np.e / factorial(_ORDER + 1)  # Lagrange's: of exp(z), over |z|^7, for |z| <= 1
_SUM_ROUNDING = 8 * np.finfo(float).eps  # of the summed sizes of a response's terms
_NARROWEST = 1e-15  # a radius, over the x of the span's middle; halves of less would coincide

# Spans of one sample that are split in a round, plus one for each piece. The others wait, and most
# are then dropped unsplit.
_SPANS_AT_ONCE = 24
# Each sample's budget of spans. Once it is spent, `response_search.py` abandons the sample's
# undecided spans, and reports what they might hold as the error of its answer.
_MAX_SPANS = 30_000
_MAX_SPANS_FOR_A_PIECE = 100  # added to that budget for each piece
# New spans that a round should make. Its overhead is fixed, so few spans are cut into more parts.
_SPANS_IN_A_ROUND = 512
_MAX_PARTS = 16  # into which one span is cut; it trades fewer rounds for needless spans
_TERMS_IN_CACHE = 40_000  # complex numbers: 640 kB

# Weights for the count of work in a response's `effort`, where one mode on one span is one term.
_QUICK_BOUNDS_PER_TERM = 4  # so many bounds of a mode in `pieces_reaching` count as one term
_POWERS_PER_TERM = 5  # so many powers of the polynomial on one span count as one term
_SPAN_OVERHEAD = 2  # terms, for each span


@dataclass(frozen=True, eq=False)
class Spans:
    """Spans, with what is known of the response on each. Every field has one entry for each span.

    `sample` and `piece` are indices; `middle` and `radius` are shares of the piece. `value` is the
    response in the middle. With v from -1 to 1 over the span, the response lies between
    q(v) - `below` and q(v) + `above`, where q = `constant` + `slope` v + `bend` v^2.
    """

    sample: Array
    piece: Array
    middle: Array
    radius: Array
    value: Array
    constant: Array
    slope: Array
    bend: Array
    below: Array
    above: Array

    def __getitem__(self, rows: Array) -> "Spans":
        return Spans(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.sample)

    def followed_by(self, other: "Spans") -> "Spans":
        """These spans and then the others, as one set."""
        names = [field.name for field in fields(self)]
        return Spans(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    @property
    def top(self) -> Array:
        """The highest value of q on each span: at its crest if that lies inside, else at an end."""
        steepness = np.abs(self.slope)
        has_crest = steepness < -2 * self.bend
        rise_to_crest = self.slope**2 / np.where(has_crest, -4 * self.bend, 1.0)
        return self.constant + np.where(has_crest, rise_to_crest, steepness + self.bend)

    @property
    def cannot_be_split(self) -> Array:
        """For each span, whether it is as narrow as floating point allows."""
        return self.radius < _NARROWEST * self.middle


class _Enclosure(NamedTuple):
    """The fields of `Spans` that describe the response, in their order there."""

    value: Array
    constant: Array
    slope: Array
    bend: Array
    below: Array
    above: Array


class SpanSplitter:
    """Makes and splits the spans of one response, and keeps each sample to a budget of them.

    `rounding` is, for each sample, the rounding error of a value of the response.
    """

    def __init__(self, response: Response) -> None:
        self._effort = response.effort
        self._samples, self._pieces = response.lengths.shape
        # From (power or mode, sample, piece) to one column for each pair of a sample and a piece.
        self._polynomial, self._exponents, self._amplitudes = (
            np.ascontiguousarray(array).reshape(len(array), response.lengths.size)
            for array in (response.polynomial, response.exponents, response.amplitudes)
        )
        self._amplitude_sizes = np.abs(self._amplitudes)
        self._spans_spent = np.zeros(self._samples, int)
        term_sizes = self._amplitude_sizes.sum(axis=0) + np.abs(self._polynomial).sum(axis=0)
        self.rounding = _SUM_ROUNDING * term_sizes.reshape(self._samples, -1).max(axis=1)

    def pieces_reaching(self, levels: Array) -> Spans:
        """As spans, the whole pieces that a quick bound does not keep below their sample's level.

        That bound follows the tangent at the start of a piece. A slow mode leaves its tangent by at
        most half the largest size of its second derivative in x, and a fast mode leaves its first
        value by at most twice its envelope. Here a mode is slow if |exponent| <= 1.
        """
        exponents = self._exponents
        amplitudes = self._amplitudes
        radians = np.abs(exponents)
        is_slow = radians <= 1
        polynomial_slopes = self._polynomial[1:2].sum(axis=0)  # zero for a constant
        slopes = (amplitudes * exponents * is_slow).real.sum(axis=0) + polynomial_slopes
        growths = np.exp(np.maximum(exponents.real, 0)) if (exponents.real > 0).any() else 1.0
        departures = np.where(is_slow, radians**2 / 2, 2.0)
        bounds = (self._amplitude_sizes * growths * departures).sum(axis=0)
        bounds += self._polynomial[0] + amplitudes.real.sum(axis=0) + np.maximum(slopes, 0)
        bounds += np.abs(self._polynomial[2:]).sum(axis=0)
        self._effort.terms += exponents.size // _QUICK_BOUNDS_PER_TERM
        kept = np.flatnonzero(bounds >= np.repeat(levels, self._pieces))
        sample, piece = np.divmod(kept, self._pieces)
        halves = np.full(len(kept), 0.5)
        return self._make_spans(sample, piece, middle=halves, radius=halves)

    def must_abandon(self, spans: Spans) -> Array:
        """For each span, whether it is too narrow to split or its sample has spent its budget."""
        budget = _MAX_SPANS + _MAX_SPANS_FOR_A_PIECE * self._pieces
        return (self._spans_spent[spans.sample] > budget) | spans.cannot_be_split

    def split(self, spans: Spans, *sort_keys: Array) -> Spans:
        """The spans, with the first few of each sample replaced by their parts.

        The first are those with the least `sort_keys`, of which the last has priority.
        """
        if not len(spans):
            return spans
        at_once = _SPANS_AT_ONCE + self._pieces
        waiting = None
        counts = np.bincount(spans.sample)
        if counts.max() > at_once:
            order = np.lexsort((*sort_keys, spans.sample))
            rank_in_sample = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
            waiting = spans[order[rank_in_sample >= at_once]]
            spans = spans[order[rank_in_sample < at_once]]
        # A split is charged as a halving, since the number of parts depends on the other samples.
        self._spans_spent += 2 * np.bincount(spans.sample, minlength=self._samples)

        parts = min(max(_SPANS_IN_A_ROUND // len(spans), 2), _MAX_PARTS)
        parts = 2 ** (parts.bit_length() - 1)  # a power of two keeps the middles exact
        offsets = (2 * np.arange(parts) + 1) / parts - 1
        children = self._make_spans(
            sample=np.repeat(spans.sample, parts),
            piece=np.repeat(spans.piece, parts),
            middle=(spans.middle[:, None] + spans.radius[:, None] * offsets).ravel(),
            radius=np.repeat(spans.radius / parts, parts),
        )
        return children if waiting is None else children.followed_by(waiting)

    def _make_spans(self, sample: Array, piece: Array, middle: Array, radius: Array) -> Spans:
        """The spans at these places, with their bounds."""
        per_span = len(self._exponents) + _SPAN_OVERHEAD + len(self._polynomial) // _POWERS_PER_TERM
        self._effort.terms += per_span * len(sample)
        columns = sample * self._pieces + piece
        enclosures = np.empty((len(_Enclosure._fields), len(sample)))
        for block in blocks(len(sample), _TERMS_IN_CACHE / per_span):
            enclosures[:, block] = self._enclose(columns[block], middle[block], radius[block])
        return Spans(sample, piece, middle, radius, *enclosures)

    def _enclose(self, columns: Array, middle: Array, radius: Array) -> _Enclosure:
        """The quadratic on each span, and how far the response may lie below and above it.

        `columns` holds sample * pieces + piece for each span.
        """
        series = _recentre(self._polynomial.take(columns, axis=1), middle, radius)
        exponents = self._exponents.take(columns, axis=1)
        amplitudes = self._amplitudes.take(columns, axis=1)
        terms = amplitudes * np.exp(exponents * middle)
        value = series[0] + terms.real.sum(axis=0)

        span_exponents = exponents * radius
        is_slow = np.abs(span_exponents) <= 1
        # The envelope is a mode's size at the span's start if it decays, or at the end if it grows.
        envelopes = np.exp(exponents.real * middle + np.abs(span_exponents.real))
        envelopes *= self._amplitude_sizes.take(columns, axis=1) * ~is_slow
        # A mode that does not oscillate keeps its sign, and counts on one side only.
        signs = np.where(exponents.imag == 0, amplitudes.real, 0.0)
        fast_above = (envelopes * (signs >= 0)).sum(axis=0)
        fast_below = (envelopes * (signs <= 0)).sum(axis=0)

        terms *= is_slow
        for power in range(_ORDER + 1):
            series[power] += terms.real.sum(axis=0) / factorial(power)
            terms *= span_exponents
        # `terms` now holds the factor span_exponents^(_ORDER + 1) that the remainder needs.
        beyond_quadratic = np.abs(series[3:]).sum(axis=0) + _REMAINDER * np.abs(terms).sum(axis=0)
        return _Enclosure(
            value,
            constant=series[0],
            slope=series[1],
            bend=series[2],
            below=fast_below + beyond_quadratic,
            above=fast_above + beyond_quadratic,
        )


def _recentre(polynomial: Array, middle: Array, radius: Array) -> Array:
    """The coefficients in v of p(middle + radius v), padded with zeros to the degree `_ORDER`.

    By Horner's scheme, repeated for each power. `polynomial` has shape (power, span).
    """
    terms = len(polynomial)
    series = np.zeros((max(terms, _ORDER + 1), len(middle)))
    series[:terms] = polynomial
    for lowest in range(terms - 1):
        for power in range(terms - 2, lowest - 1, -1):
            series[power] += middle * series[power + 1]
    scale = np.ones(len(middle))
    for power in range(1, terms):
        scale *= radius
        series[power] *= scale
    return series
