"""The quantities of a frequency response over a band, such as its peak gain or its bandwidth.

They are read off a `GainCurve`: the gain in dB (its `levels`) at nodes x = log(omega), which the
poles and zeros lay out so that no peak or dip is missed. The band that is plotted plays no part.

A root is a pole or a zero. An end of a band is open if it lies at zero or at infinite frequency.
Results are in dB or in cycles, and all other frequencies here are angular.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from chaosieve.runs.evaluators.axis_ends import BEYOND_THE_ROOTS, ends_of_the_axis
from chaosieve.runs.evaluators.quantity import Quantity
from chaosieve.solvers.frequency.gain_curve import (
    LEVEL_TOLERANCE,
    DirectSolves,
    GainCurve,
    is_on_the_axis,
)
from chaosieve.solvers.modes.form import ModalForms, Scales
from chaosieve.solvers.modes.response import Effort
from chaosieve.solvers.modes.zeros import transfer_zeros
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array

_LOW = 0  # the index of a band's lower end
_HIGH = -1  # and of its upper end
_PEAK = 1  # the sign that selects the highest gain
_DIP = -1  # and the lowest
_UP = 1  # the direction of a search towards higher frequencies
_DOWN = -1  # and towards lower ones

_HALF_POWER = 10 * np.log10(2)  # dB
# dB: an end of the band is a stop band if its gain lies further than this below the plateau, which
# is the peak gain without the rise that a resonance adds.
_PASSES_WITHIN = 10.0
_CANDIDATES_WITHIN = 3.0  # dB that a node may be off its extremum: room for twenty equal roots
_DEEPEST = 200.0  # dB below the peak, from which a gain may be rounding
_FLAT = 1e-9  # dB: a peak that rises no more above an end of the band is that end
_STILL_SLOPING = 4.0  # dB over a factor of e in frequency: about half of what one root gives
_NEGLIGIBLE_ERROR = 1e-7  # dB; a smaller error is rounding, and is not reported
_NEGLIGIBLE_SHIFT = 1e-5  # of a peak's frequency; a smaller error of its place is not reported
_TERMS_FOR_A_ZERO = 3  # the `Effort` of finding one zero, for each mode of the system
# The share of the highest gain below which a quantity does not need the curve to be accurate.
_FLOORS = {"peak_gain": 0.1, "peak_frequency": 0.1, "bandwidth": 1e-6}

# Whether the output shows a root on the axis is tested at a near and a far point right of it.
_NEAR_IN_POLE_ERRORS = 10  # the near point must be clear of a pole's own error
_NEAR_A_POLE = 1e-10  # of its size, at the least
_NEAR_A_ZERO = 1e-8  # of its size
_FAR_OVER_NEAR = 10  # the ratio of their distances, over which one root changes the gain by 20 dB
_ROOT_SHOWS = 10.0  # dB: half of that


class Shape(StrEnum):
    """The kind of filter that a response is, which decides what its bandwidth means."""

    LOW_PASS = "low-pass"
    HIGH_PASS = "high-pass"
    BAND_PASS = "band-pass"
    NOTCH = "notch"


@dataclass(frozen=True, eq=False)
class Transfers:
    """A batch of transfer functions, in each of the ways that their quantities need."""

    forms: ModalForms  # as sums over their poles
    systems: DenseSystems  # the matrices behind the `forms`, which give the zeros
    solves: DirectSolves  # of the model itself, for where a sum is inexact
    scales: Scales  # the range of the nominal poles
    mixing: Array | None = None  # from the forms' outputs to the model's, if they differ: fields.py

    def rows(self, kept: Array) -> "Transfers":
        """The batch of just these samples."""
        solves = replace(self.solves, at=lambda samples, s: self.solves.at(kept[samples], s))
        mixing = self.mixing if self.mixing is None or len(self.mixing) == 1 else self.mixing[kept]
        forms = self.forms.rows(kept)
        return Transfers(forms, self.systems.rows(kept), solves, self.scales, mixing)


def read_over_a_band(
    transfers: Transfers, quantity: Quantity, effort: Effort
) -> tuple[Array, Array]:
    """Each sample's peak frequency, peak gain, least gain or ripple, and its error.

    A value is NaN where a sample has none. The arithmetic that this takes is added to `effort`.
    """
    with np.errstate(all="ignore"):
        gain = _GainOnABand(transfers, quantity, effort)
        if quantity.of == "peak_frequency":
            return gain.peak_frequency()
        if quantity.of == "ripple":
            top, top_errors = gain.extreme(_PEAK)
            bottom, bottom_errors = gain.extreme(_DIP)
            values = top - bottom
            errors = top_errors + bottom_errors
        else:
            values, errors = gain.extreme(_PEAK if quantity.of == "peak_gain" else _DIP)
    return snap_to_zero_db(values), np.where(errors > _NEGLIGIBLE_ERROR, errors, 0.0)


def read_bandwidth(
    transfers: Transfers, quantity: Quantity, shape: Shape, effort: Effort
) -> tuple[Array, Array]:
    """Each sample's bandwidth as a filter of this `shape`, or NaN, and its error."""
    with np.errstate(all="ignore"):
        return _GainOnABand(transfers, quantity, effort).bandwidth(shape)


