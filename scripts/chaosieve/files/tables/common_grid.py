"""Putting another simulator's runs on one rising grid of times, in the study's unit of time.

A simulator with adaptive steps gives each run its own times. Such runs are interpolated by
modified Akima cubics, which overshoot less than splines do beside a sudden change. The limits on
late starts, early stops and coarse times are rules of thumb.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.files.tables.runs import Curve, Runs, ValuesRequest
from chaosieve.files.tables.times import convert_times
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

# A run may miss either end of the grid by this share of the grid's last time, as printed times are
# rounded.
_TIME_ROUNDING = 1e-5
_MAX_GRID_TIMES = 1000  # of an even grid that is chosen here; bounds memory and the cost of fits
# A run that stops before this share of the median last time broke off. The grid is not shortened
# for it.
_MIN_END_SHARE = 0.95
# A run is late if it starts after the median start by more than this share of the grid's last time.
# The grid is not shortened for a late run either.
_MAX_LATE_START = 0.05
_MIN_CUBIC_TIMES = 4  # as many as a cubic has coefficients; a run with fewer gets straight lines
# If cubics and straight lines differ by more than this share of the spread, a warning is given.
# The spread is an output's standard deviation among the runs, as a root mean square over time.
_MAX_INTERPOLATION_GAP = 0.05
_MAX_REPORTED_GAP = 10  # spreads; keeps the warning's figure short where the runs hardly differ


def put_on_common_grid(runs: Runs, request: ValuesRequest, grid: Array | None, source: str) -> Runs:
    """The runs with `y` on shared, rising `times` in the study's unit.

    They come either as `y` (run, time, output) or as `curves`, each with its own times. Runs that
    share their times keep them, and runs without times are returned as they are. Curves whose times
    differ, or hold one time twice, are interpolated to `grid`, which is the study's; if it is None,
    one is chosen. `convert_times` says when the unit stays as it is. `source` names the file in
    messages.
    """
    if runs.curves:
        if not _share_distinct_times(runs.curves):
            return _interpolate_runs(runs, request, grid, source)
        y = np.array([curve.values for curve in runs.curves])
        runs = replace(runs, y=y, times=runs.curves[0].times)
    if runs.times is None:
        return runs
    converted = convert_times(runs.times, runs.time_unit, request.time_unit, source)
    times, order = np.unique(converted, return_index=True)
    if len(times) < len(runs.times):
        raise InputError(f"{source}: a time occurs twice. Keep one, or give each run an id.")
    is_unsorted = (np.diff(order) < 0).any()
    return replace(runs, y=runs.y[:, order] if is_unsorted else runs.y, times=times)


def _share_distinct_times(curves: Sequence[Curve]) -> bool:
    """Whether all curves have the same times, with none twice."""
    times = curves[0].times
    are_same = all(np.array_equal(curve.times, times) for curve in curves)
    return are_same and bool((np.diff(times) != 0).all())


def _interpolate_runs(runs: Runs, request: ValuesRequest, grid: Array | None, source: str) -> Runs:
    """The runs with their `curves` interpolated to `grid`, or to one chosen here.

    A run that has a missing value, or does not cover the grid, has failed and is all NaN.
    """
    from scipy.interpolate import Akima1DInterpolator  # deferred: slow to import

    to_study_unit = convert_times(np.ones(1), runs.time_unit, request.time_unit, source)[0]
    if grid is None:
        grid = _choose_grid(runs.curves, to_study_unit, request.end_time)
    if not len(grid):
        raise InputError(
            f"{source}: its runs share no times. Check the time column, and `time.end`."
        )
    shape = len(runs.curves), len(grid), runs.curves[0].values.shape[1]
    y = np.full(shape, np.nan)
    linear = np.full(shape, np.nan)
    for run, curve in enumerate(runs.curves):
        times, values = _without_repeated_times(curve, source)
        times = to_study_unit * times
        if not (np.isfinite(values).all() and _covers(times, grid)):
            continue
        linear[run] = np.column_stack([np.interp(grid, times, output) for output in values.T])
        if len(times) >= _MIN_CUBIC_TIMES:
            cubics = Akima1DInterpolator(times, values, method="makima")
            y[run] = cubics(np.clip(grid, times[0], times[-1]))
        else:
            y[run] = linear[run]
    _warn_if_coarse(y, linear, source)
    return replace(runs, y=y, times=grid, description=f"interpolated, from {runs.description}")


def _choose_grid(curves: Sequence[Curve], to_study_unit: float, end: float | None) -> Array:
    """A grid for the curves, in the study's unit; `to_study_unit` is the factor on their times.

    If most runs share the longest list of times, the others broke off, and that list is the grid.
    Otherwise the grid is h, 2h, ..., with twice as many times as the median run has, up to
    `_MAX_GRID_TIMES`. It goes to the study's `end`, or without one to the earliest stop of a run
    that did not break off. Times before the last start of a run that is not late are dropped, which
    may leave none.
    """
    lengths = [len(curve.times) for curve in curves]
    most_times = max(lengths)
    longest = [curve for curve in curves if len(curve.times) == most_times]
    if 2 * len(longest) > len(curves) and _share_distinct_times(longest):
        return to_study_unit * longest[0].times

    starts = np.array([to_study_unit * curve.times[0] for curve in curves])
    stops = np.array([to_study_unit * curve.times[-1] for curve in curves])
    last = end or stops[stops >= _MIN_END_SHARE * np.median(stops)].min()
    count = int(np.clip(2 * np.median(lengths), 2, _MAX_GRID_TIMES))
    grid = np.arange(1, count + 1) * last / count
    first = starts[starts <= np.median(starts) + _MAX_LATE_START * last].max()
    return grid[grid >= first]


def _without_repeated_times(curve: Curve, source: str) -> Curve:
    """The curve with only the last row of each time: at a jump, the value after it.

    It is an `InputError` if that drops half of the rows or more: several runs were taken for one.
    """
    is_last = np.append(np.diff(curve.times) > 0, True)
    if 2 * is_last.sum() <= len(curve.times):
        raise InputError(f"{source}: a run has its times twice. Give each run an id of its own.")
    return Curve(curve.times[is_last], curve.values[is_last])


def _covers(times: Array, grid: Array) -> bool:
    """Whether two or more `times` reach both ends of the grid, up to rounding."""
    slack = _TIME_ROUNDING * grid[-1]
    return len(times) > 1 and times[0] - slack <= grid[0] and grid[-1] <= times[-1] + slack


def _warn_if_coarse(y: Array, linear: Array, source: str) -> None:
    """Warn if the runs' own times are too far apart for interpolation to be trusted.

    The sign of that is the root-mean-square gap between the cubic `y` and the `linear` values,
    both (run, time, output). It is measured in the output's spread, the root of the mean over time
    of the variance among runs, and the worst output counts.
    """
    succeeded = np.isfinite(y).all(axis=(1, 2))
    if not succeeded.any():
        return
    variances = y[succeeded].var(axis=0).mean(axis=0) + np.finfo(float).tiny
    mean_square_gaps = np.mean((y - linear)[succeeded] ** 2, axis=(0, 1))
    gap = np.sqrt(mean_square_gaps / variances).max()
    if gap > _MAX_INTERPOLATION_GAP:
        logger.warning(
            "%s: its runs have times of their own, so far apart that curves and straight lines "
            "between them differ by %s of the spread. Have the simulator write more times.",
            source,
            format_percent(min(gap, _MAX_REPORTED_GAP)),
        )
