"""Peaks, crossings and values of many sampled curves, also between their grid points.

Each interval takes the cubic through four neighbouring points, its stencil. The stencil leans away
from a kink or a jump, as in Harten's essentially non-oscillatory interpolation, so that no peak is
invented there. A cubic is written in u, which runs from 0 to 1 over its interval.
"""

import numpy as np

from chaosieve.support.arrays import Array

_STENCIL = 4  # points, which fix a cubic
# How many points of a stencil lie before its interval: for the centred one, and the two one-sided.
_POINTS_BEFORE = (1, 0, 2)
_ONE_SIDED_PENALTY = 4.0  # how much smoother a one-sided cubic must be, to be preferred
_BISECTIONS = 39  # place a crossing to 2e-12 of its interval
_ON_A_POINT = 1e-6  # of a window: a grid point nearer to one of its ends is replaced by that end


class Curves:
    """Curves `y` (sample, time) on shared rising `times`, which need not be even.

    Each public method but `between` gives one number for each sample.
    """

    def __init__(self, times: Array, y: Array) -> None:
        self.times = times
        self.y = y
        self._samples = np.arange(len(y))
        self._last_interval = len(times) - 2

    def at(self, time: float) -> Array:
        """The value at this time. Outside the grid, the nearest cubic is extrapolated."""
        times = self.times
        if len(times) == 1:
            return self.y[:, 0]
        interval = int(np.clip(np.searchsorted(times, time) - 1, 0, self._last_interval))
        u = (time - times[interval]) / (times[interval + 1] - times[interval])
        return _cubic_at(self._cubics(np.full(len(self.y), interval)), u)

    def maximum(self) -> Array:
        """The maximum: the highest grid value, or the top of a cubic on either side of it."""
        top = self.y.argmax(axis=1)
        best = self.y[self._samples, top]
        # A top at an end is kept as it is, as a cubic would overshoot a curve that starts flat.
        is_inside = (top > 0) & (top < len(self.times) - 1)
        if not is_inside.any():
            return best
        for intervals in (top - 1, top):
            cubics = self._cubics(np.clip(intervals, 0, self._last_interval))
            peaks = _cubic_at(cubics, np.clip(_place_of_the_maximum(cubics), 0, 1))
            best = np.where(is_inside, np.fmax(best, peaks), best)
        return best

    def first_reaching(self, level: float) -> Array:
        """The first time at which the curve is at or above `level`; NaN if no grid value is."""
        has_reached = self.y >= level
        first = has_reached.argmax(axis=1)
        crossings = self._crossings(np.maximum(first - 1, 0), np.full(len(first), level))
        without_a_crossing = np.where(has_reached[:, 0], self.times[0], np.nan)
        return np.where(first > 0, crossings, without_a_crossing)

    def last_outside(self, bound: float) -> Array:
        """The time from which the curve stays within `bound` of zero; NaN if it ends outside.

        An excursion that no grid value shows is missed.
        """
        is_outside = np.abs(self.y) > bound
        last = len(self.times) - 1 - is_outside[:, ::-1].argmax(axis=1)
        intervals = np.minimum(last, self._last_interval)
        crossings = self._crossings(intervals, bound * np.sign(self.y[self._samples, intervals]))
        times = np.where(is_outside.any(axis=1), crossings, self.times[0])
        return np.where(is_outside[:, -1], np.nan, times)

    def mean(self) -> Array:
        """The mean over time, by the trapezoidal rule."""
        if len(self.times) == 1:
            return self.y[:, 0]
        return np.trapezoid(self.y, self.times) / np.ptp(self.times)

    def between(self, start: float, stop: float) -> "Curves":
        """The part of the curves in this window, with an interpolated point on each of its ends."""
        margin = _ON_A_POINT * (stop - start)
        is_inside = (self.times > start + margin) & (self.times < stop - margin)
        times = np.concatenate([[start], self.times[is_inside], [stop]])
        return Curves(times, np.column_stack([self.at(start), self.y[:, is_inside], self.at(stop)]))

    def _crossings(self, intervals: Array, levels: Array) -> Array:
        """The time at which each sample's cubic crosses its level in its interval, by bisection."""
        cubics = self._cubics(intervals)
        starts_below = cubics[0] < levels
        u = np.zeros(len(intervals))
        for width in 0.5 ** np.arange(1, _BISECTIONS + 1):
            is_before_the_crossing = (_cubic_at(cubics, u + width) < levels) == starts_below
            u += np.where(is_before_the_crossing, width, 0.0)
        starts = self.times[intervals]
        return starts + u * (self.times[intervals + 1] - starts)

    def _cubics(self, intervals: Array) -> Array:
        """The coefficients (power, sample) in u of each sample's cubic on its interval.

        The cubic is the chord plus u (u - 1) (bend + twist u), so the twist is its coefficient of
        u^3. The stencil with the least twist is taken, after a penalty on the one-sided ones. With
        too few points, it is the chord alone.
        """
        first = self.y[self._samples, intervals]
        rise = self.y[self._samples, intervals + 1] - first
        if len(self.times) < _STENCIL:
            return np.array([first, rise, np.zeros_like(first), np.zeros_like(first)])
        candidates = np.array(
            [self._bend_and_twist(intervals, before, first, rise) for before in _POINTS_BEFORE]
        )
        penalties = np.array([1, _ONE_SIDED_PENALTY, _ONE_SIDED_PENALTY])
        roughness = np.abs(candidates[:, 1]) * penalties[:, None]
        # `candidates` is (stencil, 2, sample). Picking each sample's stencil gives (sample, 2).
        bend, twist = candidates[roughness.argmin(axis=0), :, self._samples].T
        return np.array([first, rise - bend, bend - twist, twist])

    def _bend_and_twist(
        self, intervals: Array, points_before: int, first: Array, rise: Array
    ) -> tuple[Array, Array]:
        """The line bend + twist u that takes the cubic through the two outer points of a stencil.

        The chord is `first` + `rise` u. A stencil that would leave the grid is moved inside it.
        """
        start = self.times[intervals]
        length = self.times[intervals + 1] - start
        stencil_starts = np.clip(intervals - points_before, 0, len(self.times) - _STENCIL)
        stencils = stencil_starts + np.arange(_STENCIL)[:, None]
        is_outer = (stencils < intervals) | (stencils > intervals + 1)
        # The masking is transposed so that it lists each sample's two outer points together.
        outer = stencils.T[is_outer.T].reshape(-1, 2).T  # (2, sample)
        u = (self.times[outer] - start) / length
        line_values = (self.y[self._samples, outer] - first - u * rise) / (u * (u - 1))
        twist = (line_values[1] - line_values[0]) / (u[1] - u[0])
        return line_values[0] - twist * u[0], twist


def _cubic_at(cubics: Array, u: Array | float) -> Array:
    return cubics[0] + u * (cubics[1] + u * (cubics[2] + u * cubics[3]))


def _place_of_the_maximum(cubics: Array) -> Array:
    """The u at which a + b u + c u^2 + d u^3 has its local maximum; not finite if it has none.

    Of the two forms of that root of the derivative, the one without cancellation is taken.
    """
    _, b, c, d = cubics
    with np.errstate(all="ignore"):
        root = np.sqrt(c**2 - 3 * b * d)
        return np.where(c < 0, b / (root - c), -(c + root) / (3 * d))
