"""The quantities of a frequency response. The band that is plotted has no say in them."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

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

_HALF_POWER = 10 * np.log10(2)  # dB
_PASSES_WITHIN = 10.0  # dB: an end of the band that lies further below the peak is a stop band
_CANDIDATES_WITHIN = 3.0  # dB of the best node: room for twenty coinciding roots
_DEEPEST = 200.0  # dB below the peak, from which a gain may be rounding
_FLAT = 1e-9  # dB: a peak that rises no more above an end of the band is that end
_BEYOND_THE_ROOTS = 1e4  # a factor in frequency, after which a gain is its asymptote to 1e-8
_ABOVE_THE_NOISE = 100.0  # a factor over its error, from which a term of H counts
_BEYOND_A_SPLIT = 10.0  # a factor in frequency, after which a split pole has its full slope
_STILL_SLOPING = 4.0  # dB for a factor of e: half of what one root gives
_GROWS_NEARBY = 10.0  # dB, as the distance to a root on the axis shrinks tenfold: half of 20
_ROUNDING = 1e-7  # dB; a smaller error is not reported
_SHARP_ENOUGH = 1e-5  # the same, as a share of a peak's frequency
_FLOORS = {"peak_gain": 0.1, "peak_frequency": 0.1, "bandwidth": 1e-6}  # of the highest gain


class Shape(StrEnum):
    """What a bandwidth is the bandwidth of."""

    LOW_PASS = "low-pass"
    HIGH_PASS = "high-pass"
    BAND_PASS = "band-pass"
    NOTCH = "notch"


@dataclass(frozen=True, eq=False)
class Transfers:
    """A batch of transfer functions: as modal `forms`, as the `systems` that those are of, and by
    `solves` of the model itself.
    """

    forms: ModalForms
    systems: DenseSystems
    solves: DirectSolves
    scales: Scales

    def rows(self, kept: Array) -> "Transfers":
        solves = replace(self.solves, at=lambda samples, s: self.solves.at(kept[samples], s))
        return Transfers(self.forms.rows(kept), self.systems.rows(kept), solves, self.scales)


def read_over_a_band(
    transfers: Transfers, quantity: Quantity, shape: Shape | None, effort: Effort
) -> tuple[Array, Array]:
    """Each sample's value, which is NaN where it has none, and its error."""
    with np.errstate(all="ignore"):
        response = _Response(transfers, quantity, effort)
        if quantity.of == "bandwidth":
            return response.bandwidth(shape or response.shape())
        if quantity.of == "peak_frequency":
            return response.peak_frequency()
        if quantity.of == "ripple":
            (top, errors), (bottom, more_errors) = response.extreme(1), response.extreme(-1)
            values, errors = top - bottom, errors + more_errors
        else:
            values, errors = response.extreme(1 if quantity.of == "peak_gain" else -1)
    return without_noise(values), np.where(errors > _ROUNDING, errors, 0.0)


def shape_of(transfers: Transfers, quantity: Quantity) -> Shape:
    """That of the first sample."""
    with np.errstate(all="ignore"):
        return _Response(transfers, quantity, Effort()).shape()


def without_noise(decibels: Array) -> Array:
    """The gains, with those that are 0 dB but for rounding at 0 dB exactly."""
    return np.where(np.abs(decibels) < _ROUNDING, 0.0, decibels)


