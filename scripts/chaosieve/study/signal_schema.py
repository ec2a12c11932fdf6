"""The input signals of a study file."""

from abc import abstractmethod
from math import pi
from pathlib import Path

import numpy as np
from pydantic import Field, model_validator

from chaosieve.errors import InputError
from chaosieve.readers.table import read_table
from chaosieve.readers.text import suggestion
from chaosieve.signals import PiecewiseLinear, Signal, Sinusoid
from chaosieve.study.schema import Positive, Real, Section

_TIME_NAMES = ("t", "time", "times", "seconds")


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

    @model_validator(mode="after")
    def _one_speed(self) -> "Sine":
        if (self.omega is None) == (self.frequency is None):
            raise ValueError("give either omega (radians) or frequency (cycles) per unit of time")
        return self

    def signal(self, end: float) -> Signal:
        omega = self.omega or 2 * pi * (self.frequency or 0)
        return Sinusoid(omega, self.amplitude, self.phase, offset=self.offset)


class Step(Input):
    start: Real = Field(default=0.0, ge=0)

    def signal(self, end: float) -> Signal:
        values = self.offset + np.array([0.0, self.amplitude])
        return PiecewiseLinear(np.array([self.start] * 2), values)


class Pulse(Step):
    width: Positive

    def signal(self, end: float) -> Signal:
        times = np.repeat([self.start, self.start + self.width], 2)
        return PiecewiseLinear(times, self.offset + self.amplitude * np.array([0.0, 1.0, 1.0, 0.0]))


class Chirp(Input):
    omega_start: Real = Field(ge=0)
    omega_end: Real = Field(ge=0)

    def signal(self, end: float) -> Signal:
        sweep = (self.omega_end - self.omega_start) / end
        return Sinusoid(self.omega_start, self.amplitude, sweep=sweep, offset=self.offset)


class Tabulated(Input):
    file: str
    column: str | None = None

    def signal(self, end: float) -> Signal:
        table = read_table(Path(self.file))
        time, value = self._columns(table.names, table.width)
        times, values = table.numbers([time, value]).T
        if (backwards := np.flatnonzero(np.diff(times) < 0)).size:
            raise InputError(
                f"{self.file}: line {table.lines[backwards[0] + 1]}: the time goes backwards. Sort "
                "the rows by time, and head that column `time` if it is not the first."
            )
        if times[0] > 1e-9 * end or times[-1] < (1 - 1e-6) * end:
            raise InputError(
                f"{self.file}: the table covers the times {times[0]:g} to {times[-1]:g}, but the "
                f"study runs from 0 to {end:g}. Add rows, or lower `time.end`."
            )
        return PiecewiseLinear(times, self.offset + self.amplitude * values)

    def _columns(self, names: list[str], width: int) -> tuple[int, int]:
        lowered = [name.lower() for name in names]
        stems = [name.replace("[", "(").replace("_", "(").split("(")[0].strip() for name in lowered]
        time = next((i for i, stem in enumerate(stems) if stem in _TIME_NAMES), 0)
        if self.column is not None:
            if self.column.lower() not in lowered:
                hint = suggestion(self.column, names)
                raise InputError(f"{self.file}: there is no column '{self.column}'.{hint}")
            return time, lowered.index(self.column.lower())
        others = [i for i in range(width) if i != time and (not names or names[i])]
        if len(others) != 1:
            raise InputError(
                f"{self.file}: expected two columns, time and value, but found {width}. Name the "
                "value's column with `input.column`."
            )
        return time, others[0]


INPUTS: dict[str, type[Input]] = {
    "sine": Sine,
    "step": Step,
    "pulse": Pulse,
    "chirp": Chirp,
    "table": Tabulated,
}
