"""The mean and the mean square over time of a response in closed form.

On each of its pieces, over which x runs from 0 to 1, a response is
y = sum_k polynomial[k] x^k + Re sum_m amplitudes[m] exp(exponents[m] x). Its integrals have closed
forms too. Where that of the square cancels too much, Gauss-Legendre quadrature takes over.

A response's `polynomial` has shape (power, sample, piece), and its `amplitudes` and `exponents`
(mode, sample, piece). The pieces' `lengths` in time have shape (sample, piece).
"""

from typing import NamedTuple

import numpy as np

from chaosieve.solvers.modes.response import Response
from chaosieve.support.arrays import Array, blocks

_TOLERANCE = 1e-9  # of the mean square; a closed form with more rounding is replaced by quadrature
_SUM_ROUNDING = 4 * np.finfo(float).eps  # of the summed sizes of the closed form's terms
_EXPM1_BELOW = 0.3  # the size of z below which exp(z) - 1 loses digits, and the dearer expm1 serves
_GAUSS_NODES = 16  # exact for the square of a piece's polynomial, which has up to 16 terms
_RADIANS_FOR_GAUSS = 3.0  # that a mode may turn from a span's middle to its end, for those nodes
_MAX_SPANS = 200_000  # still to be split, of one sample; beyond them the closed form stands
_TERMS_IN_A_BLOCK = 1e6  # complex numbers: 16 MB

# A response's `effort` counts arithmetic, from which a run's cost is estimated without a clock. Its
# unit, a "term", is about the work of evaluating one mode at one time. These convert to that unit.
_MODE_PAIRS_PER_TERM = 4  # in the closed form
_NODE_VALUES_PER_TERM = 2  # of one mode at one of Gauss's nodes
_QUADRATURE_OVERHEAD = 2000  # terms, for handling one sample on its own


class _Spans(NamedTuple):
    """Intervals of x, each within one piece."""

    piece: Array
    middle: Array
    radius: Array


def mean(response: Response) -> Array:
    """Each sample's mean over all pieces, including the areas of its impulses."""
    powers = np.arange(len(response.polynomial))
    means = np.tensordot(1 / (powers + 1), response.polynomial, 1)
    means += (response.amplitudes * _mean_exponential(response.exponents)).real.sum(axis=0)
    areas = means * response.lengths + response.impulse_areas
    return areas.sum(axis=1) / response.lengths.sum(axis=1)


def mean_square(response: Response) -> tuple[Array, Array]:
    """Each sample's mean square over all pieces, and its rounding error: 0 after quadrature.

    Impulses are left out. A sample that rings for too long for quadrature keeps the closed form's
    value and error, even if that error exceeds `_TOLERANCE`.
    """
    shares = response.lengths / response.lengths.sum(axis=1, keepdims=True)
    piece_squares, piece_term_sizes = _squares_in_closed_form(response)
    squares = (piece_squares * shares).sum(axis=1)
    errors = _SUM_ROUNDING * (piece_term_sizes * shares).sum(axis=1)
    # Modes that nearly cancel lose their digits twice over in a square, but not at Gauss's nodes.
    for sample in np.flatnonzero(errors > _TOLERANCE * squares).tolist():
        by_quadrature = _squares_by_quadrature(response, sample)
        if by_quadrature is not None:
            squares[sample] = by_quadrature @ shares[sample]
            errors[sample] = 0.0
    return np.maximum(squares, 0.0), errors


