"""Input signals made of straight lines: steps, ramps, pulses and tables of values.

The knots of such a signal are the times of its n corners, and cut time into n + 1 segments.
Segment i lies between knots i - 1 and i, so the number of knots that a time has passed is the
number of its segment. The first and the last are unbounded, and u is constant on them.
"""

import numpy as np

from chaosieve.model.signals.interface import Onsets, Pieces, Signal, just_after, just_before
from chaosieve.support.arrays import Array

# A segment that lasts no longer than this is a jump. Its slope, which could overflow, is set to 0.
_MAX_JUMP_WIDTH = 1e-200


class PiecewiseLinear(Signal):
    """Straight lines through the points (times, values), and constant outside them.

    The times ascend, and a repeated one is a jump. `steady_level` is a further constant that has
    acted for ever, and is no part of the values.
    """

    def __init__(self, times: Array, values: Array, steady_level: float = 0.0) -> None:
        self.knots = np.asarray(times, dtype=float)
        self.steady_level = steady_level
        self._values = np.asarray(values, dtype=float)
        widths = np.diff(self.knots)
        inner_slopes = np.diff(self._values) / np.where(widths > _MAX_JUMP_WIDTH, widths, np.inf)
        self._slopes = np.concatenate([[0.0], inner_slopes, [0.0]])

    def from_steady_state(self) -> Signal:
        """The same input, with its value just before t = 0 moved from u into `steady_level`."""
        zero = np.zeros(1)
        level_before = float(self._derivatives_on(self.knots_before(zero), zero, 1.0, 1)[0, 0])
        return PiecewiseLinear(self.knots, self._values - level_before, level_before)

    @property
    def is_zero(self) -> bool:
        return not self._values.any()

    @property
    def final_level(self) -> float | None:
        return float(self._values[-1])

    def next_change(self, time: float) -> float | None:
        """The first time, from `time` on, at which u jumps or is on a ramp; else None."""
        starts = self.knots[:-1]
        stops = self.knots[1:]
        # The first test keeps a jump right at `time`, and the second a ramp that is under way.
        is_ahead = (starts >= just_before(time)) | (stops > just_after(time))
        changing = np.flatnonzero(is_ahead & (np.diff(self._values) != 0))
        return max(float(starts[changing[0]]), time) if len(changing) else None

    def without_edges_from(self, time: float) -> Signal:
        """The same input up to `time`, and constant once any edge then under way has ended.

        An edge may have many points: it lasts while the signal goes on in its direction.
        """
        last_kept = int(self.knots_before(np.array([time]))[0])  # the first knot from `time` on
        directions = np.sign(np.diff(self._values))  # from each knot to the next
        if 0 < last_kept < len(directions):
            direction = directions[last_kept - 1]
            if direction:
                goes_on = np.logical_and.accumulate(directions[last_kept:] == direction)
                last_kept += int(np.count_nonzero(goes_on))
        kept = slice(last_kept + 1)
        return PiecewiseLinear(self.knots[kept], self._values[kept], self.steady_level)

    def pieces(self, starts: Array, lengths: Array) -> Pieces:
        """u on pieces of time that hold no knot, as polynomials in the share of a piece gone by.

        They have degree 1, or degree 0 if all the pieces are constant.
        """
        polynomial = self.derivatives(starts, lengths, 2)
        has_slope = polynomial[1].any()
        return Pieces.of_polynomial(polynomial if has_slope else polynomial[:1])

    def derivatives(self, times: Array, step: float | Array, count: int) -> Array:
        """The scaled derivatives step^k u^(k) for k < count; on a knot, those from the right."""
        return self._derivatives_on(self.knots_passed(times), times, step, count)

    def derivative_jumps(self, times: Array, step: float, count: int) -> Array:
        from_left = self._derivatives_on(self.knots_before(times), times, step, count)
        return self.derivatives(times, step, count) - from_left

    def onsets(self, end: float) -> Onsets:
        """The jump to u(0), and both ends of each segment on which u changes in [0, end].

        Each end comes with the size of the segment's whole change, and with the segment's width.
        """
        starts = self.knots[:-1]
        stops = self.knots[1:]
        changes = np.abs(np.diff(self._values))
        acts = (stops > 0) & (starts <= end) & (changes > 0)
        first_jump = np.abs(self(np.zeros(1)))
        return Onsets(
            times=np.clip([0.0, *starts[acts], *stops[acts]], 0, end),
            changes=np.concatenate([first_jump, np.tile(changes[acts], 2)]),
            widths=np.append(0.0, np.tile((stops - starts)[acts], 2)),
        )

    def _derivatives_on(
        self, segments: Array, times: Array, step: float | Array, count: int
    ) -> Array:
        """step^k u^(k) with shape (count, time), taking each time to lie on the given segment."""
        left_knots = np.maximum(segments - 1, 0)
        right_knots = np.minimum(segments, len(self.knots) - 1)
        starts = self.knots[left_knots]
        elapsed = np.clip(times, starts, self.knots[right_knots]) - starts
        rows = np.zeros((max(count, 2), len(times)))
        rows[0] = self._values[left_knots] + self._slopes[segments] * elapsed
        rows[1] = self._slopes[segments] * step
        return rows[:count]


# The jump from 0 to 1 at t = 0.
UNIT_STEP = PiecewiseLinear(np.zeros(2), np.array([0.0, 1.0]))