class _Response:
    """One input's gain to one output, over the quantity's band or else over all frequencies."""

    def __init__(self, transfers: Transfers, quantity: Quantity, effort: Effort) -> None:
        self._forms, self._port = transfers.forms, (quantity.output, quantity.input)
        self._whole_axis = self._ends_of_the_axis(transfers.scales)
        ends = self._whole_axis.copy()
        low, high = 2 * np.pi * np.array(quantity.between or (0.0, np.inf))
        self._is_open = low == 0, high == np.inf
        ends[0] = low or np.minimum(ends[0], high / _BEYOND_THE_ROOTS)
        ends[1] = np.maximum(ends[1], low * _BEYOND_THE_ROOTS) if high == np.inf else high
        self._zeros = np.empty((len(self._forms.poles), 0), complex)
        # No zero can hide a peak that is higher than all others, unless the band lies beside it.
        if quantity.between or not quantity.of.startswith("peak"):
            least = low or _BEYOND_THE_ROOTS * np.median(ends[0])
            most = high if high < np.inf else np.median(ends[1]) / _BEYOND_THE_ROOTS
            scales = Scales(min(least, most), max(least, most))
            self._zeros = transfer_zeros(transfers.systems, *self._port, scales)
            effort.terms += self._zeros.shape[1] * len(self._forms.poles.T) * 3
        floor = _FLOORS.get(quantity.of, 0.0)
        self._ends = ends
        self._curve = GainCurve(
            self._forms, self._port, transfers.solves, self._zeros, ends, floor, effort
        )

    def extreme(self, sign: int) -> tuple[Array, Array]:
        """The highest gain, or the lowest for a `sign` of -1, and its error; both in dB."""
        curve = self._curve
        nodes = self._best_nodes(sign)
        values, errors = curve.exactly_at(curve.x[curve.samples, nodes])
        is_infinite = np.isfinite(self._first_root_on_the_axis(sign))
        # Deep in a stop band, a gain that is only rounding can seem to rise.
        residues = self._forms.residues[:, :, *self._port]
        has_integrator = (residues * self._forms.is_at_zero).any(axis=1)
        differentiates = self._forms.direct[:, 1:, *self._port].any(axis=1)
        for end, can_grow in enumerate([has_integrator, differentiates]):
            if self._is_open[end]:
                goes_on = sign * self._outward_slope(end) > _STILL_SLOPING
                is_seen = curve.levels[:, -end] > values - _DEEPEST
                is_infinite |= goes_on & ((can_grow & is_seen) | (sign < 0))
        return np.where(is_infinite, sign * np.inf, values), errors

    def peak_frequency(self) -> tuple[Array, Array]:
        """In cycles; of several infinite peaks, the lowest."""
        curve, nodes = self._curve, self._best_nodes(1)
        places = curve.x[curve.samples, nodes], curve.x[:, 0], curve.x[:, -1]
        tops, first, last = (curve.exactly_at(x)[0] for x in places)
        is_inside = tops > np.maximum(first, last) + _FLAT
        omegas = np.where(is_inside, np.exp(curve.x[curve.samples, nodes]), np.nan)
        undamped = self._first_root_on_the_axis(1)
        frequencies = np.where(np.isfinite(undamped), undamped, omegas) / (2 * np.pi)
        # A top that is flat over decades has no place to speak of.
        widths = curve.x[curve.samples, nodes] - curve.x[curve.samples, nodes - 1]
        drops = curve.levels[curve.samples, nodes] - curve.levels[curve.samples, nodes - 1]
        blurs = np.where(np.isfinite(undamped), 0.0, widths * np.sqrt(LEVEL_TOLERANCE / drops))
        errors = np.where(blurs > _SHARP_ENOUGH, frequencies * blurs, 0.0)
        return frequencies, errors + self._frequency_errors(frequencies, tops)

    def shape(self) -> Shape:
        """That of the first sample, by its gains at the two ends of the band."""
        curve, node = self._curve, self._best_nodes(1)[0]
        first, last = (levels[0] for levels in self._end_levels())
        top = curve.levels[0, node]
        # Off the axis a resonance does not show, but the rise that zeros give a band-pass does.
        off_axis = np.exp(curve.x[:1, node] + 1j * np.pi / 4)
        plateau = min(curve.at(curve.samples[:1], off_axis)[0], top)
        low_passes, high_passes = (level > plateau - _PASSES_WITHIN for level in (first, last))
        if low_passes and last < first - _HALF_POWER:
            return Shape.LOW_PASS
        if high_passes and first < last - _HALF_POWER:
            return Shape.HIGH_PASS
        dip = min(first, last) - curve.levels[0].min()
        if low_passes and high_passes and dip > _HALF_POWER:
            return Shape.NOTCH
        return Shape.BAND_PASS

    def bandwidth(self, shape: Shape) -> tuple[Array, Array]:
        """In cycles, with its error."""
        curve = self._curve
        first_nodes = np.zeros(len(curve.x), int)
        last_nodes = first_nodes + curve.x.shape[1] - 1
        if shape == Shape.BAND_PASS:
            nodes = self._best_nodes(1)
            reference = curve.levels[curve.samples, nodes]
            widths = self._edge(nodes, reference, 1) - self._edge(nodes, reference, -1)
            widths[np.isfinite(self._first_root_on_the_axis(1))] = 0.0
            return widths, self._frequency_errors(widths, reference)
        first, last = self._end_levels()
        if shape == Shape.LOW_PASS:
            widths, reference = self._edge(first_nodes, first, 1), first
        elif shape == Shape.HIGH_PASS:
            widths, reference = self._edge(last_nodes, last, -1), last
        else:
            widths = self._edge(last_nodes, last, -1) - self._edge(first_nodes, first, 1)
            reference = np.minimum(first, last)
        # A gain that grows without end has no pass band to take half of.
        if shape == Shape.LOW_PASS and self._is_open[0]:
            widths[self._outward_slope(0) > _STILL_SLOPING] = np.nan
        if shape == Shape.HIGH_PASS and self._is_open[1]:
            widths[self._outward_slope(1) > _STILL_SLOPING] = np.nan
        return widths, self._frequency_errors(widths, reference)

    def _edge(self, nodes: Array, reference: Array, direction: int) -> Array:
        """From these nodes, the first frequency with half the power of `reference`; else NaN."""
        level = reference - _HALF_POWER
        # A dip may reach the level between two nodes that lie above it.
        self._curve.locate_extrema(-1, -level - _CANDIDATES_WITHIN, -level)
        return np.exp(self._curve.first_fall(nodes, level, direction)) / (2 * np.pi)

    def _frequency_errors(self, frequencies: Array, levels: Array) -> Array:
        """A gain changes by 3 dB over less than its own frequency."""
        errors = self._curve.error_at(levels)
        return np.where(errors > _ROUNDING, frequencies * errors / _HALF_POWER, 0.0)

    def _best_nodes(self, sign: int) -> Array:
        curve = self._curve
        curve.locate_extrema(sign, (sign * curve.levels).max(axis=1) - _CANDIDATES_WITHIN)
        return (sign * curve.levels).argmax(axis=1)

    def _end_levels(self) -> list[Array]:
        """The gain at each end of the band; or its asymptote there, if that is near."""
        curve, levels = self._curve, []
        for end in (0, 1):
            at_the_end = curve.at(curve.samples, 1j * self._ends[end])
            if not self._is_open[end]:
                asymptote = curve.at(curve.samples, 1j * self._whole_axis[end])
                is_near = np.abs(asymptote - at_the_end) < _HALF_POWER
                at_the_end = np.where(is_near, asymptote, at_the_end)
            levels.append(at_the_end)
        return levels

    def _outward_slope(self, end: int) -> Array:
        """By how many dB the gain rises over the last factor of e before that end of the band."""
        curve, s = self._curve, 1j * self._ends[end]
        inwards = np.exp(1 - 2 * end)
        return curve.at(curve.samples, s) - curve.at(curve.samples, s * inwards)

    def _first_root_on_the_axis(self, sign: int) -> Array:
        """The least omega in the band with an infinite gain, or none at all for a `sign` of -1.

        Infinite if there is no such one. A root counts only if the output shows it.
        """
        if sign == 1:
            roots = self._forms.poles
            is_on_axis = self._forms.is_undamped & ~self._forms.is_at_zero
            offsets = np.maximum(10 * self._forms.pole_errors, 1e-10 * np.abs(roots))
        else:
            roots, is_on_axis = self._zeros, is_on_the_axis(self._zeros)
            offsets = 1e-8 * np.abs(roots)
        is_in_band = (roots.imag >= self._ends[0, :, None]) & (roots.imag <= self._ends[1, :, None])
        samples, columns = np.nonzero(is_on_axis & is_in_band)
        omegas, offsets = roots[samples, columns].imag, offsets[samples, columns]
        near, far = (self._curve.at(samples, 1j * omegas + k * offsets) for k in (1, 10))
        shows = sign * (near - far) > _GROWS_NEARBY
        first = np.full(len(roots), np.inf)
        np.minimum.at(first, samples[shows], omegas[shows])
        return first

    def _ends_of_the_axis(self, scales: Scales) -> Array:
        """The angular frequencies (2, sample) that stand for zero and for infinity.

        They lie beyond every pole, and beyond where the leading term of H at that end takes over
        from the others, which no zero does.
        """
        forms = self._forms
        residues, direct = forms.residues[:, :, *self._port], forms.direct[:, :, *self._port]
        poles = np.where(forms.is_at_zero, scales.slowest, forms.poles)
        slowest = np.abs(poles).min(axis=1, initial=scales.slowest)
        fastest = np.abs(poles).max(axis=1, initial=scales.fastest)

        lower_terms = np.abs(residues).sum(axis=1)  # all but the leading one, times s
        for power, terms in enumerate(np.abs(direct).T):
            takes_over = lower_terms / terms / fastest**power
            fastest = np.fmax(fastest, np.where(terms > 0, takes_over, 0.0))
            lower_terms = lower_terms + terms * fastest ** (power + 1)

        # Near zero, H = double_integral / s^2 + integral / s + static + slope s.
        gains = residues * ~forms.is_at_zero / poles
        size = np.abs(gains).sum(axis=1) + np.abs(direct[:, 0])
        noise = _ABOVE_THE_NOISE * forms.relative_errors[:, *self._port] * size
        noise += forms.absolute_errors[:, *self._port]
        static = np.abs(direct[:, 0] - gains.sum(axis=1))
        slope = np.abs(gains / poles).sum(axis=1) + np.abs(direct[:, 1:2]).sum(axis=1)
        at_zero = residues * forms.is_at_zero
        integral = np.abs(at_zero.sum(axis=1))
        double_integral = np.abs((at_zero * forms.poles).sum(axis=1))
        by_integral = np.fmin(
            np.where(integral > noise * scales.middle, integral / size, np.inf),
            np.where(
                double_integral > noise * scales.middle**2, np.sqrt(double_integral / size), np.inf
            ),
        )
        # Beside a pole at zero that the output lacks, a solve so far down would be rounding.
        has_static = (static > noise) & ~forms.is_at_zero.any(axis=1)
        slowest = np.fmin(slowest, np.where(has_static, static / slope, by_integral))
        # Rounding splits a multiple pole at zero, and below its parts the gain is flat.
        splits = (np.abs(forms.poles) * forms.is_at_zero).max(axis=1, initial=0.0)
        is_multiple = forms.is_at_zero.sum(axis=1) > 1
        lowest = np.maximum(slowest / _BEYOND_THE_ROOTS, _BEYOND_A_SPLIT * splits * is_multiple)
        return np.array([lowest, fastest * _BEYOND_THE_ROOTS])
