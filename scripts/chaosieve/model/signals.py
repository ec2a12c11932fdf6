"""The time grid, and input signals in the form that exact time stepping needs.

Between its knots a signal solves a small linear ODE z' = S z, whose state
z = (u, h u', h^2 u'', ...) holds its derivatives in units of a step h.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chaosieve.support.arrays import Array

# A knot that misses a time by rounding alone counts as on it, in any unit of time.
_ROUNDING = 1e-14
# On a piece that `longest_step` allows, a chirp's Taylor series of this length is exact.
_CHIRP_TERMS = 14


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


@dataclass(frozen=True, eq=False)
class Pieces:
    """A signal on stretches without a knot, at the time tau into one of length L:

    u = sum_k polynomial[k] (tau / L)^k + Re sum_j amplitudes[j] exp(rates[j] tau).
    The last axis of `polynomial` and of `amplitudes` runs over the pieces.
    """

    polynomial: Array
    rates: Array
    amplitudes: Array

    @classmethod
    def of_polynomial(cls, polynomial: Array) -> "Pieces":
        return cls(polynomial, np.empty(0, complex), np.empty((0, polynomial.shape[1]), complex))


class Signal(ABC):
    """A scalar input u(t), continuous from the right."""

    knots: Array = np.empty(0)
    """Ascending times at which u or one of its derivatives jumps."""

    held: float = 0.0
    """A constant on top of u, which has acted for ever. Solvers leave its response to callers."""

    @abstractmethod
    def from_steady(self) -> "Signal":
        """The same input, with its value before t = 0 `held`."""

    @property
    def level_at_last(self) -> float | None:
        """The constant at which u stays in the end, if it does."""
        return None

    def next_change(self, time: float) -> float | None:
        """The first time from `time` on at which u is not constant; None if there is none."""
        return None

    def held_from(self, time: float) -> "Signal":
        """The same input without the edges that begin at or after `time`."""
        return self

    @abstractmethod
    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        """Its closed form on stretches that hold no knot and keep to `longest_step`."""

    @abstractmethod
    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        """step^k u^(k)(t) for k < count, with shape (count, time)."""

    def generator(self, step: float) -> Array:
        """The matrix S, for time measured in steps."""
        return np.eye(2, k=1)

    def leaps(self, times: Array, step: float, count: int) -> Array:
        """`derivatives` less their limits from the left: zero, except on knots."""
        return np.zeros((count, len(times)))

    @property
    @abstractmethod
    def is_zero(self) -> bool: ...

    @abstractmethod
    def onsets(self, end: float) -> tuple[Array, Array, Array]:
        """Where free responses start: at times in [0, end], by changes of u, within widths.

        A change d within a width w moves a mode of rate r by at most d min(1, 2 / (r w)).
        """

    def rate(self, end: float) -> float:
        """The fastest angular frequency between knots on [0, end]."""
        return 0.0

    def longest_step(self, end: float) -> float:
        """The longest step over which z' = S z describes u to rounding."""
        return np.inf

    def knots_passed(self, times: Array) -> Array:
        return np.searchsorted(self.knots, times * (1 + _ROUNDING), side="right")

    def knots_before(self, times: Array) -> Array:
        return np.searchsorted(self.knots, times * (1 - _ROUNDING), side="left")

    def norm(self, grid: TimeGrid) -> float:
        """The L2 norm on [0, end], by the midpoint rule on steps that resolve the signal."""
        longest = 0.05 / np.clip(self.rate(grid.end), 1 / grid.end, 1e5 / grid.end)
        edges = smooth_steps(self, grid.edges, longest)
        return float(np.sqrt(self((edges[1:] + edges[:-1]) / 2) ** 2 @ np.diff(edges)))

    def __call__(self, times: Array) -> Array:
        return self.derivatives(times, 1.0, 1)[0]


