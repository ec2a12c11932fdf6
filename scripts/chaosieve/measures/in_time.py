"""The measures of a transient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chaosieve.arrays import Array
from chaosieve.measures.curves import Curves
from chaosieve.measures.definitions import Measure

_RISE = 0.1, 0.9
_NOISE = 1e-7  # of the curve's range
_CALM_FROM = 0.75
_SETTLED_BY = 0.9  # of the run, where only the last value shows the final one


@dataclass(frozen=True, eq=False)
class Transients:
    """`y` has shape (sample, time, output). A step's measures count from the time `onset`.

    `before` and `after` (sample, output) are the levels between which the step moves the output.
    Where they are not known, the first and last values stand in.
    """

    times: Array
    y: Array
    before: Array | None = None
    after: Array | None = None
    onset: float = 0.0

    def values(self, measures: Sequence[Measure]) -> Array:
        """Shape (sample, measure)."""
        with np.errstate(all="ignore"):  # an unstable run is NaN throughout
            return np.column_stack([self._value(own) for own in measures])

    def _value(self, measure: Measure) -> Array:
        y = self.y[:, :, measure.output]
        curves = Curves(self.times, y)
        match measure.of:
            case "max":
                return _without_noise(curves.highest(), y)
            case "min":
                return _without_noise(-Curves(self.times, -y).highest(), y)
            case "peak":
                return np.maximum(curves.highest(), Curves(self.times, -y).highest())
            case "rms":
                return curves.root_mean_square()
            case "final":
                return y[:, -1]
            case "value":
                return curves.at(measure.at)
        return self._of_a_step(measure)

    def restless(self, measures: Sequence[Measure]) -> Array:
        """The runs that may yet overshoot further, or leave their band, after the end."""
        rows, late = np.zeros(len(self.y), bool), int(_CALM_FROM * len(self.times))
        for own in (own for own in measures if own.of in ("overshoot", "settling_time")):
            with np.errstate(all="ignore"):
                rest = self._rest(own)
            swing = np.abs(rest[:, late:]).max(axis=1)
            if own.of == "overshoot":
                rows |= swing > np.maximum(rest[:, :late].max(axis=1), 1e-3)
            else:
                rows |= (swing > own.band / 2) & (np.abs(rest[:, -1]) <= own.band)
        return rows

    def _rest(self, measure: Measure) -> Array:
        """The output on a scale on which its step goes from -1 to 0; NaN if it makes none."""
        y = self.y[:, :, measure.output]
        before = y[:, 0] if self.before is None else self.before[:, measure.output]
        after = y[:, -1] if self.after is None else self.after[:, measure.output]
        change = np.where(
            np.abs(after - before) > _NOISE * np.ptp(y, axis=1), after - before, np.nan
        )
        return (y - after[:, None]) / change[:, None]

    def _of_a_step(self, measure: Measure) -> Array:
        rest = Curves(self.times, self._rest(measure))
        if measure.of == "overshoot":
            return 100 * np.maximum(_without_noise(rest.highest(), rest.y), 0.0)
        if measure.of == "rise_time":
            return rest.first_reaching(_RISE[1] - 1) - rest.first_reaching(_RISE[0] - 1)
        settled = rest.last_outside(measure.band) + 0 * rest.y[:, 0]
        if self.after is None:
            settled[settled > self.times[0] + _SETTLED_BY * np.ptp(self.times)] = np.nan
        return np.maximum(settled - self.onset, 0.0)


def _without_noise(values: Array, y: Array) -> Array:
    """A curve that only touches zero must not seem to vary about it."""
    return np.where(np.abs(values) < _NOISE * np.abs(y[:, -1] - y[:, 0]), 0.0, values)
