"""The measures of a frequency response. The grid only brackets them; direct solves locate them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from chaosieve.arrays import Array
from chaosieve.frequency.transfer import Batch, Transfer, decibels
from chaosieve.measures.definitions import Gauge, Measure

_HALF_POWER = 10 * np.log10(2)
_LEAST_STATIC_GAIN = 60.0  # dB below the peak; a response with less is no low-pass
_DOWN_TO_STATIC = 12.0
_FLAT = 0.5  # dB for a factor of e
_SHARPEST = 8  # resonances that are tried between the grid's nodes
_SOLVES = {"gain": 1, "peak_gain": 20, "peak_frequency": 20, "bandwidth": 12}


def frequency_gauge(
    source: str, transfer: Transfer, measures: Sequence[Measure], exact: Transfer | None = None
) -> Gauge:
    """With `exact`, that model takes the solves, and `transfer` gives just the brackets."""
    nominal = next(transfer.batches(transfer.system.nominal_point[None]))
    shapes = [_Gains(transfer, nominal, own).shape for own in measures]

    def read(points: Array) -> tuple[Array, Array]:
        values, unstable = np.empty((len(points), len(measures))), np.empty(len(points), bool)
        for batch in transfer.batches(points):
            if exact:
                batch = replace(batch, pencils=exact.pencils(points[batch.rows]))
            unstable[batch.rows] = batch.unstable
            for column, (measure, shape) in enumerate(zip(measures, shapes, strict=True)):
                values[batch.rows, column] = _Gains(transfer, batch, measure).value(shape)
        values[unstable] = np.nan
        return values, unstable

    solves = sum(_SOLVES[own.of] for own in measures) * (exact or transfer).solve_work
    return Gauge(source, tuple(measures), read, transfer.work + solves)


class _Gains:
    """One input's gain to one output, in dB over x = log(omega)."""

    def __init__(self, transfer: Transfer, batch: Batch, measure: Measure) -> None:
        self._batch, self._measure, self._x = batch, measure, np.log(transfer.omegas)
        self._grid = decibels(batch.values[:, :, measure.output, measure.input])
        self._samples = np.arange(len(self._grid))

    @property
    def shape(self) -> str:
        """Of the first sample."""
        if self._measure.of != "bandwidth":
            return ""
        grid, static, (place, top) = self._grid[0], self._static[0], self._peak
        if static > top[0] - _LEAST_STATIC_GAIN and grid[-1] < static - _HALF_POWER:
            return "low-pass"
        slope = (grid[-1] - grid[-2]) / (self._x[-1] - self._x[-2])
        if (
            abs(slope) < _FLAT
            and grid[0] < grid[-1] - _HALF_POWER
            and grid[-1] > top[0] - _LEAST_STATIC_GAIN
        ):
            return "high-pass"
        below = grid < top[0] - _HALF_POWER
        left, right = ((below & side).any() for side in (self._x < place[0], self._x > place[0]))
        return "low-pass" if not left else "band-pass" if right else "high-pass"

    def value(self, shape: str) -> Array:
        measure, x = self._measure, self._x
        if measure.of == "gain":
            return self._at(np.log(2 * np.pi * measure.at) + 0.0 * self._samples, self._samples)
        if measure.of == "peak_gain":
            return self._peak[1]
        if measure.of == "peak_frequency":
            place = self._peak[0]
            return np.where((place > x[0]) & (place < x[-1]), np.exp(place), np.nan) / (2 * np.pi)
        if shape == "low-pass":
            start = np.where(self._grid[:, 0] > self._static - _HALF_POWER, x[0], np.nan)
            return self._edge(start, self._static, 1)
        if shape == "high-pass":
            return self._edge(x[-1] + 0.0 * self._samples, self._grid[:, -1], -1)
        return self._edge(*self._peak, 1) - self._edge(*self._peak, -1)

    def _at(self, x: Array, samples: Array) -> Array:
        values = self._batch.pencils.at(samples.astype(int), 1j * np.exp(x))
        return decibels(values[:, self._measure.output, self._measure.input])

    @cached_property
    def _static(self) -> Array:
        # Not at 0, where the pencil of a free body is singular.
        return self._at(self._x[0] - _DOWN_TO_STATIC + 0.0 * self._samples, self._samples)

    @cached_property
    def _peak(self) -> tuple[Array, Array]:
        """Its place and its gain, within the band."""
        x = self._x
        place, top = x[self._grid.argmax(axis=1)], self._grid.max(axis=1)
        width = np.full(len(place), x[1] - x[0])
        for own, trial, damping in self._resonances():
            better = (gains := self._at(trial, own)) > top[own]
            own = own[better]
            place[own], top[own], width[own] = trial[better], gains[better], 2 * damping[better]
        bracket = np.maximum(place - width, x[0]), place, np.minimum(place + width, x[-1])
        own = np.flatnonzero((bracket[0] < place) & (place < bracket[2]))
        with np.errstate(all="ignore"):
            found = find_minimum(
                lambda x, samples: -self._at(x, samples),
                tuple(ends[own] for ends in bracket),
                args=(own,),
                tolerances={"xatol": 1e-7, "xrtol": 0.0, "fatol": 1e-11},
            )
        own = own[found.success]
        place[own], top[own] = found.x[found.success], -found.f_x[found.success]
        return place, top

    def _resonances(self) -> Iterator[tuple[Array, Array, Array]]:
        """Samples with a pole that is too sharp for the grid, its place and its damping ratio."""
        x, samples, poles = self._x, self._samples, self._batch.poles
        inside = (poles.imag > np.exp(x[0])) & (poles.imag < np.exp(x[-1]))
        dampings = np.where(inside, np.abs(poles.real) / np.where(inside, poles.imag, 1), np.inf)
        for mode in np.argsort(dampings, axis=1)[:, :_SHARPEST].T:
            if len(own := np.flatnonzero(dampings[samples, mode] < 2 * (x[1] - x[0]))):
                yield own, np.log(poles[own, mode[own]].imag), dampings[own, mode[own]] + 1e-12

    def _edge(self, start: Array, reference: Array, direction: int) -> Array:
        """From `start`, the first frequency with half the power of `reference`; NaN if none."""
        x, grid, level = (
            direction * self._x[::direction],
            self._grid[:, ::direction],
            reference - _HALF_POWER,
        )
        beyond = (x > direction * start[:, None]) & (grid < level[:, None])
        outer = np.where(beyond.any(axis=1), x[beyond.argmax(axis=1)], np.inf)
        for own, centre, damping in self._resonances():  # a narrow notch lies beside one
            for trial in (centre + offset * damping for offset in (0, -1, 1, -3, 3)):
                is_sooner = (direction * trial > direction * start[own]) & (
                    direction * trial < outer[own]
                )
                is_sooner &= self._at(trial, own) < level[own]
                outer[own[is_sooner]] = direction * trial[is_sooner]
        own, edges = np.flatnonzero(np.isfinite(outer)), np.full(len(start), np.nan)
        inner = x[np.maximum(np.searchsorted(x, outer[own]) - 1, 0)]
        found = find_root(
            lambda x, samples, level: self._at(direction * x, samples) - level,
            (np.maximum(inner, direction * start[own]), outer[own]),
            args=(own, level[own]),
            tolerances={"xatol": 1e-9, "xrtol": 0.0, "fatol": 1e-8},
        )
        edges[own] = np.exp(direction * found.x) / (2 * np.pi)
        return edges