def shape_of(transfers: Transfers, quantity: Quantity) -> Shape:
    """The kind of filter that the first sample is, on the quantity's band."""
    with np.errstate(all="ignore"):
        return _GainOnABand(transfers, quantity, Effort()).shape()


def snap_to_zero_db(gains: Array) -> Array:
    """The gains in dB, with those that are 0 dB but for rounding at 0 dB exactly."""
    return np.where(np.abs(gains) < _NEGLIGIBLE_ERROR, 0.0, gains)


class _GainOnABand:
    """One input's gain to one output, over the quantity's band or else over all frequencies."""

    def __init__(self, transfers: Transfers, quantity: Quantity, effort: Effort) -> None:
        self._forms = transfers.forms
        self._port = (quantity.output, quantity.input)
        low, high = 2 * np.pi * np.array(quantity.between or (0.0, np.inf))
        self._is_open = (low == 0, high == np.inf)
        self._axis_ends = ends_of_the_axis(self._forms, self._port, transfers.scales)
        self._ends = self._finite_ends(low, high)
        samples, modes = self._forms.poles.shape
        self._zeros = np.empty((samples, 0), complex)
        # Zeros are dear. The nodes of the poles suffice for the highest peak of all, but a dip, a
        # crossing or the peak of a limited band may lie close to a zero.
        if quantity.between or quantity.of not in ("peak_gain", "peak_frequency"):
            zero_range = self._range_of_zeros(low, high)
            self._zeros = transfer_zeros(transfers.systems, *self._port, zero_range)
            effort.terms += self._zeros.shape[1] * modes * _TERMS_FOR_A_ZERO
        floor = _FLOORS.get(quantity.of, 0.0)
        self._curve = GainCurve(
            self._forms, self._port, transfers.solves, self._zeros, self._ends, floor, effort
        )

    def _finite_ends(self, low: float, high: float) -> Array:
        """The band's ends (2, sample). An open one lies far beyond the roots and the other end."""
        ends = self._axis_ends.copy()
        ends[_LOW] = np.minimum(ends[_LOW], high / BEYOND_THE_ROOTS) if low == 0 else low
        ends[_HIGH] = np.maximum(ends[_HIGH], low * BEYOND_THE_ROOTS) if high == np.inf else high
        return ends

    def _range_of_zeros(self, low: float, high: float) -> Scales:
        """Where zeros are looked for: on the band, with an open end moved back to the roots.

        One range serves the whole batch, so an open end comes from the median over the samples.
        """
        if self._is_open[_LOW]:
            low = BEYOND_THE_ROOTS * np.median(self._ends[_LOW])
        if self._is_open[_HIGH]:
            high = np.median(self._ends[_HIGH]) / BEYOND_THE_ROOTS
        return Scales(min(low, high), max(low, high))

    def extreme(self, sign: int) -> tuple[Array, Array]:
        """The highest gain for the sign `_PEAK`, or the lowest for `_DIP`, and its error.

        It is infinite if a root lies on the axis, or the gain keeps going that way at an open end.
        """
        curve = self._curve
        nodes = self._extreme_nodes(sign)
        values, errors = curve.exactly_at(curve.x[curve.samples, nodes])
        is_infinite = np.isfinite(self._first_root_on_the_axis(sign))
        residues = self._forms.residues[:, :, *self._port]
        integrates = (residues * self._forms.is_at_zero).any(axis=1)
        # `direct[:, k]` is the coefficient of s^k in the polynomial part of the transfer function.
        differentiates = self._forms.direct[:, 1:, *self._port].any(axis=1)
        for end, can_grow in ((_LOW, integrates), (_HIGH, differentiates)):
            if not self._is_open[end]:
                continue
            keeps_going = sign * self._outward_slope(end) > _STILL_SLOPING
            if sign == _PEAK:
                # Deep in a stop band, a gain that is only rounding can seem to rise.
                keeps_going &= can_grow & (curve.levels[:, end] > values - _DEEPEST)
            is_infinite |= keeps_going
        return np.where(is_infinite, sign * np.inf, values), errors

    def peak_frequency(self) -> tuple[Array, Array]:
        """The frequency of the highest gain, and its error; NaN if that is at an end of the band.

        Of several infinite peaks, the lowest is taken.
        """
        curve = self._curve
        nodes = self._extreme_nodes(_PEAK)
        peak_x = curve.x[curve.samples, nodes]
        tops, _ = curve.exactly_at(peak_x)
        at_low_end, _ = curve.exactly_at(curve.x[:, _LOW])
        at_high_end, _ = curve.exactly_at(curve.x[:, _HIGH])
        is_inside = tops > np.maximum(at_low_end, at_high_end) + _FLAT
        omegas = np.where(is_inside, np.exp(peak_x), np.nan)
        undamped = self._first_root_on_the_axis(_PEAK)
        frequencies = np.where(np.isfinite(undamped), undamped, omegas) / (2 * np.pi)
        # A flat top is placed badly: a parabola that falls by `drops` over `widths` stays within
        # the search's tolerance for this distance in x.
        widths = peak_x - curve.x[curve.samples, nodes - 1]
        drops = curve.levels[curve.samples, nodes] - curve.levels[curve.samples, nodes - 1]
        shifts = np.where(np.isfinite(undamped), 0.0, widths * np.sqrt(LEVEL_TOLERANCE / drops))
        errors = np.where(shifts > _NEGLIGIBLE_SHIFT, frequencies * shifts, 0.0)
        return frequencies, errors + self._frequency_errors(frequencies, tops)

    def shape(self) -> Shape:
        """The kind of filter that the first sample is, by its gains at the two ends of the band."""
        curve = self._curve
        node = self._extreme_nodes(_PEAK)[0]
        low_gain, high_gain = (levels[0] for levels in self._end_levels())
        # At 45 degrees off the axis a resonance does not show, but a band-pass's rise still does.
        off_axis = np.exp(curve.x[:1, node] + 1j * np.pi / 4)
        plateau = min(curve.at(curve.samples[:1], off_axis)[0], curve.levels[0, node])
        low_passes = low_gain > plateau - _PASSES_WITHIN
        high_passes = high_gain > plateau - _PASSES_WITHIN
        if low_passes and high_gain < low_gain - _HALF_POWER:
            return Shape.LOW_PASS
        if high_passes and low_gain < high_gain - _HALF_POWER:
            return Shape.HIGH_PASS
        dip = min(low_gain, high_gain) - curve.levels[0].min()
        if low_passes and high_passes and dip > _HALF_POWER:
            return Shape.NOTCH
        return Shape.BAND_PASS

    def bandwidth(self, shape: Shape) -> tuple[Array, Array]:
        """The bandwidth at half the power, and its error.

        For a low-pass or a high-pass it is the frequency at which the gain has fallen 3 dB below
        the gain at the passing end. A notch has such an edge from each end, and its bandwidth is
        the distance between the edges. For a band-pass it is the width of the highest peak, or 0 if
        a pole lies on the axis.
        """
        curve = self._curve
        if shape == Shape.BAND_PASS:
            nodes = self._extreme_nodes(_PEAK)
            reference = curve.levels[curve.samples, nodes]
            upper_edges = self._half_power_edge(nodes, reference, _UP)
            widths = upper_edges - self._half_power_edge(nodes, reference, _DOWN)
            widths[np.isfinite(self._first_root_on_the_axis(_PEAK))] = 0.0
            return widths, self._frequency_errors(widths, reference)
        first_nodes = np.zeros(len(curve.x), int)
        last_nodes = np.full(len(curve.x), curve.x.shape[1] - 1)
        low_gains, high_gains = self._end_levels()
        if shape == Shape.LOW_PASS:
            reference = low_gains
            widths = self._half_power_edge(first_nodes, low_gains, _UP)
            self._blank_where_unbounded(widths, _LOW)
        elif shape == Shape.HIGH_PASS:
            reference = high_gains
            widths = self._half_power_edge(last_nodes, high_gains, _DOWN)
            self._blank_where_unbounded(widths, _HIGH)
        else:
            reference = np.minimum(low_gains, high_gains)
            upper_edges = self._half_power_edge(last_nodes, high_gains, _DOWN)
            widths = upper_edges - self._half_power_edge(first_nodes, low_gains, _UP)
        return widths, self._frequency_errors(widths, reference)

    def _blank_where_unbounded(self, widths: Array, end: int) -> None:
        """Sets `widths` to NaN where the gain grows for ever at this end: it has no pass band."""
        if self._is_open[end]:
            widths[self._outward_slope(end) > _STILL_SLOPING] = np.nan

    def _half_power_edge(self, nodes: Array, reference: Array, direction: int) -> Array:
        """The first frequency from these nodes with half the `reference` power: cycles, or NaN."""
        level = reference - _HALF_POWER
        # A dip may reach the level between two nodes that lie above it. So the dips whose nodes lie
        # just above the level are located; for `_DIP` the bounds apply to the negated gain.
        self._curve.locate_extrema(_DIP, -level - _CANDIDATES_WITHIN, -level)
        return np.exp(self._curve.first_fall(nodes, level, direction)) / (2 * np.pi)

    def _frequency_errors(self, frequencies: Array, levels: Array) -> Array:
        """The errors of `frequencies` that follow from the curve's error at these `levels`.

        The gain is taken to change by at least 3 dB over a span as large as the frequency itself.
        """
        errors = self._curve.error_at(levels)
        return np.where(errors > _NEGLIGIBLE_ERROR, frequencies * errors / _HALF_POWER, 0.0)

    def _extreme_nodes(self, sign: int) -> Array:
        """The node of each extreme gain, after the candidates have been moved onto the extrema."""
        curve = self._curve
        curve.locate_extrema(sign, (sign * curve.levels).max(axis=1) - _CANDIDATES_WITHIN)
        return (sign * curve.levels).argmax(axis=1)

    def _end_levels(self) -> list[Array]:
        """The gains at the two ends of the band.

        At an end that is not open, the gain at zero or at infinity is taken if it is within 3 dB.
        So a limited band keeps the usual reference gain, unless the response rolls off beyond it.
        """
        curve = self._curve
        levels = []
        for end in (_LOW, _HIGH):
            at_the_end = curve.at(curve.samples, 1j * self._ends[end])
            if not self._is_open[end]:
                asymptote = curve.at(curve.samples, 1j * self._axis_ends[end])
                is_near = np.abs(asymptote - at_the_end) < _HALF_POWER
                at_the_end = np.where(is_near, asymptote, at_the_end)
            levels.append(at_the_end)
        return levels

    def _outward_slope(self, end: int) -> Array:
        """By how many dB the gain rises over the last factor of e before that end of the band."""
        curve = self._curve
        s = 1j * self._ends[end]
        inwards = np.exp(1 if end == _LOW else -1)
        return curve.at(curve.samples, s) - curve.at(curve.samples, s * inwards)

    def _first_root_on_the_axis(self, sign: int) -> Array:
        """The lowest omega in the band of a pole on the axis, or for `_DIP` of a zero on it.

        Infinite if there is none. A root counts only if the gain shows it, as it may cancel or
        belong to a mode that this input or output does not reach.
        """
        if sign == _PEAK:
            roots = self._forms.poles
            is_on_axis = self._forms.is_undamped & ~self._forms.is_at_zero
            offsets = np.maximum(
                _NEAR_IN_POLE_ERRORS * self._forms.pole_errors, _NEAR_A_POLE * np.abs(roots)
            )
        else:
            roots = self._zeros
            is_on_axis = is_on_the_axis(roots)
            offsets = _NEAR_A_ZERO * np.abs(roots)
        low, high = self._ends[:, :, None]
        samples, columns = np.nonzero(is_on_axis & (roots.imag >= low) & (roots.imag <= high))
        omegas = roots[samples, columns].imag
        offsets = offsets[samples, columns]
        near = self._curve.at(samples, 1j * omegas + offsets)
        far = self._curve.at(samples, 1j * omegas + _FAR_OVER_NEAR * offsets)
        shows = sign * (near - far) > _ROOT_SHOWS
        first = np.full(len(roots), np.inf)
        np.minimum.at(first, samples[shows], omegas[shows])
        return first
