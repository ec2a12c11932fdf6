"""Peaks, crossings and values of many curves between their grid points.

Each interval takes the cubic through four neighbouring points. It leans away from a kink or a jump,
as in Harten's essentially non-oscillatory interpolation, so that no peak is invented there.
"""

import numpy as np

from chaosieve.support.arrays import Array

_ROUGHER = 4.0  # how much smoother a cubic that leans to one side must be, to be preferred
_BISECTIONS = 40  # of an interval, for a crossing
_ON_A_POINT = 1e-6  # of a window: an end that is nearer to a point replaces it


class Curves:
    """`y` has shape (sample, time). Each method gives a number for each sample."""

    def __init__(self, times: Array, y: Array) -> None:
        self.times, self.y, self._rows = times, y, np.arange(len(y))

    def at(self, time: float) -> Array:
        if len(self.times) == 1:
            return self.y[:, 0]
        j = int(np.clip(np.searchsorted(self.times, time) - 1, 0, len(self.times) - 2))
        share = (time - self.times[j]) / (self.times[j + 1] - self.times[j])
        return _value(self._cubics(np.full(len(self.y), j)), share)

    def highest(self) -> Array:
        top = self.y.argmax(axis=1)
        best = self.y[self._rows, top]
        inside = (top > 0) & (top < len(self.times) - 1)  # a flat start would get a false dip
        for j in (top - 1, top) if inside.any() else ():
            _, b, c, d = cubics = self._cubics(np.clip(j, 0, len(self.times) - 2))
            with np.errstate(all="ignore"):  # the root of the slope at which it falls
                root = np.sqrt(c**2 - 3 * b * d)
                share = np.where(c < 0, b / (root - c), -(c + root) / (3 * d))
            best = np.where(inside, np.fmax(best, _value(cubics, np.clip(share, 0, 1))), best)
        return best

    def first_reaching(self, level: float) -> Array:
        """NaN where it never does."""
        reached = self.y >= level
        first = reached.argmax(axis=1)
        found = self._crossings(np.maximum(first - 1, 0), np.full(len(first), level))
        return np.where(first > 0, found, np.where(reached[:, 0], self.times[0], np.nan))

    def last_outside(self, bound: float) -> Array:
        """From when on it stays within `bound` of zero; NaN where it ends outside."""
        outside = np.abs(self.y) > bound
        last = len(self.times) - 1 - outside[:, ::-1].argmax(axis=1)
        j = np.minimum(last, len(self.times) - 2)
        found = self._crossings(j, bound * np.sign(self.y[self._rows, j]))
        found = np.where(outside.any(axis=1), found, self.times[0])
        return np.where(outside[:, -1], np.nan, found)

    def mean(self) -> Array:
        if len(self.times) == 1:
            return self.y[:, 0]
        return np.trapezoid(self.y, self.times) / np.ptp(self.times)

    def between(self, start: float, stop: float) -> "Curves":
        """The part of the curves in this window, with a point on each of its ends."""
        margin = _ON_A_POINT * (stop - start)
        inside = (self.times > start + margin) & (self.times < stop - margin)
        times = np.concatenate([[start], self.times[inside], [stop]])
        return Curves(times, np.column_stack([self.at(start), self.y[:, inside], self.at(stop)]))

    def _crossings(self, j: Array, levels: Array) -> Array:
        cubics, share = self._cubics(j), np.zeros(len(j))
        starts_below = cubics[0] < levels
        for width in 0.5 ** np.arange(1, _BISECTIONS):
            share += width * ((_value(cubics, share + width) < levels) == starts_below)
        return self.times[j] + share * (self.times[j + 1] - self.times[j])

    def _cubics(self, j: Array) -> Array:
        """The coefficients (4, sample) on each sample's interval j, in the share of its length."""
        start, length = self.times[j], self.times[j + 1] - self.times[j]
        first, second = self.y[self._rows, j], self.y[self._rows, j + 1]
        if len(self.times) < 4:
            return np.array([first, second - first, 0 * first, 0 * first])
        options = []
        for lead in (1, 0, 2):
            nodes = np.clip(j - lead, 0, len(self.times) - 4) + np.arange(4)[:, None]
            others = nodes.T[((nodes < j) | (nodes > j + 1)).T].reshape(-1, 2).T
            u = (self.times[others] - start) / length
            # The cubic is the chord plus u (u - 1) times a line through these two.
            bends = (self.y[self._rows, others] - first - u * (second - first)) / (u * (u - 1))
            slope = (bends[1] - bends[0]) / (u[1] - u[0])
            options.append([bends[0] - slope * u[0], slope])
        lines = np.array(options)
        roughness = np.abs(lines[:, 1]) * np.array([1, _ROUGHER, _ROUGHER])[:, None]
        bend, slope = lines[roughness.argmin(axis=0), :, self._rows].T
        return np.array([first, second - first - bend, bend - slope, slope])


def _value(cubics: Array, share: Array | float) -> Array:
    return cubics[0] + share * (cubics[1] + share * (cubics[2] + share * cubics[3]))