@dataclass(frozen=True)
class Sinusoid(Signal):
    """offset + amplitude sin(phase + omega t + sweep t^2 / 2): a sine, or with `sweep` a chirp."""

    omega: float
    amplitude: float = 1.0
    phase: float = 0.0
    sweep: float = 0.0
    offset: float = 0.0
    held: float = 0.0

    def from_steady(self) -> Signal:
        start = self.amplitude * float(np.sin(self.phase))
        return replace(self, offset=-start, held=self.offset + start)

    @property
    def level_at_last(self) -> float | None:
        return None if self.amplitude else self.offset

    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        if self.sweep:
            factorials = np.cumprod([1.0, *range(1, _CHIRP_TERMS)])
            series = self.derivatives(starts, lengths, _CHIRP_TERMS) / factorials[:, None]
            return Pieces.of_polynomial(series)
        amplitudes = -1j * self.amplitude * np.exp(1j * (self.phase + self.omega * starts))
        offsets = np.full((1, len(starts)), self.offset)
        return Pieces(offsets, np.array([1j * self.omega]), amplitudes[None])

    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        speed = (self.omega + self.sweep * times) * step
        angle = self.phase + (self.omega + self.sweep * times / 2) * times
        rows = [np.zeros(len(times)), self.amplitude * np.exp(1j * angle)]
        for order in range(count - 1):
            rows.append(1j * (speed * rows[-1] + order * self.sweep * step**2 * rows[-2]))
        rows[1] = rows[1] + 1j * self.offset
        return np.array(rows[1:]).imag

    @property
    def is_zero(self) -> bool:
        return self.amplitude == self.offset == 0

    def onsets(self, end: float) -> tuple[Array, Array, Array]:
        changes = np.abs([self.offset + self.amplitude * np.sin(self.phase), self.amplitude])
        return np.zeros(2), changes, np.array([0.0, 1 / max(self.rate(end), 1 / end)])

    def generator(self, step: float) -> Array:
        if self.sweep:
            # A chirp has no constant generator; on short steps its Taylor polynomial stands in.
            return np.eye(_CHIRP_TERMS, k=1)
        generator = np.eye(3 if self.offset else 2, k=1)
        generator[-1, -2] = -((self.omega * step) ** 2)
        return generator

    def rate(self, end: float) -> float:
        fastest = max(abs(self.omega), abs(self.omega + self.sweep * end))
        return float(fastest + 2 * abs(self.sweep) ** 0.5)

    def longest_step(self, end: float) -> float:
        return 0.75 / self.rate(end) if self.sweep else np.inf


class Exponentials(Signal):
    """A sum of the real parts of size * exp(rate (t - start)), each from its start to its stop.

    `pieces` are (start, stop, size, rate), with starts from 0 on. It is `level` before 0, and that
    is added to all.
    """

    def __init__(
        self,
        level: float,
        pieces: Sequence[tuple[float, float, complex, complex]],
        held: float = 0.0,
    ) -> None:
        self._level, self._pieces, self.held = level, [own for own in pieces if own[2]], held
        ends = np.unique([0.0, *(end for own in pieces for end in own[:2])])
        self.knots = ends[np.isfinite(ends)]
        self._rates = np.unique([0j, *(x for own in pieces for x in (own[3], np.conj(own[3])))])

    def from_steady(self) -> Signal:
        return Exponentials(0.0, self._pieces, self._level)

    @property
    def is_zero(self) -> bool:
        return not (self._level or self._pieces)

    @property
    def level_at_last(self) -> float | None:
        lasting = [own for own in self._pieces if np.isinf(own[1]) and own[3].real >= 0]
        if any(own[3] for own in lasting):
            return None
        return self._level + sum(own[2].real for own in lasting)

    def next_change(self, time: float) -> float | None:
        starts = [start for start, *_ in self._pieces if start >= time * (1 - _ROUNDING)]
        return min(starts, default=None)

    def held_from(self, time: float) -> Signal:
        begun = [piece for piece in self._pieces if piece[0] < time * (1 - _ROUNDING)]
        # A burst that has begun keeps the piece that takes over where it stops.
        stops = {stop for _, stop, *_ in begun}
        later = [piece for piece in self._pieces if piece[0] in stops and piece not in begun]
        return Exponentials(self._level, begun + later, self.held)

    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        rates = np.unique([rate for *_, rate in self._pieces if rate]).astype(complex)
        levels = np.full((1, len(starts)), self._level, dtype=float)
        amplitudes = np.zeros((len(rates), len(starts)), complex)
        sides = starts * (1 + _ROUNDING)
        for start, stop, size, rate in self._pieces:
            holds = (sides >= start) & (sides < stop)
            if rate:
                elapsed = np.maximum(starts[holds] - start, 0.0)
                amplitudes[np.searchsorted(rates, rate), holds] += size * np.exp(rate * elapsed)
            else:
                levels[0, holds] += size.real
        return Pieces(levels, rates, amplitudes)

    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        return self._sum(times, times * (1 + _ROUNDING), step, count)

    def leaps(self, times: Array, step: float, count: int) -> Array:
        left = self._sum(times, times * (1 - _ROUNDING), step, count)
        return self.derivatives(times, step, count) - left

    def generator(self, step: float) -> Array:
        generator = np.eye(len(self._rates), k=1)
        generator[-1] -= np.poly(self._rates * step).real[:0:-1]
        return generator

    def rate(self, end: float) -> float:
        return float(np.abs(self._rates).max())

    def onsets(self, end: float) -> tuple[Array, Array, Array]:
        rows = [(0.0, abs(self._level), 0.0)]
        for start, stop, size, rate in self._pieces:
            rows += [
                (own, abs(size), 1 / abs(rate)) for own in (start, stop) if rate and own <= end
            ]
        knots = self.knots[(self.knots > 0) & (self.knots <= end)]
        rows += zip(knots, np.abs(self.leaps(knots, 1.0, 1)[0]), 0 * knots, strict=True)
        times, changes, widths = np.array(rows).T
        return times, changes, widths

    def _sum(self, times: Array, sides: Array, step: float | Array, count: int) -> Array:
        """`sides` decide which pieces hold."""
        rows = np.zeros((count, len(times)))
        rows[:1] = self._level
        for start, stop, size, rate in self._pieces:
            holds = (sides >= start) & (sides < stop)
            values = size * np.exp(rate * np.maximum(times[holds] - start, 0.0))
            rows[:, holds] += (values * (rate * step) ** np.arange(count)[:, None]).real
        return rows