def _squares_in_closed_form(response: Response) -> tuple[Array, Array]:
    """The mean square on each piece, and the summed sizes of its terms: both (sample, piece)."""
    polynomial = response.polynomial
    amplitudes = response.amplitudes

    # The polynomial times itself: the mean of x^j x^k is 1 / (j + k + 1).
    powers = np.arange(len(polynomial))
    polynomial_moments = np.tensordot(1 / (powers[:, None] + powers + 1), polynomial, 1)
    squares = (polynomial * polynomial_moments).sum(axis=0)
    term_sizes = np.abs(polynomial).sum(axis=0) ** 2

    # The polynomial times the modes. An absent mode gets an exponent that is safe to divide by.
    exponents = np.where(amplitudes == 0, -1.0, response.exponents)
    ends = np.exp(exponents)
    moments = _mean_exponential(exponents)
    for power, coefficients in enumerate(polynomial):
        if power:  # the mean of x^power exp(exponent x), by parts
            moments = (ends - power * moments) / exponents
        squares += 2 * coefficients * (amplitudes * moments).real.sum(axis=0)

    # Each mode times itself and the later ones: 2 Re(a) Re(b) = Re(a b) + Re(a conj(b)).
    for mode in range(len(amplitudes)):
        later = amplitudes[mode:], exponents[mode:], ends[mode:]
        conjugates = [array.conj() for array in later]
        for other_amplitudes, other_exponents, other_ends in (later, conjugates):
            means = _mean_exponential(exponents[mode] + other_exponents, ends[mode] * other_ends)
            terms = amplitudes[mode] * other_amplitudes * means
            terms[0] /= 2  # two different modes meet twice in the square, but a mode itself once
            squares += terms.real.sum(axis=0)
            term_sizes += np.abs(terms).sum(axis=0)
    response.effort.terms += len(amplitudes) * amplitudes.size // _MODE_PAIRS_PER_TERM
    return squares, term_sizes


def _squares_by_quadrature(response: Response, sample: int) -> Array | None:
    """One sample's mean square on each piece; None if it rings for too long."""
    polynomial = response.polynomial[:, sample]
    exponents = response.exponents[:, sample]
    amplitudes = response.amplitudes[:, sample]
    spans = _resolving_spans(exponents, amplitudes)
    if spans is None:
        return None
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
    squares = np.zeros(polynomial.shape[1])
    values_per_span = _GAUSS_NODES * (len(exponents) + 1)
    for block in blocks(len(spans.piece), _TERMS_IN_A_BLOCK / values_per_span):
        piece = spans.piece[block]
        radius = spans.radius[block]
        x = spans.middle[block] + radius * nodes[:, None]
        y = np.polynomial.polynomial.polyval(x, polynomial[:, piece], tensor=False)
        y += (amplitudes[:, None, piece] * np.exp(exponents[:, None, piece] * x)).real.sum(axis=0)
        np.add.at(squares, piece, radius * (weights @ y**2))
    node_values = values_per_span * len(spans.piece)
    response.effort.terms += node_values // _NODE_VALUES_PER_TERM + _QUADRATURE_OVERHEAD
    return squares


def _resolving_spans(exponents: Array, amplitudes: Array) -> _Spans | None:
    """Spans that cover all pieces, halved until every mode on each turns slowly or has died away.

    The arguments are one sample's, with shape (mode, piece). None if it takes too many spans.
    """
    negligible = np.finfo(float).eps * np.abs(amplitudes).max(initial=0.0)
    piece = np.arange(exponents.shape[1])
    middle = np.full(len(piece), 0.5)
    radius = np.full(len(piece), 0.5)
    finished = []
    while len(piece):
        rates = exponents[:, piece]
        envelopes = np.exp(rates.real * middle + np.abs(rates.real) * radius)
        is_present = np.abs(amplitudes[:, piece]) * envelopes > negligible
        is_coarse = (is_present & (np.abs(rates) * radius > _RADIANS_FOR_GAUSS)).any(axis=0)
        finished.append(_Spans(piece[~is_coarse], middle[~is_coarse], radius[~is_coarse]))
        half_radius = radius[is_coarse] / 2
        middle = np.append(middle[is_coarse] - half_radius, middle[is_coarse] + half_radius)
        piece = np.tile(piece[is_coarse], 2)
        radius = np.tile(half_radius, 2)
        if len(piece) > _MAX_SPANS:
            return None
    return _Spans(*map(np.concatenate, zip(*finished, strict=True)))


def _mean_exponential(exponents: Array, ends: Array | None = None) -> Array:
    """(exp(z) - 1) / z for each exponent z, the mean of exp(z x) for x from 0 to 1.

    `ends` are exp(z), if the caller has them.
    """
    is_small = np.abs(exponents) < _EXPM1_BELOW
    rises = (np.exp(exponents) if ends is None else ends) - 1
    rises[is_small] = np.expm1(exponents[is_small])
    return np.divide(rises, exponents, out=np.ones_like(rises), where=exponents != 0)
