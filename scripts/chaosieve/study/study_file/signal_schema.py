"""The keys of each `type` of input in a study file, and the `Signal` that they describe.

The knots of a piecewise linear signal are the times of its corners. A time given twice is a jump.

`Exponentials(level, pieces)` is a constant level plus pieces (start, stop, size, rate). Each piece
adds Re(size exp(rate (t - start))) from its start until its stop.
"""

from abc import abstractmethod
from cmath import exp
from math import inf, pi
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from chaosieve.files.tables.finding import TableKeys
from chaosieve.files.tables.signal_file import read_signal
from chaosieve.model.signals.exponentials import Exponentials
from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.piecewise_linear import PiecewiseLinear
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.study.schema import HeaderRow, Integer, Positive, Real, Section
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

Duration = Annotated[Real, Field(ge=0)]

# Allowances for the rounding of a file's times, as shares of the run's length.
_LATE_START = 1e-9  # by which its first time may lie after 0
# By which its last time may lie before the end. Rounding to six digits can exceed this allowance.
_EARLY_STOP = 1e-6


class Input(Section):
    """One of a study's inputs: `offset` plus `amplitude` times the shape that its `type` names."""

    type: str
    amplitude: Real = 1.0
    offset: Real = 0.0

    @abstractmethod
    def signal(self, end: float) -> Signal:
        """The signal, valid up to time `end`. Raises ValueError if it would have too many knots."""


class Sine(Input):
    """exp(-decay t) sin(omega t + phase), where t counts from `start`.

    It holds its first value before `start`, and its last one after that many `cycles`.
    """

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
        # `_one_speed` ensures that one of the two is given, so the 0 is never used.
        omega = self.omega or 2 * pi * (self.frequency or 0)
        if not (self.start or self.decay or self.cycles):
            return Sinusoid(omega, self.amplitude, self.phase, offset=self.offset)
        # The wave is the real part of size * exp(rate t).
        size = -1j * self.amplitude * exp(1j * self.phase)
        rate = complex(-self.decay, omega)
        stop = self.start + 2 * pi * self.cycles / omega if self.cycles else inf
        # The first value is part of the level, so a constant piece takes it off from `start` on.
        first_value = size.real
        pieces = [(self.start, stop, size, rate), (self.start, inf, -first_value, 0j)]
        if self.cycles:
            last_value = (size * exp(rate * (stop - self.start))).real
            pieces.append((stop, inf, last_value, 0j))
        return Exponentials(self.offset + first_value, pieces)


class Step(Input):
    """0 until `start`, and then 1, after a ramp that lasts `rise`."""

    start: Duration = 0.0
    rise: Duration = 0.0

    def signal(self, end: float) -> Signal:
        values = self.offset + np.array([0.0, self.amplitude])
        return PiecewiseLinear(np.array([self.start, self.start + self.rise]), values)


