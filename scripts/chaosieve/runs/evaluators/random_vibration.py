"""The root mean square of an output, under a random input with a given spectrum.

Its square is the integral of S(f) |H(2 pi i f)|^2 over the frequencies f > 0, in cycles. That is
taken by Gauss's rule on panels in x = log(omega). A panel is halved until every pole lies clear
of it, so the sharpest resonance is resolved, and no grid of the user's plays a part.

H is read off modal forms on the positive imaginary axis alone. Their poles need not be stable, nor
come in conjugate pairs, which those of structural damping do not.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from chaosieve.runs.evaluators.fields import basic_forms
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.interface import Reading
from chaosieve.runs.evaluators.pieces import NEGLIGIBLE_ERROR
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.solvers.modes.form import ModalForms, Scales
from chaosieve.solvers.modes.response import Effort
from chaosieve.solvers.modes.undamped import distances_moved
from chaosieve.support.arrays import Array, blocks

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_CLEARANCE = 2.0  # radii of a panel from its middle to any pole; the rule then errs by about 1e-9
_WIDEST_PANEL = 1.5  # in x, over which the rule integrates the powers of omega in a roll-off
_MOST_RISE = 6.0  # of log S over a panel, for the same reason
_NARROWEST_PANEL = 1e-14  # in x: about the rounding of a frequency
_BEYOND_THE_POLES = 1e10  # a factor in frequency; what lies further out is the inverse share
_ERROR_MARGIN = 4.0  # a factor on a modal form's errors, as only a few direct solves measure them
_SUM_ROUNDING = 4 * np.finfo(float).eps  # of the summed sizes of the terms of H
_GRAM_ROUNDING = 1e-13  # of the squared sum of the sizes of an output's parts
_NO_FEEDTHROUGH = 1e-10  # of the modes' summed static gains: a smaller direct term is rounding


# Whether the output shows an undamped mode is tested at a near and a far point right of its pole.
_NEAR_IN_POLE_ERRORS = 10  # the near point must be clear of the pole's own error
_NEAR_A_POLE = 1e-10  # of its size, at the least
_FAR_OVER_NEAR = 10  # the ratio of their distances, and of the gains there if the mode dominates
_MODE_SHOWS = 3.0  # about the root of that

_NODES_FOR_A_MODE = 60  # about; only to size the blocks
_VALUES_IN_A_BLOCK = 1e6  # of the largest arrays: 16 MB
_VALUES_PER_TERM = 4  # of one mode at one node, that count as one term of `Effort`
_PRODUCTS_PER_TERM = 1000  # in a product of matrices, that count as one


def read_random_rms(
    forms: ModalForms, scales: Scales, quantity: Quantity, effort: Effort
) -> Reading:
    """Each sample's value and its error.

    It is infinite if the output shows an undamped mode within the band, or if white noise without
    an upper end meets a gain that does not fall off.
    """
    forms = _at_ports(forms, [quantity.output], quantity.input)
    values, errors = np.empty((2, len(forms.poles)))
    with np.errstate(all="ignore"):
        is_infinite = _shows_an_undamped_mode(forms, scales, quantity)
        if quantity.frequencies[1] == np.inf:
            is_infinite |= _has_feedthrough(forms, scales)
        for rows, omegas, weights, gains, sizes in _gains_at_nodes(forms, scales, quantity, effort):
            values[rows] = np.sqrt((weights * np.abs(gains[:, :, 0]) ** 2).sum(axis=1))
            errors[rows] = _errors(forms.rows(rows), scales, omegas, weights, sizes)[:, 0]
    errors[errors <= NEGLIGIBLE_ERROR * values] = 0.0
    return Reading(np.where(is_infinite, np.inf, values), errors)


def screen_random_rms(
    transfers: Transfers, quantity: Quantity, effort: Effort, outputs: Array, _wanted: Array
) -> tuple[Array, Array]:
    """Lower and upper bounds (sample, output), from the covariances of the basic outputs.

    The outputs are weighted sums of those; see `fields.py`. Both bounds are as good as exact, but
    where the value may be infinite there is no upper one.
    """
    forms, mixing = basic_forms(transfers, outputs)
    forms = _at_ports(forms, slice(None), quantity.input)
    scales = transfers.scales
    lower, upper = np.empty((2, len(forms.poles), len(outputs)))
    with np.errstate(all="ignore"):
        for rows, omegas, weights, gains, sizes in _gains_at_nodes(forms, scales, quantity, effort):
            errors = _errors(forms.rows(rows), scales, omegas, weights, sizes)
            basic_squares = np.einsum("sn,snb->sb", weights, np.abs(gains) ** 2)
            squares, rounding = basic_squares, 0.0
            if mixing is not None:
                rows_of_mixing = mixing if len(mixing) == 1 else mixing[rows]
                covariances = ((gains.conj().mT * weights[:, None]) @ gains).real
                squares = _quadratic_forms(rows_of_mixing, covariances, effort)
                basic_sizes = np.stack([np.sqrt(basic_squares), errors], axis=2)
                summed_sizes, errors = np.moveaxis(np.abs(rows_of_mixing) @ basic_sizes, 2, 0)
                rounding = _GRAM_ROUNDING * summed_sizes**2
            lower[rows] = np.sqrt(np.maximum(squares - rounding, 0.0)) - errors
            upper[rows] = np.sqrt(squares + rounding) + errors
    upper[_is_undamped_in_band(forms, scales, quantity).any(axis=1)] = np.inf
    if quantity.frequencies[1] == np.inf:
        direct = forms.direct[:, :, :, 0].mT  # (sample, basic output, power of s)
        upper[(direct if mixing is None else mixing @ direct).any(axis=2)] = np.inf
    return lower, upper


def _quadratic_forms(mixing: Array, covariances: Array, effort: Effort) -> Array:
    """w' P w for each row w of the mixing and each sample's covariances P: (sample, output)."""
    by_sample = np.broadcast_to(mixing, (len(covariances), *mixing.shape[1:]))
    effort.terms += by_sample.size * mixing.shape[2] // _PRODUCTS_PER_TERM
    pairs = zip(by_sample, covariances, strict=True)
    return np.array([np.einsum("ob,ob->o", rows @ matrix, rows) for rows, matrix in pairs])


def _at_ports(forms: ModalForms, outputs: list[int] | slice, column: int) -> ModalForms:
    """The forms with just these outputs and this one input."""
    arrays = ("residues", "direct", "relative_errors", "gain_errors", "absolute_errors")
    cut = {name: getattr(forms, name)[..., outputs, column : column + 1] for name in arrays}
    return replace(forms, **cut)


def _gains_at_nodes(
    forms: ModalForms, scales: Scales, quantity: Quantity, effort: Effort
) -> Iterator[tuple[slice, Array, Array, Array, Array]]:
    """For each block of samples: its rows, the nodes' omegas and weights, H, and its terms' sizes.

    Those have the shapes (sample, node) and (sample, node, output). H is without what has no finite
    integral: undamped modes within the band, and direct terms if the band has no upper end.
    """
    is_dropped = _is_undamped_in_band(forms, scales, quantity)
    forms = replace(
        forms,
        poles=np.where(is_dropped, -scales.middle, forms.poles),
        residues=forms.residues * ~is_dropped[:, :, None, None],
        direct=forms.direct * (quantity.frequencies[1] < np.inf),
    )
    samples, modes, outputs, _ = forms.residues.shape
    values_in_a_sample = _NODES_FOR_A_MODE * (modes + 1) * (modes + outputs)
    for rows in blocks(samples, _VALUES_IN_A_BLOCK / values_in_a_sample):
        omegas, weights = _quadrature(forms.poles[rows], scales, quantity)
        gains, sizes = forms.rows(rows).at(1j * omegas)
        effort.terms += omegas.size * (modes + outputs) // _VALUES_PER_TERM
        yield rows, omegas, weights, gains[..., 0], sizes[..., 0]


def _quadrature(poles: Array, scales: Scales, quantity: Quantity) -> tuple[Array, Array]:
    """Nodes omega and weights (sample, node), such that a weighted sum is an integral of S df.

    A sample that needs fewer nodes than another is filled up with weights of 0.
    """
    edges = _first_edges(scales, quantity)
    samples = np.repeat(np.arange(len(poles)), len(edges) - 1)
    middles = np.tile((edges[1:] + edges[:-1]) / 2, len(poles))
    radii = np.tile(np.diff(edges) / 2, len(poles))
    singularities = np.log(-1j * poles)  # the x at which i exp(x) is a pole
    finished = []
    while len(samples):
        distances = np.abs(singularities[samples] - middles[:, None]).min(axis=1, initial=np.inf)
        is_split = (distances < _CLEARANCE * radii) & (radii > _NARROWEST_PANEL)
        finished.append((samples[~is_split], middles[~is_split], radii[~is_split]))
        halves = radii[is_split] / 2
        samples = np.tile(samples[is_split], 2)
        middles = np.append(middles[is_split] - halves, middles[is_split] + halves)
        radii = np.tile(halves, 2)
    samples, middles, radii = map(np.concatenate, zip(*finished, strict=True))

    counts = np.bincount(samples)
    is_used = np.arange(counts.max()) < counts[:, None]
    by_sample = np.argsort(samples, kind="stable")
    x = np.full((*is_used.shape, len(_NODES)), middles[0])
    x[is_used] = (middles[:, None] + radii[:, None] * _NODES)[by_sample]
    widths = np.zeros(x.shape)
    widths[is_used] = radii[by_sample, None] * _WEIGHTS
    omegas = np.exp(x).reshape(len(poles), -1)
    frequencies = omegas / (2 * np.pi)  # and df = f dx
    return omegas, widths.reshape(omegas.shape) * frequencies * _density(quantity, frequencies)


def _first_edges(scales: Scales, quantity: Quantity) -> Array:
    """The edges in x of the panels before any is halved. The spectrum's corners are among them."""
    low, high = 2 * np.pi * np.array(quantity.frequencies)
    low = low or min(scales.slowest, high) / _BEYOND_THE_POLES
    high = high if high < np.inf else max(scales.fastest, low) * _BEYOND_THE_POLES
    corners = [2 * np.pi * f for f, _ in quantity.psd] if isinstance(quantity.psd, tuple) else []
    omegas = np.unique(np.clip([low, *corners, high], low, high))
    rises = np.abs(np.diff(np.log(_density(quantity, omegas / (2 * np.pi)))))
    counts = np.ceil(np.fmax(np.diff(np.log(omegas)) / _WIDEST_PANEL, rises / _MOST_RISE))
    stretches = zip(pairwise(np.log(omegas)), counts.astype(int), strict=True)
    return np.unique(np.concatenate([np.linspace(*ends, count + 1) for ends, count in stretches]))


