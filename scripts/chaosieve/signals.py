"""The time grid, and input signals in the form that exact time stepping needs.

Between its knots a signal solves a small linear ODE z' = S z, whose state
z = (u, h u', h^2 u'', ...) holds its derivatives in units of a step h.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from chaosieve.arrays import Array


@dataclass(frozen=True)
class TimeGrid:
    """The output times t_j = j * end / points for j = 1..points."""

    end: float
    points: int

    @property
    def step(self) -> float:
        return self.end / self.points

    @property
    def edges(self) -> Array:
        """The output times with t = 0 before them."""
        return np.arange(self.points + 1) * self.end / self.points

    @property
    def times(self) -> Array:
        return self.edges[1:]


class Signal(ABC):
    """A scalar input u(t), continuous from the right."""

    knots: Array = np.empty(0)
    """Ascending times at which u or one of its derivatives jumps."""

    @abstractmethod
    def derivatives(self, times: Array, step: float, count: int) -> Array:
        """step^k u^(k)(t) for k < count, with shape (count, time)."""

    def generator(self, step: float) -> Array:
        """The matrix S, for time measured in steps."""
        return np.eye(2, k=1)

    def jumps(self, step: float) -> Array:
        """The change of z at each knot, with shape (len(S), knot)."""
        return np.zeros((len(self.generator(step)), 0))

    def rate(self, end: float) -> float:
        """The fastest angular frequency between knots on [0, end]."""
        return 0.0

    def longest_step(self, end: float) -> float:
        """The longest step over which z' = S z describes u to rounding."""
        return np.inf

    def knots_passed(self, times: Array) -> Array:
        # A knot that misses a time by rounding alone counts as reached, in any unit of time.
        return np.searchsorted(self.knots, times * (1 + 1e-14), side="right")

    def norm(self, grid: TimeGrid) -> float:
        """The L2 norm on [0, end], by the midpoint rule on steps that resolve the signal."""
        edges = smooth_steps(self, grid.edges, 0.05 / max(self.rate(grid.end), 1 / grid.end))
        return float(np.sqrt(self((edges[1:] + edges[:-1]) / 2) ** 2 @ np.diff(edges)))

    def __call__(self, times: Array) -> Array:
        return self.derivatives(times, 1.0, 1)[0]


@dataclass(frozen=True)
class Sinusoid(Signal):
    """amplitude * sin(phase + omega t + sweep t^2 / 2): a sine, or with `sweep` a chirp."""

    omega: float
    amplitude: float = 1.0
    phase: float = 0.0
    sweep: float = 0.0

    def derivatives(self, times: Array, step: float, count: int) -> Array:
        speed = (self.omega + self.sweep * times) * step
        angle = self.phase + (self.omega + self.sweep * times / 2) * times
        rows = [np.zeros(len(times)), self.amplitude * np.exp(1j * angle)]
        for order in range(count - 1):
            rows.append(1j * (speed * rows[-1] + order * self.sweep * step**2 * rows[-2]))
        return np.array(rows[1:]).imag

    def generator(self, step: float) -> Array:
        if self.sweep:
            # A chirp has no constant generator; on short steps its Taylor polynomial stands in.
            return np.eye(14, k=1)
        return np.array([[0.0, 1.0], [-((self.omega * step) ** 2), 0.0]])

    def rate(self, end: float) -> float:
        fastest = max(abs(self.omega), abs(self.omega + self.sweep * end))
        return float(fastest + 2 * abs(self.sweep) ** 0.5)

    def longest_step(self, end: float) -> float:
        return 0.75 / self.rate(end) if self.sweep else np.inf


class PiecewiseLinear(Signal):
    """Straight lines through points, constant outside them. A repeated time is a jump."""

    def __init__(self, times: Array, values: Array) -> None:
        self.knots = np.asarray(times, dtype=float)
        self._values = np.asarray(values, dtype=float)
        self._widths = np.diff(self.knots)
        inner = np.diff(self._values) / np.where(self._widths > 0, self._widths, np.inf)
        self._slopes = np.concatenate([[0.0], inner, [0.0]])

    def derivatives(self, times: Array, step: float, count: int) -> Array:
        piece = self.knots_passed(times)
        anchor = np.maximum(piece - 1, 0)
        rows = np.zeros((max(count, 2), len(times)))
        rows[0] = self._values[anchor] + self._slopes[piece] * (times - self.knots[anchor])
        rows[1] = self._slopes[piece] * step
        return rows[:count]

    def jumps(self, step: float) -> Array:
        in_value = np.concatenate([[0.0], np.diff(self._values) * (self._widths == 0)])
        return np.array([in_value, np.diff(self._slopes) * step])


def smooth_steps(signal: Signal, edges: Array, longest: float) -> Array:
    """Refine `edges` so that no step holds a knot or is longer than `longest`."""
    inside = signal.knots[(signal.knots > edges[0]) & (signal.knots < edges[-1])]
    breaks = np.union1d(edges, inside)
    counts = np.maximum(np.ceil(np.diff(breaks) / longest - 1e-9), 1).astype(int)
    positions = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(positions[-1] + 1), positions, breaks)
