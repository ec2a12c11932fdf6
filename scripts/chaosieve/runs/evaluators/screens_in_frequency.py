"""Cheap bounds on the peak gain, for many outputs at once.

The outputs are weighted sums of a few basic ones; see `fields.py`. Each basic gain is replaced by a
polyline in the complex plane, whose highest point is a node. Over a span of width h at the distance
d from a pole, a term r / (s - p) keeps within |r| h^2 / (4 d^3) of its chord, and within 2 |r| / d.
Frequencies are angular.
"""

from functools import partial

import numpy as np

from chaosieve.runs.evaluators.fields import basic_forms, weights_in_a_sample
from chaosieve.runs.evaluators.groups import Screen
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.solvers.modes.response import Effort
from chaosieve.support.arrays import Array

_SPANS = (48, 384)  # of the polylines in each screen, on top of those that end at the poles
_BEYOND_THE_POLES = 1e6  # a factor in frequency, at which a band without an upper end is cut
_SPLIT_TOGETHER = 4.0  # halving a span quarters its error, so all this near the worst are halved
_ERROR_MARGIN = 4.0  # a factor on a modal form's errors, as only a few direct solves measure them
_TERMS_FOR_A_SAMPLE = 10_000  # the `Effort` of placing one sample's nodes
_VALUES_PER_TERM = 15  # of the outputs at the nodes, that count as one term of `Effort`


def screens_of_the_peak_gain(
    transfers: Transfers, quantity: Quantity, effort: Effort
) -> list[Screen]:
    """Ever finer screens; none if some gain grows with the frequency for ever."""
    if transfers.forms.direct[:, 1:].any():
        return []
    return [partial(_screen, transfers, quantity, effort, spans) for spans in _SPANS]


def _screen(
    transfers: Transfers,
    quantity: Quantity,
    effort: Effort,
    spans: int,
    outputs: Array,
    wanted: Array,
) -> tuple[Array, Array]:
    """The lower and the upper bounds (sample, output) in dB, by so many extra `spans`."""
    forms, mixing = basic_forms(transfers, outputs)
    importance = np.ones(len(outputs)) if mixing is None else np.abs(mixing[0]).max(axis=0)
    low, high = 2 * np.pi * np.array(quantity.frequencies)
    fastest = max(transfers.scales.fastest, low)
    errors = (_ERROR_MARGIN * forms.gain_errors + forms.absolute_errors)[:, :, quantity.input]
    peaks, strays = np.full((2, *wanted.shape), np.nan)
    with np.errstate(all="ignore"):
        for sample in np.flatnonzero(wanted.any(axis=1)).tolist():
            poles = forms.poles[sample]
            residues = forms.residues[sample, :, :, quantity.input]
            cut = min(high, _BEYOND_THE_POLES * np.abs(poles).max(initial=fastest))
            omegas = _nodes(poles, np.abs(residues) @ importance, low, cut, spans)
            gains = 1 / (1j * omegas[:, None] - poles) @ residues
            gains += forms.direct[sample, 0, :, quantity.input]
            basic_strays = (_mode_strays(poles, omegas) @ np.abs(residues)).max(axis=0)
            if cut < high:
                basic_strays += 2 / (cut - np.abs(poles)) @ np.abs(residues)

            pairs = sample, wanted[sample]
            weights = weights_in_a_sample(mixing, *pairs)
            powers = (gains.real @ weights.T) ** 2 + (gains.imag @ weights.T) ** 2
            peaks[pairs] = np.sqrt(powers.max(axis=0))
            strays[pairs] = abs(weights) @ (basic_strays + errors[sample])
            effort.terms += _TERMS_FOR_A_SAMPLE + powers.size // _VALUES_PER_TERM
        return 20 * np.log10(np.maximum(peaks - strays, 0.0)), 20 * np.log10(peaks + strays)


def _nodes(poles: Array, sizes: Array, low: float, high: float, spans: int) -> Array:
    """Rising frequencies from `low` to `high`, densest where modes of these `sizes` stray most."""
    omegas = np.unique(np.clip([low, *np.abs(poles), high], low, high))
    most = len(omegas) + spans
    while len(omegas) < most:
        strays = _mode_strays(poles, omegas) @ sizes
        is_split = strays > strays.max() / _SPLIT_TOGETHER
        if not is_split.any():  # all lines are exact, or an undamped mode allows no bound
            break
        starts, ends = omegas[:-1][is_split], omegas[1:][is_split]
        middles = np.where(starts > 0, np.sqrt(starts * ends), ends / 2)
        omegas = np.sort(np.append(omegas, middles))
    return omegas


def _mode_strays(poles: Array, omegas: Array) -> Array:
    """The most (span, mode) by which 1 / (i omega - pole) differs from its chord."""
    nearest = np.clip(poles.imag, omegas[:-1, None], omegas[1:, None])
    distances = np.hypot(poles.real, poles.imag - nearest)
    return np.minimum((np.diff(omegas)[:, None] / distances) ** 2 / 4, 2.0) / distances