def _density(quantity: Quantity, frequencies: Array) -> Array:
    """The spectrum S at frequencies within its band."""
    if not isinstance(quantity.psd, tuple):
        return np.full(frequencies.shape, quantity.psd)
    return np.exp(np.interp(np.log(frequencies), *np.log(quantity.psd).T))


def _errors(
    forms: ModalForms, scales: Scales, omegas: Array, weights: Array, term_sizes: Array
) -> Array:
    """The root mean square (sample, output) that the errors of H alone would give.

    A form states its error both as a share of its terms and in absolute size; the smaller counts.
    """
    of_terms = np.sqrt(np.einsum("sn,sno->so", weights, term_sizes**2))
    # Beyond the poles, a projection's error falls off with its gain.
    of_the_input = np.sqrt((weights / (1 + (omegas / scales.fastest) ** 2)).sum(axis=1))[:, None]
    by_terms = forms.relative_errors[:, :, 0] * of_terms
    by_gains = forms.gain_errors[:, :, 0] * of_the_input + _SUM_ROUNDING * of_terms
    of_the_projection = forms.absolute_errors[:, :, 0] * of_the_input
    return _ERROR_MARGIN * np.minimum(by_terms, by_gains) + of_the_projection


def _is_undamped_in_band(forms: ModalForms, scales: Scales, quantity: Quantity) -> Array:
    """For each pole, whether rounding cannot tell it from a point i omega of the band."""
    low, high = 2 * np.pi * np.array(quantity.frequencies)
    nearest = 1j * np.clip(forms.poles.imag, low, high)
    return np.abs(forms.poles - nearest) <= distances_moved(forms, scales)


