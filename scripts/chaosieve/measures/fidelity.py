"""Which source to take each measure in time from, and how far its values may be from the truth."""

from collections.abc import Sequence

import numpy as np

from chaosieve.arrays import Array
from chaosieve.measures.definitions import Measure
from chaosieve.measures.time_gauges import Runner
from chaosieve.signals import TimeGrid

FAITHFUL = 0.02  # of a measure's deviation
_RESOLVED = 0.005
_MOST_TIMES = 40_000
_MOST_REFINED = 32
_MOST_DISAGREEING = 0.03  # of the runs, on whether the measure exists


def deviations(values: Array) -> Array:
    """Of each column, where it exists. One that does not vary gets a small share of its size."""
    finite = [own[np.isfinite(own)] for own in values.T]
    pairs = [(own.std(), np.abs(own).max()) if len(own) else (0.0, 0.0) for own in finite]
    return np.array([own if own > 1e-7 * size else 1e-3 * size for own, size in pairs])


def errors_against(truth: Array, values: Array) -> Array:
    """Infinite where the two often disagree on whether the measure exists."""
    both = np.isfinite(truth) & np.isfinite(values)
    squares = np.where(both, values - truth, 0.0) ** 2
    disagree = np.mean(np.isfinite(truth) != np.isfinite(values), axis=0) > _MOST_DISAGREEING
    return np.where(
        disagree, np.inf, np.sqrt(squares.sum(axis=0) / np.maximum(both.sum(axis=0), 1))
    )


def resolving(
    runner: Runner, measures: Sequence[Measure], grid: TimeGrid, points: Array
) -> tuple[TimeGrid, Array]:
    """The coarsest refinement of the grid that a finer one confirms, and their differences."""
    values, most = runner.gauge(measures, grid).read(points)[0], _MOST_REFINED * grid.points
    while True:
        finer = TimeGrid(grid.end, 2 * grid.points)
        closer = runner.gauge(measures, finer).read(points)[0]
        # A settling time leaps where a swing just touches its band, on any grid.
        errors = np.quantile(np.nan_to_num(np.abs(closer - values)), 0.8, axis=0)
        if (errors <= _RESOLVED * deviations(closer)).all():
            return grid, errors
        if finer.points >= min(max(most, 2000), _MOST_TIMES):
            return finer, errors
        grid, values = finer, closer
