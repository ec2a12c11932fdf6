"""The values of all measures at quasi-random points, and the chances that they break limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from chaosieve.arrays import Array, blocks
from chaosieve.measures.definitions import Gauge, Measure
from chaosieve.polynomials.basis import Parameters
from chaosieve.progress import silence, tracked
from chaosieve.sampling.designs import draw_points
from chaosieve.sampling.work import affordable

WORK = 10.0
_FEWEST_RUNS, _USUAL_RUNS, _MOST_RUNS = 256, 16_384, 131_072
_AMPLE_FAILURES = 2500


@dataclass(frozen=True, eq=False)
class Readings:
    """`values` has shape (sample, measure), in the order of `measures`."""

    measures: Sequence[Measure]
    points: Array
    values: Array
    unstable: Array

    def failures(self, margins: Array | float = 0.0) -> Array:
        """With each limit moved inwards by a margin. A value that does not exist breaks them."""
        lower, upper = np.array([(own.lower, own.upper) for own in self.measures]).T
        within = (self.values - margins >= lower) & (self.values + margins <= upper)
        return self.unstable[:, None] | (~within & [own.has_limits for own in self.measures])


def read_all(gauges: Sequence[Gauge], measures: Sequence[Measure], points: Array) -> Readings:
    values, unstable = np.empty((len(points), len(measures))), np.zeros(len(points), bool)
    for rows in tracked(blocks(len(points), 1 / sum(own.work for own in gauges)), "runs"):
        for gauge in gauges:
            with silence():
                own, lost = gauge.read(points[rows])
            values[rows, [measures.index(measure) for measure in gauge.measures]] = own
            unstable[rows] |= lost
    values[unstable] = np.nan
    return Readings(measures, points, values, unstable)


def sample(
    gauges: Sequence[Gauge],
    measures: Sequence[Measure],
    parameters: Parameters,
    seed: int,
    count: int | None,
) -> Readings:
    """Without a `count`, the runs double while failures are seen but few, and the work allows."""
    work = sum(own.work for own in gauges)
    most = count or affordable(2 * WORK, work, _FEWEST_RUNS, _MOST_RUNS)
    first = count or affordable(WORK, work, _FEWEST_RUNS, _USUAL_RUNS)
    points = draw_points(parameters, most, seed, "sobol", "measures")
    readings = read_all(gauges, measures, points[:first])
    while (done := len(readings.values)) < most:
        failures = readings.failures().sum(axis=0)
        if not ((failures > 0) & (failures < _AMPLE_FAILURES)).any():
            break
        more = read_all(gauges, measures, points[done : 2 * done])
        joined = (
            np.concatenate([getattr(own, name) for own in (readings, more)])
            for name in ("points", "values", "unstable")
        )
        readings = Readings(measures, *joined)
    return readings


def interval(fewest: Array, most: Array, runs: int) -> tuple[Array, Array]:
    """Clopper and Pearson's at 95%, from the least and the largest count that may be true.

    It is that of random points, and so on the safe side for quasi-random ones.
    """
    lower = betaincinv(np.maximum(fewest, 1), runs - fewest + 1, 0.025)
    upper = betaincinv(most + 1, np.maximum(runs - most, 1), 0.975)
    return np.where(fewest > 0, lower, 0.0), np.where(most < runs, upper, 1.0)