def _shows_an_undamped_mode(forms: ModalForms, scales: Scales, quantity: Quantity) -> Array:
    """For each sample, whether its one gain grows without bound towards a pole within the band."""
    is_undamped = _is_undamped_in_band(forms, scales, quantity)
    if not is_undamped.any():
        return np.zeros(len(is_undamped), bool)
    offsets = np.maximum(
        _NEAR_IN_POLE_ERRORS * distances_moved(forms, scales), _NEAR_A_POLE * np.abs(forms.poles)
    )
    near, far = (
        np.abs(forms.at(1j * forms.poles.imag + factor * offsets)[0][:, :, 0, 0])
        for factor in (1, _FAR_OVER_NEAR)
    )
    return np.asarray((is_undamped & (near > _MODE_SHOWS * far)).any(axis=1))


def _has_feedthrough(forms: ModalForms, scales: Scales) -> Array:
    """For each sample, whether its one gain keeps a size, or grows, at high frequencies."""
    rates = np.maximum(np.abs(forms.poles), scales.slowest)
    static_gains = (np.abs(forms.residues[:, :, 0, 0]) / rates).sum(axis=1)
    direct = np.abs(forms.direct[:, :, 0, 0])
    return (direct[:, 0] > _NO_FEEDTHROUGH * static_gains) | direct[:, 1:].any(axis=1)
