"""The highest value of a response, and when it reaches a level: by branch and bound.

On a span of time, the modes that turn slowly give a Taylor polynomial with a known remainder, and
the others count with their envelopes. That bounds the response. A span is dropped once its bound
shows that it cannot hold the answer, and is split otherwise. No grid is involved, so no ringing is
too fast and no pulse too short.
"""

from dataclasses import dataclass, fields
from math import factorial

import numpy as np

from chaosieve.solvers.modes.response import Response
from chaosieve.support.arrays import Array, blocks

_TOLERANCE = 1e-9  # of the response's range
_ORDER = 6  # of the Taylor polynomial: high enough to see through modes that nearly cancel
_REMAINDER = np.e / factorial(_ORDER + 1)  # Lagrange's, for up to one radian
_SPANS_AT_ONCE = 24  # for each sample; the others wait, and most are then dropped unsplit
_MOST_SPANS = 30_000  # for each sample, after which what is still open counts as its error
_MOST_SPANS_FOR_A_PIECE = 100  # on top of those
_SPANS_IN_A_ROUND = 512  # fewer take no less time, so few spans are cut into more parts
_MOST_PARTS = 16  # into which one span is cut
_TERMS_IN_CACHE = 40_000  # complex numbers: 640 kB
_NARROWEST = 1e-15  # of a span's place in its piece


