"""The input signals of a study file."""

from abc import abstractmethod
from cmath import exp
from math import inf, pi
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from chaosieve.files.tables.finding import Keys
from chaosieve.files.tables.signal_file import read_signal
from chaosieve.model.signals import Exponentials, PiecewiseLinear, Signal, Sinusoid
from chaosieve.study.schema import HeaderRow, Integer, Positive, Real, Section
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

Duration = Annotated[Real, Field(ge=0)]


class Input(Section):
    type: str
    amplitude: Real = 1.0
    offset: Real = 0.0

    @abstractmethod
    def signal(self, end: float) -> Signal: ...


class Sine(Input):
    omega: Positive | None = None
    frequency: Positive | None = None
    phase: Real = 0.0
    start: Duration = 0.0
    decay: Real = 0.0
    cycles: Positive | None = None

    @model_validator(mode="after")
    def _one_speed(self) -> "Sine":
        if (self.omega is None) == (self.frequency is None):
            raise ValueError("give either omega (radians) or frequency (cycles) per unit of time")
        return self

    def signal(self, end: float) -> Signal:
        omega = self.omega or 2 * pi * (self.frequency or 0)
        if not (self.start or self.decay or self.cycles):
            return Sinusoid(omega, self.amplitude, self.phase, offset=self.offset)
        size, rate = -1j * self.amplitude * exp(1j * self.phase), complex(-self.decay, omega)
        stop = self.start + 2 * pi * self.cycles / omega if self.cycles else inf
        pieces = [(self.start, stop, size, rate), (self.start, inf, -size.real, 0j)]
        if self.cycles:
            pieces.append((stop, inf, (size * exp(rate * (stop - self.start))).real, 0j))
        return Exponentials(self.offset + size.real, pieces)


class Step(Input):
    start: Duration = 0.0
    rise: Duration = 0.0

    def signal(self, end: float) -> Signal:
        values = self.offset + np.array([0.0, self.amplitude])
        return PiecewiseLinear(np.array([self.start, self.start + self.rise]), values)


class Pulse(Step):
    width: Duration
    fall: Duration = 0.0
    period: Positive | None = None
    cycles: Annotated[Integer, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _lasts(self) -> "Pulse":
        if not self.rise + self.width + self.fall:
            raise ValueError("width should be greater than 0")
        return self

    def signal(self, end: float) -> Signal:
        times = self.start + np.cumsum([0.0, self.rise, self.width, self.fall])
        values = np.array([0.0, 1.0, 1.0, 0.0])
        if self.period:
            stop = self.start + self.period  # which cuts a longer pulse short
            if stop < times[-1]:
                last = np.interp(stop, times, values) if stop > times[2] or self.rise else 1.0
                times, values = (
                    np.append(times[times < stop], [stop] * 2),
                    np.append(values[times < stop], [last, 0.0]),
                )
            times, values = _repeated(times, values, self.period, end, self.cycles)
        return PiecewiseLinear(times, self.offset + self.amplitude * values)


class Exponential(Input):
    start: Duration = 0.0
    rise: Positive
    width: Duration | None = None
    fall: Positive | None = None

    def signal(self, end: float) -> Signal:
        edges = [(self.start, self.amplitude, self.rise)]
        if self.width is not None:
            edges.append((self.start + self.width, -self.amplitude, self.fall or self.rise))
        pieces = [
            (start, inf, complex(sign * size), complex(rate))
            for start, size, constant in edges
            for sign, rate in ((1, 0), (-1, -1 / constant))
        ]
        return Exponentials(self.offset, pieces)


def _repeated(
    times: Array, values: Array, period: float, end: float, most: int | None = None
) -> tuple[Array, Array]:
    count = min(max((end - times[0]) / period + 1, 1), most or inf)
    if count * len(times) > limits.KNOTS:
        raise ValueError(f"it repeats {count:,.0f} times in the run. Lower `time.end`")
    repeated = (times + period * np.arange(int(count))[:, None]).ravel()
    return np.maximum.accumulate(repeated), np.tile(values, int(count))


class Chirp(Input):
    omega_start: Real = Field(ge=0)
    omega_end: Real = Field(ge=0)

    def signal(self, end: float) -> Signal:
        sweep = (self.omega_end - self.omega_start) / end
        return Sinusoid(self.omega_start, self.amplitude, sweep=sweep, offset=self.offset)


class Tabulated(Input):
    file: str | None = None
    column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    sheet: str | None = None
    header_row: HeaderRow = None
    times: tuple[Real, ...] = ()
    values: tuple[Real, ...] = ()
    period: Positive | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "Tabulated":
        if bool(self.file) == bool(self.times) or len(self.times) != len(self.values):
            raise ValueError("give a `file`, or as many `times` as `values`")
        if list(self.times) != sorted(self.times):
            raise ValueError("the times go backwards; sort them")
        return self

    def signal(self, end: float) -> Signal:
        times, values = (
            self._covering(end) if self.file else (np.array(self.times), np.array(self.values))
        )
        if self.period and end > times[-1]:
            first = times[-1] - self.period
            cycle = (
                np.append(first, times[times > first]),
                np.append(np.interp(first, times, values), values[times > first]),
            )
            more = _repeated(cycle[0] + self.period, cycle[1], self.period, end)
            times, values = (
                np.maximum.accumulate(np.append(times, more[0])),
                np.append(values, more[1]),
            )
        return PiecewiseLinear(times, self.offset + self.amplitude * values)

    def read(self) -> tuple[Array, Array, str]:
        """The file's times and values, and what was understood of it."""
        assert self.file is not None
        keys = Keys(self.sheet, self.header_row)
        return read_signal(Path(self.file), keys, self.column, self.time_column, self.time_unit)

    def _covering(self, end: float) -> tuple[Array, Array]:
        times, values, _ = self.read()
        if times[0] > 1e-9 * end or (times[-1] < (1 - 1e-6) * end and not self.period):
            raise InputError(
                f"{self.file}: the table covers the times {times[0]:g} to {times[-1]:g}, but the "
                f"study runs from 0 to {end:g}. Add rows, or lower `time.end`."
            )
        return times, values


INPUTS: dict[str, type[Input]] = {
    "sine": Sine,
    "step": Step,
    "pulse": Pulse,
    "exponential": Exponential,
    "chirp": Chirp,
    "table": Tabulated,
}