class PiecewiseLinear(Signal):
    """Straight lines through points, constant outside them. A repeated time is a jump."""

    def __init__(self, times: Array, values: Array, held: float = 0.0) -> None:
        self.knots, self.held = np.asarray(times, dtype=float), held
        self._values = np.asarray(values, dtype=float)
        widths = np.diff(self.knots)
        inner = np.diff(self._values) / np.where(widths > 1e-200, widths, np.inf)
        self._slopes = np.concatenate([[0.0], inner, [0.0]])

    def from_steady(self) -> Signal:
        zero = np.zeros(1)
        before = float(self._on_pieces(self.knots_before(zero), zero, 1.0, 1)[0, 0])
        return PiecewiseLinear(self.knots, self._values - before, before)

    @property
    def level_at_last(self) -> float | None:
        return float(self._values[-1])

    @property
    def is_zero(self) -> bool:
        return not self._values.any()

    def next_change(self, time: float) -> float | None:
        starts, stops = self.knots[:-1], self.knots[1:]
        is_ahead = (starts >= time * (1 - _ROUNDING)) | (stops > time * (1 + _ROUNDING))
        edges = np.flatnonzero(is_ahead & (np.diff(self._values) != 0))
        return max(float(starts[edges[0]]), time) if len(edges) else None

    def held_from(self, time: float) -> Signal:
        count = int(self.knots_before(np.array([time]))[0]) + 1
        # An edge may have many points: it lasts while the signal goes on in its direction.
        directions = np.sign(np.diff(self._values))
        if 2 <= count <= len(directions) and directions[count - 2]:
            count += int(np.cumprod(directions[count - 1 :] == directions[count - 2]).sum())
        return PiecewiseLinear(self.knots[:count], self._values[:count], self.held)

    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        polynomial = self.derivatives(starts, lengths, 2)
        return Pieces.of_polynomial(polynomial if polynomial[1].any() else polynomial[:1])

    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        return self._on_pieces(self.knots_passed(times), times, step, count)

    def leaps(self, times: Array, step: float, count: int) -> Array:
        left = self._on_pieces(self.knots_before(times), times, step, count)
        return self.derivatives(times, step, count) - left

    def onsets(self, end: float) -> tuple[Array, Array, Array]:
        starts, stops, changes = self.knots[:-1], self.knots[1:], np.abs(np.diff(self._values))
        inside = (stops > 0) & (starts <= end) & (changes > 0)
        times = np.clip([0.0, *starts[inside], *stops[inside]], 0, end)
        changes = np.concatenate([np.abs(self(np.zeros(1))), np.tile(changes[inside], 2)])
        return times, changes, np.append(0.0, np.tile((stops - starts)[inside], 2))

    def _on_pieces(self, piece: Array, times: Array, step: float | Array, count: int) -> Array:
        first, last = np.maximum(piece - 1, 0), np.minimum(piece, len(self.knots) - 1)
        elapsed = np.clip(times, self.knots[first], self.knots[last]) - self.knots[first]
        rows = np.zeros((max(count, 2), len(times)))
        rows[0] = self._values[first] + self._slopes[piece] * elapsed
        rows[1] = self._slopes[piece] * step
        return rows[:count]


UNIT_STEP = PiecewiseLinear(np.zeros(2), np.array([0.0, 1.0]))


def smooth_steps(signal: Signal, edges: Array, longest: float) -> Array:
    """Refine `edges` so that no step holds a knot or is longer than `longest`."""
    inside = signal.knots[(signal.knots > edges[0]) & (signal.knots < edges[-1])]
    breaks = np.union1d(edges, inside)
    counts = np.maximum(np.ceil(np.diff(breaks) / longest - 1e-9), 1).astype(int)
    positions = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(positions[-1] + 1), positions, breaks)