@dataclass(frozen=True, eq=False)
class _Spans:
    """Parts of pieces, with what is known of the response on each.

    `middle` and `radius` are shares of the piece. With x from -1 to 1 over the span, the response
    lies between q(x) - `below` and q(x) + `above`, where q = `constant` + `slope` x + `bend` x^2.
    `value` is that in the middle.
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

    def __getitem__(self, rows: Array) -> "_Spans":
        return _Spans(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: "_Spans") -> "_Spans":
        names = [field.name for field in fields(self)]
        return _Spans(*(np.append(getattr(self, name), getattr(other, name)) for name in names))

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def top(self) -> Array:
        """The highest value of q."""
        steepness = np.abs(self.slope)
        has_crest = steepness < -2 * self.bend
        to_crest = self.slope**2 / np.where(has_crest, -4 * self.bend, 1.0)
        return self.constant + np.where(has_crest, to_crest, steepness + self.bend)

    @property
    def cannot_be_split(self) -> Array:
        return self.radius < _NARROWEST * self.middle


def highest(response: Response, known: Array | None = None) -> tuple[Array, Array]:
    """Each sample's highest value, and by how much an unfinished search may fall short of it.

    `known` are values that the response is known to reach.
    """
    search = _Search(response)
    first = response.first_values
    best, least = first.max(axis=1), first.min(axis=1)
    if known is not None:
        best = np.maximum(best, known)
    shortfalls = np.zeros(len(best))
    spans = search.pieces_reaching(best)
    while len(spans):
        top = spans.top
        np.maximum.at(best, spans.sample, np.maximum(spans.value, top - spans.below))
        np.minimum.at(least, spans.sample, spans.value)
        tolerances = np.maximum(_TOLERANCE * (best - least), search.noise)
        excess = top + spans.above - best[spans.sample]
        is_open = excess > tolerances[spans.sample]
        is_given_up = is_open & search.gives_up(spans)
        np.maximum.at(shortfalls, spans.sample[is_given_up], excess[is_given_up])
        kept = np.flatnonzero(is_open & ~is_given_up)
        spans = spans[kept]
        # Depth first: only a narrow span yields a value that drops the others.
        spans = search.refined(spans, -excess[kept], spans.radius)
    return best, shortfalls


def first_reaching(response: Response, backwards: bool = False) -> tuple[Array, Array]:
    """When each sample is first at or above zero, and by how much that time may be off.

    `backwards` gives the last such time. NaN where there is none. The response must be on a scale
    of about 1.
    """
    search, direction = _Search(response), -1.0 if backwards else 1.0
    tolerances = np.maximum(_TOLERANCE, search.noise)
    # Times count in the direction of the search, so that the least one is the answer.
    found, abandoned = np.full((2, len(tolerances)), np.inf)
    spans = search.pieces_reaching(np.zeros(len(found)))
    while len(spans):
        lengths = response.lengths[spans.sample, spans.piece]
        middles = direction * (response.starts[spans.sample, spans.piece] + spans.middle * lengths)
        radii = spans.radius * lengths
        is_exact = (spans.above + spans.below <= tolerances[spans.sample]) | spans.cannot_be_split
        places = np.where(spans.value >= 0, 0.0, np.inf)
        exact = spans[np.flatnonzero(is_exact)]
        places[is_exact] = _first_root(exact.constant, direction * exact.slope, exact.bend)
        np.minimum.at(found, spans.sample, middles + places * radii)
        begins = middles - radii
        is_open = ~is_exact & (spans.top + spans.above >= 0) & (begins <= found[spans.sample])
        is_given_up = is_open & search.gives_up(spans)
        np.minimum.at(abandoned, spans.sample[is_given_up], begins[is_given_up])
        kept = np.flatnonzero(is_open & ~is_given_up)
        spans = search.refined(spans[kept], begins[kept])
    # What has not been ruled out is taken for the answer: a late settling time is the safe one.
    is_unsure = abandoned < found
    errors = np.zeros(len(found))
    errors[is_unsure] = np.minimum(found - np.where(is_unsure, abandoned, 0), np.abs(abandoned))[
        is_unsure
    ]
    times = np.minimum(found, abandoned)
    return np.where(np.isfinite(times), direction * times, np.nan), errors


def _first_root(constant: Array, slope: Array, bend: Array) -> Array:
    """The least x in [-1, 1] at which the quadratic is not negative; infinite if there is none."""
    with np.errstate(all="ignore"):
        root = np.sqrt(slope**2 - 4 * bend * constant)
        rising = np.where(slope > 0, -2 * constant / (slope + root), (root - slope) / (2 * bend))
    inside = np.where(np.abs(rising) <= 1, rising, np.inf)
    inside = np.where(constant + slope + bend >= 0, np.minimum(inside, 1.0), inside)
    return np.where(constant - slope + bend >= 0, -1.0, inside)


class _Search:
    """Bounds a response on spans, and counts those of each sample, as if each were halved."""

    def __init__(self, response: Response) -> None:
        self._effort = response.effort
        self._samples, self._pieces = response.lengths.shape
        self._polynomial, self._exponents, self._amplitudes = (
            np.ascontiguousarray(array).reshape(len(array), response.lengths.size)
            for array in (response.polynomial, response.exponents, response.amplitudes)
        )
        self._counts = np.zeros(self._samples, int)
        self._sizes = np.abs(self._amplitudes)
        sums = self._sizes.sum(axis=0) + np.abs(self._polynomial).sum(axis=0)
        self.noise = 8 * np.finfo(float).eps * sums.reshape(self._samples, -1).max(axis=1)

    def pieces_reaching(self, levels: Array) -> _Spans:
        """The whole pieces that a quick bound does not keep below their sample's level."""
        exponents, amplitudes = self._exponents, self._amplitudes
        turns = np.abs(exponents)
        is_slow = turns <= 1
        slopes = (amplitudes * exponents * is_slow).real.sum(axis=0) + self._polynomial[1:2].sum(0)
        growths = np.exp(np.maximum(exponents.real, 0)) if (exponents.real > 0).any() else 1.0
        bounds = (self._sizes * growths * np.where(is_slow, turns**2 / 2, 2.0)).sum(axis=0)
        bounds += self._polynomial[0] + amplitudes.real.sum(axis=0) + np.maximum(slopes, 0)
        bounds += np.abs(self._polynomial[2:]).sum(axis=0)
        self._effort.terms += exponents.size // 4
        kept = np.flatnonzero(bounds >= np.repeat(levels, self._pieces))
        halves = np.full(len(kept), 0.5)
        return self._bounded(kept // self._pieces, kept % self._pieces, halves, halves)

    def gives_up(self, spans: _Spans) -> Array:
        most = _MOST_SPANS + _MOST_SPANS_FOR_A_PIECE * self._pieces
        return (self._counts[spans.sample] > most) | spans.cannot_be_split

    def refined(self, spans: _Spans, *keys: Array) -> _Spans:
        """The spans, with each sample's first few split. The last key sorts first."""
        if not len(spans):
            return spans
        at_once, waiting = _SPANS_AT_ONCE + self._pieces, None
        counts = np.bincount(spans.sample)
        if counts.max() > at_once:
            order = np.lexsort((*keys, spans.sample))
            ranks = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
            spans, waiting = spans[order[ranks < at_once]], spans[order[ranks >= at_once]]
        self._counts += 2 * np.bincount(spans.sample, minlength=self._samples)
        parts = min(max(_SPANS_IN_A_ROUND // len(spans), 2), _MOST_PARTS)
        parts = 1 << (parts.bit_length() - 1)
        offsets = (2 * np.arange(parts) + 1) / parts - 1
        middles = (spans.middle[:, None] + spans.radius[:, None] * offsets).ravel()
        sample, piece = np.repeat(spans.sample, parts), np.repeat(spans.piece, parts)
        children = self._bounded(sample, piece, middles, np.repeat(spans.radius / parts, parts))
        return children if waiting is None else children + waiting

    def _bounded(self, sample: Array, piece: Array, middle: Array, radius: Array) -> _Spans:
        terms = len(self._exponents) + 2 + len(self._polynomial) // 5
        self._effort.terms += terms * len(sample)
        columns, known = sample * self._pieces + piece, np.empty((6, len(sample)))
        for rows in blocks(len(sample), _TERMS_IN_CACHE / terms):
            known[:, rows] = self._expansion(columns[rows], middle[rows], radius[rows])
        return _Spans(sample, piece, middle, radius, *known)

    def _expansion(self, columns: Array, middle: Array, radius: Array) -> list[Array]:
        """The last six fields of `_Spans`."""
        series = _shifted(self._polynomial.take(columns, axis=1), middle, radius)
        exponents = self._exponents.take(columns, axis=1)
        amplitudes = self._amplitudes.take(columns, axis=1)
        terms = amplitudes * np.exp(exponents * middle)
        value = series[0] + terms.real.sum(axis=0)

        turns = exponents * radius
        is_resolved = np.abs(turns) <= 1
        envelopes = np.exp(exponents.real * middle + np.abs(turns.real))
        envelopes *= self._sizes.take(columns, axis=1) * ~is_resolved
        # A mode that does not oscillate keeps its sign.
        signs = np.where(exponents.imag == 0, amplitudes.real, 0.0)
        above = (envelopes * (signs >= 0)).sum(axis=0)
        below = (envelopes * (signs <= 0)).sum(axis=0)

        terms *= is_resolved
        for power in range(_ORDER + 1):
            series[power] += terms.real.sum(axis=0) / factorial(power)
            terms *= turns
        rest = np.abs(series[3:]).sum(axis=0) + _REMAINDER * np.abs(terms).sum(axis=0)
        return [value, *series[:3], below + rest, above + rest]


def _shifted(polynomial: Array, middle: Array, radius: Array) -> Array:
    """The coefficients of p(middle + radius x), by Horner's scheme; at least `_ORDER` + 1."""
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