class Pulse(Step):
    """A step that stays at 1 for `width` and returns within `fall`; once, or in each `period`.

    `cycles` limits the number of pulses. It has no effect without a `period`.
    """

    width: Duration
    fall: Duration = 0.0
    period: Positive | None = None
    cycles: Annotated[Integer, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _lasts(self) -> "Pulse":
        if self.rise + self.width + self.fall == 0:
            raise ValueError("width should be greater than 0")
        return self

    def signal(self, end: float) -> Signal:
        times = self.start + np.cumsum([0.0, self.rise, self.width, self.fall])
        values = np.array([0.0, 1.0, 1.0, 0.0])
        if self.period:
            if self.start + self.period < times[-1]:
                times, values = self._cut_short(times, values, self.start + self.period)
            times, values = _repeat(times, values, self.period, end, self.cycles)
        return PiecewiseLinear(times, self.offset + self.amplitude * values)

    def _cut_short(self, times: Array, values: Array, stop: float) -> tuple[Array, Array]:
        """The corners of a pulse that is longer than its period: at `stop` it jumps back to 0."""
        end_of_top = times[2]
        # Without a rise two corners share a time, where interpolation is not defined.
        is_on_top = stop <= end_of_top and not self.rise
        last_value = 1.0 if is_on_top else np.interp(stop, times, values)
        kept = times < stop
        return np.append(times[kept], [stop, stop]), np.append(values[kept], [last_value, 0.0])


class Exponential(Input):
    """1 - exp(-t / rise) from `start` on; `width` later, a return with the time constant `fall`.

    t counts from `start`. Without a `width` there is no return, and `fall` is `rise` by default.
    """

    start: Duration = 0.0
    rise: Positive
    width: Duration | None = None
    fall: Positive | None = None

    def signal(self, end: float) -> Signal:
        edges = [(self.start, self.amplitude, self.rise)]
        if self.width is not None:
            edges.append((self.start + self.width, -self.amplitude, self.fall or self.rise))
        pieces = []
        for start, height, time_constant in edges:
            pieces.append((start, inf, complex(height), 0j))
            pieces.append((start, inf, complex(-height), complex(-1 / time_constant)))
        return Exponentials(self.offset, pieces)


class Chirp(Input):
    """A sine whose frequency moves linearly from `omega_start` to `omega_end` over the run."""

    omega_start: Real = Field(ge=0)
    omega_end: Real = Field(ge=0)

    def signal(self, end: float) -> Signal:
        sweep = (self.omega_end - self.omega_start) / end
        return Sinusoid(self.omega_start, self.amplitude, sweep=sweep, offset=self.offset)


class Tabulated(Input):
    """Straight lines through the points of a `file`, or through `times` and `values`.

    With a `period`, the table's last stretch of that length repeats until the run ends.
    """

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
        if self.file:
            times, values, _ = self.read()
            self._require_whole_run(times, end)
        else:
            times = np.array(self.times)
            values = np.array(self.values)
        if self.period and end > times[-1]:
            times, values = _continue_periodically(times, values, self.period, end)
        return PiecewiseLinear(times, self.offset + self.amplitude * values)

    def read(self) -> tuple[Array, Array, str]:
        """The file's times and values, and a line on how it was read."""
        assert self.file is not None
        keys = TableKeys(self.sheet, self.header_row)
        return read_signal(Path(self.file), keys, self.column, self.time_column, self.time_unit)

    def _require_whole_run(self, times: Array, end: float) -> None:
        """Refuses times that start after 0, or that stop before `end` and do not repeat."""
        starts_late = times[0] > _LATE_START * end
        stops_early = times[-1] < (1 - _EARLY_STOP) * end and not self.period
        if starts_late or stops_early:
            raise InputError(
                f"{self.file}: the table covers the times {times[0]:g} to {times[-1]:g}, but the "
                f"study runs from 0 to {end:g}. Add rows, or lower `time.end`."
            )


def _continue_periodically(
    times: Array, values: Array, period: float, end: float
) -> tuple[Array, Array]:
    """The knots and values of a table, followed by copies of its last `period` up to `end`."""
    cycle_start = times[-1] - period
    in_cycle = times > cycle_start
    cycle_times = np.append(cycle_start, times[in_cycle])
    cycle_values = np.append(np.interp(cycle_start, times, values), values[in_cycle])
    later_times, later_values = _repeat(cycle_times + period, cycle_values, period, end)
    return _in_order(np.append(times, later_times)), np.append(values, later_values)


def _repeat(
    times: Array, values: Array, period: float, end: float, most: int | None = None
) -> tuple[Array, Array]:
    """The knots and values of the copies of one cycle, `period` apart, that start by `end`.

    There is at least one copy, and at most `most` if that is given.
    """
    count = min(max((end - times[0]) / period + 1, 1), most or inf)
    if count * len(times) > limits.KNOTS:
        raise ValueError(f"it repeats {count:,.0f} times in the run. Lower `time.end`")
    shifts = period * np.arange(int(count))
    return _in_order((times + shifts[:, None]).ravel()), np.tile(values, int(count))


def _in_order(times: Array) -> Array:
    """The times, raised so that they never decrease. Rounding can swap them where cycles meet."""
    return np.maximum.accumulate(times)


INPUTS: dict[str, type[Input]] = {
    "sine": Sine,
    "step": Step,
    "pulse": Pulse,
    "exponential": Exponential,
    "chirp": Chirp,
    "table": Tabulated,
}
