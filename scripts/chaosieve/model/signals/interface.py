"""What the solvers ask of an input signal u(t).

A knot is a time at which u or one of its derivatives may jump. Between its knots a signal solves a
small linear ODE z' = S z, with time in units of a step h and the state z = (u, h u', h^2 u'', ...).
A solver can append that ODE to a linear system, and step both exactly. A chirp solves such an ODE
only approximately, on steps up to its `longest_step`.

A run starts at t = 0, which need not be listed as a knot, and lasts until the time `end`.

An edge is a change from one level to another, such as the rise of a pulse.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.support.arrays import Array

Times = TypeVar("Times", float, Array)

# A knot that misses a time by this share of it counts as on it. A share suits any unit of time.
_TIME_ROUNDING = 1e-14
# Keeps a stretch that is a whole number of steps, up to rounding, from getting one more.
_STEP_COUNT_SLACK = 1e-9

# The phase that the fastest oscillation advances in one step of the quadrature for a norm.
_NORM_RADIANS_PER_STEP = 0.05
# The most radians in a run that this quadrature resolves. A faster signal gets no finer steps,
# which bounds the work, and so a less accurate norm.
_NORM_MAX_RADIANS = 1e5


def just_after(times: Times) -> Times:
    """Positive times, increased by a rounding error, so that a knot on one has been passed."""
    return times * (1 + _TIME_ROUNDING)


def just_before(times: Times) -> Times:
    """Positive times, decreased by a rounding error, so that a knot on one is still ahead."""
    return times * (1 - _TIME_ROUNDING)


@dataclass(frozen=True, eq=False)
class Pieces:
    """A signal's closed form on pieces of time that hold no knot.

    At the time tau into a piece of length L,

        u = sum_k polynomial[k] (tau / L)^k + Re sum_j amplitudes[j] exp(rates[j] tau).

    The last axis of `polynomial` and of `amplitudes` runs over the pieces, which share the complex
    `rates`.
    """

    polynomial: Array
    rates: Array
    amplitudes: Array

    @classmethod
    def of_polynomial(cls, polynomial: Array) -> "Pieces":
        """Pieces without exponentials, from coefficients of shape (power, piece)."""
        return cls(polynomial, np.empty(0, complex), np.empty((0, polynomial.shape[1]), complex))


class Onsets(NamedTuple):
    """The changes of a signal that excite a system's modes, as three arrays of equal length.

    A ramp of height d and duration w excites a mode whose pole has the magnitude r at most as much
    as a jump of d min(1, 2 / (r w)). Other changes are described as if they were ramps.
    """

    times: Array  # when each occurs
    changes: Array  # the magnitude by which u changes, or an estimate of it; may be 0
    widths: Array  # the time that the change takes; 0 for a jump


class Signal(ABC):
    """A scalar input u(t), continuous from the right."""

    knots: Array = np.empty(0)
    """Ascending times at which u or one of its derivatives may jump. A time can be repeated."""

    steady_level: float = 0.0
    """A constant on top of u that has acted for ever, so the system is in its steady state.

    No value or derivative includes it. The system's constant response to it must be added to the
    response to u.
    """

    @abstractmethod
    def from_steady_state(self) -> "Signal":
        """The same input for a run from the steady state.

        The value just before t = 0 is subtracted from u, and becomes the constant `steady_level`,
        in place of any earlier one. For a step that value is its first level, and for a plain sine
        it is u(0).
        """

    @property
    @abstractmethod
    def is_zero(self) -> bool:
        """Whether u is zero at all times, whatever `steady_level` is."""

    @property
    def final_level(self) -> float | None:
        """The constant to which u settles in the end; None if it does not settle."""
        return None

    def next_change(self, time: float) -> float | None:
        """The first time, from `time` on, at which an edge begins or is under way.

        It is None if there is none, as for a plain sine. The start of a delayed, damped or burst
        sine counts as an edge. An exponential edge never ends, so only its beginning counts.
        """
        return None

    def without_edges_from(self, time: float) -> "Signal":
        """The same input without the edges that begin at or after `time`.

        An oscillation that has begun by then goes on, and a later one is dropped.
        """
        return self

    @abstractmethod
    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        """The closed form of u on pieces that hold no knot and keep to `longest_step`."""

    @abstractmethod
    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        """The scaled derivatives step^k u^(k)(t) for k < count, with shape (count, time).

        On a knot they are the limits from the right. Piecewise linear signals and sinusoids also
        take an array for `step`, with a step for each time; sums of exponentials do not.
        """

    def generator(self, step: float) -> Array:
        """The matrix S of z' = S z, with time measured in steps; by default a straight line's."""
        return np.eye(2, k=1)

    def derivative_jumps(self, times: Array, step: float, count: int) -> Array:
        """The jumps of `derivatives` from their limits on the left: zero, except on knots.

        This holds for t > 0. Callers handle the start themselves.
        """
        return np.zeros((count, len(times)))

    @abstractmethod
    def onsets(self, end: float) -> Onsets:
        """The changes of u within [0, end], including the jump from rest to u(0)."""

    def fastest_rate(self, end: float) -> float:
        """The fastest angular frequency or decay rate of u between its knots on [0, end]."""
        return 0.0

    def longest_step(self, end: float) -> float:
        """The longest step within [0, end] over which z' = S z gives u to about 12 digits."""
        return np.inf

    def knots_passed(self, times: Array) -> Array:
        """The number of knots before or on each time."""
        return np.searchsorted(self.knots, just_after(times), side="right")

    def knots_before(self, times: Array) -> Array:
        """The number of knots before each time, and not on it."""
        return np.searchsorted(self.knots, just_before(times), side="left")

    def norm(self, grid: TimeGrid) -> float:
        """The L2 norm of u on [0, grid.end], by the midpoint rule on the grid's steps, refined."""
        resolved_rate = np.clip(
            self.fastest_rate(grid.end), 1 / grid.end, _NORM_MAX_RADIANS / grid.end
        )
        # The grid's `edges` are the boundaries of its steps, and not edges of the signal.
        boundaries = smooth_steps(self, grid.edges, _NORM_RADIANS_PER_STEP / resolved_rate)
        midpoints = (boundaries[1:] + boundaries[:-1]) / 2
        return float(np.sqrt(self(midpoints) ** 2 @ np.diff(boundaries)))

    def __call__(self, times: Array) -> Array:
        """The values of u at these times."""
        return self.derivatives(times, 1.0, 1)[0]


def smooth_steps(signal: Signal, boundaries: Array, longest: float) -> Array:
    """The ascending `boundaries` of steps, refined so that the signal is smooth on each step.

    The knots between them are added. Then any step longer than `longest` is cut into equal ones.
    """
    knots = signal.knots
    inner_knots = knots[(knots > boundaries[0]) & (knots < boundaries[-1])]
    breaks = np.union1d(boundaries, inner_knots)
    step_counts = np.maximum(np.ceil(np.diff(breaks) / longest - _STEP_COUNT_SLACK), 1).astype(int)
    # Each break has its index in the result, and interpolating between those spaces steps evenly.
    break_positions = np.concatenate([[0], np.cumsum(step_counts)])
    return np.interp(np.arange(break_positions[-1] + 1), break_positions, breaks)
