"""Polylines through responses in closed form, with a bound on how far each response strays.

Over a span of width h, a function keeps within h^2 / 8 times its largest second derivative of its
chord. A term a exp(z x) also keeps within twice its own size, however fast it turns.

The responses are those of several outputs in each sample, which share that sample's exponents. A
response has one formula on each of its *pieces* of time, over which x runs from 0 to 1.
"""

from typing import NamedTuple

import numpy as np

from chaosieve.solvers.modes.response import Response
from chaosieve.support.arrays import Array

# Halving a span quarters its error, so all within this factor of the worst are halved at once.
_SPLIT_TOGETHER = 4.0
_ROUNDING = 4 * np.finfo(float).eps  # of the summed sizes of a response's terms


class Polylines(NamedTuple):
    """Straight lines between nodes that all samples and outputs share. Each piece has its own."""

    values: Array  # (sample, output, node)
    shares: Array  # of the whole time, from each node to the next; 0 between two pieces
    strays: Array  # (sample, output): the most by which a response differs from its polyline


class _Terms(NamedTuple):
    """A response with the axes that products need. The first axis is the piece."""

    polynomial: Array  # (piece, sample, output, power)
    amplitudes: Array  # (piece, sample, output, mode)
    exponents: Array  # (piece, sample, mode)


def polylines(response: Response, importance: Array, extra_spans: int) -> Polylines:
    """Polylines with about so many more spans than pieces, which are placed for the first sample.

    The response's own samples are the outputs of the first sample, then those of the second, and so
    on. `importance` has a weight for each output, by which its errors count in placing the nodes.
    Impulses are left out.
    """
    terms = _terms_of(response, len(importance))
    pieces, lefts, widths = _spans(terms, importance, extra_spans)
    powers = np.arange(terms.polynomial.shape[3])
    durations = response.lengths[0] / response.lengths[0].sum()
    values = []
    shares = []
    strays = np.zeros(terms.polynomial.shape[1:3])
    for piece, (polynomial, amplitudes, exponents) in enumerate(zip(*terms, strict=True)):
        spans = slice(*np.searchsorted(pieces, [piece, piece + 1]))
        x = np.append(lefts[spans], 1.0)
        modes = np.exp(exponents[:, :, None] * x)
        values.append(polynomial @ x ** powers[:, None] + (amplitudes @ modes).real)
        shares += [durations[piece] * widths[spans], [0.0]]
        of_modes = _mode_strays(exponents[:, :, None], lefts[spans], widths[spans])
        by_span = np.abs(amplitudes) @ of_modes + _bends(polynomial)[..., None] * widths[spans] ** 2
        sizes = np.abs(polynomial).sum(axis=2) + np.abs(amplitudes).sum(axis=2)
        strays = np.maximum(strays, by_span.max(axis=2) + _ROUNDING * sizes)
        response.effort.terms += modes.size
    return Polylines(np.concatenate(values, axis=2), np.concatenate(shares)[:-1], strays)


def _terms_of(response: Response, outputs: int) -> _Terms:
    samples, pieces = len(response.lengths) // outputs, response.lengths.shape[1]
    polynomial, amplitudes, exponents = (
        array.reshape(len(array), samples, outputs, pieces).transpose(3, 1, 2, 0)
        for array in (response.polynomial, response.amplitudes, response.exponents)
    )
    # An output that lacks a mode has 0 for its exponent, so it is taken from one that has it.
    holders = np.abs(amplitudes).argmax(axis=2, keepdims=True)
    exponents = np.take_along_axis(exponents, holders, axis=2)[:, :, 0]
    return _Terms(np.ascontiguousarray(polynomial), np.ascontiguousarray(amplitudes), exponents)


def _spans(terms: _Terms, importance: Array, extra_spans: int) -> tuple[Array, Array, Array]:
    """The piece, the left end and the width of each span, in the order of time."""
    amplitudes = importance @ np.abs(terms.amplitudes[:, 0])  # (piece, mode)
    bends = _bends(terms.polynomial[:, 0]) @ importance
    exponents = terms.exponents[:, 0]
    pieces = np.arange(len(bends))
    lefts = np.zeros(len(pieces))
    widths = np.ones(len(pieces))
    while len(pieces) < len(bends) + extra_spans:
        of_modes = _mode_strays(exponents[pieces], lefts[:, None], widths[:, None])
        strays = (amplitudes[pieces] * of_modes).sum(axis=1) + bends[pieces] * widths**2
        is_split = strays > strays.max() / _SPLIT_TOGETHER
        if not is_split.any():  # all lines are exact
            break
        widths[is_split] /= 2
        pieces = np.append(pieces, pieces[is_split])
        lefts = np.append(lefts, (lefts + widths)[is_split])
        widths = np.append(widths, widths[is_split])
    order = np.lexsort((lefts, pieces))
    return pieces[order], lefts[order], widths[order]


def _mode_strays(exponents: Array, lefts: Array, widths: Array) -> Array:
    """The most by which exp(exponent x) differs from its chord over a span."""
    largest = np.exp(exponents.real * lefts + np.maximum(exponents.real, 0.0) * widths)
    return largest * np.minimum((np.abs(exponents) * widths) ** 2 / 8, 2.0)


def _bends(polynomial: Array) -> Array:
    """An eighth of a bound on the second derivative, of polynomials with the power as last axis."""
    powers = np.arange(polynomial.shape[-1])
    return np.abs(polynomial) @ (powers * (powers - 1) / 8)
