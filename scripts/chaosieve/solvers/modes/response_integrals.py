"""The mean and the mean square of a response over all its pieces."""

import numpy as np

from chaosieve.solvers.modes.response import Response
from chaosieve.support.arrays import Array, blocks

_TOLERANCE = 1e-9  # of the mean square
_GAUSS_NODES = 16  # exact for the square of a piece's polynomial
_RADIANS_FOR_GAUSS = 3.0  # from the middle of a span to its end
_LOSES_DIGITS = 0.3  # the size of z below which exp(z) - 1 does
_MOST_SPANS = 200_000  # of one sample; beyond them the closed form stands, with its error
_TERMS_IN_A_BLOCK = 1e6  # complex numbers: 16 MB


def mean(response: Response) -> Array:
    """For each sample, with the areas of the impulses."""
    powers = np.arange(len(response.polynomial))
    means = np.tensordot(1 / (powers + 1), response.polynomial, 1)
    means += (response.amplitudes * _mean_exponential(response.exponents)).real.sum(axis=0)
    areas = means * response.lengths + np.nan_to_num(response.impulses)
    return areas.sum(axis=1) / response.lengths.sum(axis=1)


def mean_square(response: Response) -> tuple[Array, Array]:
    """For each sample, and its rounding error. Impulses are left out."""
    shares = response.lengths / response.lengths.sum(axis=1, keepdims=True)
    squares, sizes = ((part * shares).sum(axis=1) for part in _closed_form(response))
    errors = 4 * np.finfo(float).eps * sizes
    # Modes that nearly cancel lose their digits twice over in a square, but not at Gauss's nodes.
    for sample in np.flatnonzero(errors > _TOLERANCE * squares).tolist():
        if (by_gauss := _by_quadrature(response, sample)) is not None:
            squares[sample], errors[sample] = by_gauss @ shares[sample], 0.0
    return np.maximum(squares, 0.0), errors


def _closed_form(response: Response) -> tuple[Array, Array]:
    """Each piece's mean square, and the summed sizes of its terms."""
    polynomial, amplitudes = response.polynomial, response.amplitudes
    powers = np.arange(len(polynomial))
    products = np.tensordot(1 / (powers[:, None] + powers + 1), polynomial, 1)
    squares = (polynomial * products).sum(axis=0)
    sizes = np.abs(polynomial).sum(axis=0) ** 2

    exponents = np.where(amplitudes == 0, -1.0, response.exponents)
    ends, moments = np.exp(exponents), _mean_exponential(exponents)
    for power, coefficients in enumerate(polynomial):
        if power:  # the mean of x^power exp(exponent x), by parts
            moments = (ends - power * moments) / exponents
        squares += 2 * coefficients * (amplitudes * moments).real.sum(axis=0)

    for first in range(len(amplitudes)):
        later = amplitudes[first:], exponents[first:], ends[first:]
        for others, rates, other_ends in (later, [part.conj() for part in later]):
            means = _mean_exponential(exponents[first] + rates, ends[first] * other_ends)
            terms = amplitudes[first] * others * means
            terms[0] /= 2  # each pair of two modes stands for both of its orders
            squares += terms.real.sum(axis=0)
            sizes += np.abs(terms).sum(axis=0)
    response.effort.terms += len(amplitudes) * amplitudes.size // 4
    return squares, sizes


def _by_quadrature(response: Response, sample: int) -> Array | None:
    """One sample's mean square on each piece; None if it rings for too long."""
    polynomial, exponents, amplitudes = (
        array[:, sample] for array in (response.polynomial, response.exponents, response.amplitudes)
    )
    spans = _resolving_spans(exponents, amplitudes)
    if spans is None:
        return None
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
    squares = np.zeros(polynomial.shape[1])
    terms = _GAUSS_NODES * (len(exponents) + 1)
    for rows in blocks(len(spans[0]), _TERMS_IN_A_BLOCK / terms):
        piece, middle, radius = (array[rows] for array in spans)
        x = middle + radius * nodes[:, None]
        y = np.polynomial.polynomial.polyval(x, polynomial[:, piece], tensor=False)
        y += (amplitudes[:, None, piece] * np.exp(exponents[:, None, piece] * x)).real.sum(axis=0)
        np.add.at(squares, piece, radius * (weights @ y**2))
    response.effort.terms += terms * len(spans[0]) // 2 + 2000
    return squares


def _resolving_spans(exponents: Array, amplitudes: Array) -> tuple[Array, Array, Array] | None:
    """The pieces, middles and radii of spans on which every mode turns slowly or has died."""
    negligible = np.finfo(float).eps * np.abs(amplitudes).max(initial=0.0)
    piece = np.arange(exponents.shape[1])
    middle = radius = np.full(len(piece), 0.5)
    done: list[tuple[Array, Array, Array]] = []
    while len(piece):
        rates = exponents[:, piece]
        growths = np.exp(rates.real * middle + np.abs(rates.real) * radius)
        is_alive = np.abs(amplitudes[:, piece]) * growths > negligible
        is_coarse = (is_alive & (np.abs(rates) * radius > _RADIANS_FOR_GAUSS)).any(axis=0)
        done.append((piece[~is_coarse], middle[~is_coarse], radius[~is_coarse]))
        piece, middle, radius = piece[is_coarse], middle[is_coarse], radius[is_coarse] / 2
        middle = np.append(middle - radius, middle + radius)
        piece, radius = np.tile(piece, 2), np.tile(radius, 2)
        if len(piece) > _MOST_SPANS:
            return None
    pieces, middles, radii = map(np.concatenate, zip(*done, strict=True))
    return pieces, middles, radii


def _mean_exponential(exponents: Array, ends: Array | None = None) -> Array:
    """Of exp(exponent x) for x from 0 to 1. `ends` are its values at 1, where those are known."""
    is_small = np.abs(exponents) < _LOSES_DIGITS
    gains = (np.exp(exponents) if ends is None else ends) - 1
    gains[is_small] = np.expm1(exponents[is_small])
    return np.divide(gains, exponents, out=np.ones_like(gains), where=exponents != 0)
