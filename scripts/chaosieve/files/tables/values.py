"""Another simulator's outputs, on one grid of times and in the order of their points."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chaosieve.files.tables import netcdf_data
from chaosieve.files.tables.finding import read_table
from chaosieve.files.tables.ids import rows_for
from chaosieve.files.tables.labels import in_unit, is_id, is_time, timed
from chaosieve.files.tables.layouts import runs_of
from chaosieve.files.tables.points import Points, columns_named
from chaosieve.files.tables.runs import Need, Runs
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.wording import percent

logger = logging.getLogger(__name__)
_TIME_ROUNDING = 1e-5
_MOST_TIMES = 1000  # of a grid that is chosen here
_COARSE = 0.05  # of the spread, between straight lines and curves


@dataclass(frozen=True, eq=False)
class Values:
    """`y` has shape (sample, time, output), with NaN in a run that failed.

    A file need not give the times or the names. `scalars` have one time, which means nothing.
    """

    y: Array
    times: Array | None = None
    outputs: tuple[str, ...] = ()
    scalars: bool = False
    understood: str = ""


def read_values(path: Path, points: Points, need: Need, grid: Array | None = None) -> Values:
    """Runs with times of their own are interpolated: to `grid`, if the study has chosen one."""

    def matched(runs: Runs, source: str) -> Values:
        runs = _on_one_grid(runs, need, grid, source)
        rows, how = rows_for(points.ids, runs.ids, need.samples, len(runs.y), source)
        rows = _by_parameters(runs, points, rows, source)
        y = runs.y if np.array_equal(rows, np.arange(len(runs.y))) else runs.y[rows]
        y[rows < 0] = np.nan
        ranges = (
            f"values {np.nanmin(y):.4g} to {np.nanmax(y):.4g}"
            if np.isfinite(y).any()
            else "no values"
        )
        times = (
            "no times" if runs.times is None else f"times {runs.times[0]:g} to {runs.times[-1]:g}"
        )
        names = ", ".join(runs.outputs[:6]) or "one output"
        understood = f"{len(runs.y):,} runs of {names}, {how}; {times}, {ranges}; {runs.understood}"
        return Values(y, runs.times, runs.outputs, runs.scalars, understood)

    def of_table(table: Table) -> Values:
        if all(columns_named(points.names, table.names)) and not _has_more(table, points.names):
            raise InputError(f"{table.source}: it holds only points. Add a column of values.")
        return matched(runs_of(table, need), table.source)

    def expects(row: list[str]) -> int:
        known = sum(map(bool, columns_named([*need.parameters, *need.outputs], row[:200])))
        has_labels = any(timed(own) and set(own) & set("@=s") for own in row[:3])
        return (
            known
            + has_labels
            + any(is_time(own) or (len(own) > 1 and is_id(own)) for own in row[:3])
        )

    if netcdf_data.is_netcdf(path):
        return matched(_of_netcdf(path, need), str(path))
    return read_table(path, need.keys, of_table, expects, single_column=need.end is None)


def _has_more(table: Table, parameters: Sequence[str]) -> bool:
    taken = {own[0] for own in columns_named(parameters, table.names)}
    return any(i not in taken and not is_id(table.names[i]) for i in table.numeric)


def _of_netcdf(path: Path, need: Need) -> Runs:
    data = netcdf_data.variable_in(path, "y", ("sample", "time", "output"))
    times = data["time"].values.astype(float) if "time" in data.coords else None
    unit = str(data["time"].attrs.get("units", "")).split(" since")[0]
    outputs, ids = tuple(netcdf_data.labels_of(data, "output")), netcdf_data.ids_in(data)
    scalars = times is None and data.sizes["time"] == 1 and need.end is None
    ids = None if need.id_column == "0" else ids
    return Runs(data.values, times, outputs, ids, unit, scalars, understood="NetCDF")


def _on_one_grid(runs: Runs, need: Need, grid: Array | None, source: str) -> Runs:
    if runs.curves:
        first = runs.curves[0][0]
        if (
            not all(np.array_equal(own, first) for own, _ in runs.curves)
            or not np.diff(first).all()
        ):
            scale = in_unit(np.ones(1), runs.unit, need.unit, source)[0]
            return _interpolated(runs, scale, need.end, grid, source)
        runs = replace(runs, y=np.array([own for _, own in runs.curves]), times=first)
    if runs.times is None:
        return runs
    times, order = np.unique(in_unit(runs.times, runs.unit, need.unit, source), return_index=True)
    if len(times) < len(runs.times):
        raise InputError(f"{source}: a time occurs twice. Keep one, or give each run an id.")
    return replace(
        runs, y=runs.y[:, order] if np.diff(order).min(initial=1) < 0 else runs.y, times=times
    )


def _interpolated(
    runs: Runs, scale: float, end: float | None, grid: Array | None, source: str
) -> Runs:
    """A run that does not cover the grid has failed."""
    from scipy.interpolate import Akima1DInterpolator

    if grid is None:
        sizes, starts, stops = np.array(
            [(len(t), scale * t[0], scale * t[-1]) for t, _ in runs.curves]
        ).T
        usual = [own for own, _ in runs.curves if len(own) == sizes.max()]
        if (
            2 * len(usual) > len(sizes)
            and all(np.array_equal(own, usual[0]) for own in usual)
            and np.diff(usual[0]).all()
        ):
            grid = scale * usual[0]
        else:
            end = end or stops[stops >= 0.95 * np.median(stops)].min()
            count = int(np.clip(2 * np.median(sizes), 2, _MOST_TIMES))
            grid = np.arange(1, count + 1) * end / count
            grid = grid[grid >= starts[starts <= np.median(starts) + 0.05 * end].max()]
    if not len(grid):
        raise InputError(
            f"{source}: its runs share no times. Check the time column, and `time.end`."
        )
    y, straight = np.full((2, len(runs.curves), len(grid), runs.curves[0][1].shape[1]), np.nan)
    slack = _TIME_ROUNDING * grid[-1]
    for run, (times, values) in enumerate(runs.curves):
        last = np.append(np.diff(times) > 0, True)  # at a jump, the value after it
        if 2 * last.sum() <= len(times):
            raise InputError(
                f"{source}: a run has its times twice. Give each run an id of its own."
            )
        times, values = scale * times[last], values[last]
        if (
            np.isfinite(values).all()
            and len(times) > 1
            and times[0] - slack <= grid[0]
            and grid[-1] <= times[-1] + slack
        ):
            straight[run] = np.column_stack([np.interp(grid, times, own) for own in values.T])
            y[run] = straight[run]
            if len(times) > 3:
                y[run] = Akima1DInterpolator(times, values, method="makima")(
                    np.clip(grid, times[0], times[-1])
                )
    if (whole := np.isfinite(y).all(axis=(1, 2))).any():
        spreads = y[whole].var(axis=0).mean(axis=0) + np.finfo(float).tiny
        if (
            gap := np.sqrt(np.mean((y - straight)[whole] ** 2, axis=(0, 1)) / spreads).max()
        ) > _COARSE:
            logger.warning(
                "%s: its runs have times of their own, so far apart that curves and straight lines "
                "between them differ by %s of the spread. Have the simulator write more times.",
                source,
                percent(min(gap, 10)),
            )
    return replace(runs, y=y, times=grid, understood=f"interpolated, from {runs.understood}")


def _by_parameters(runs: Runs, points: Points, rows: Array, source: str) -> Array:
    """Where the values' file repeats the parameters, those must be the points'."""
    if not runs.points:
        return rows
    ours = points.values[:, [list(points.names).index(name) for name in runs.points]]
    theirs, slack = np.column_stack([*runs.points.values()]), 1e-3 * np.abs(ours).max(axis=0)
    slack = np.minimum(slack, np.ptp(ours, axis=0) / 20 + slack / 100) + np.finfo(float).tiny
    if (np.abs(theirs[rows] - ours) <= slack)[rows >= 0].all():
        return rows
    if len(theirs) == len(ours):
        from scipy.spatial import KDTree

        distances, nearest = KDTree(np.nan_to_num(theirs / slack)).query(ours / slack, p=np.inf)
        if distances.max() <= 1 and len(set(nearest)) == len(nearest):
            logger.warning(
                "%s: its runs are in another order than the points, and were matched by their "
                "parameters. Sort them alike, or give both files ids.",
                source,
            )
            return nearest
    logger.warning(
        "%s: its columns %s differ from the points', which are used. If these are right, give this "
        "file as `points` too.",
        source,
        ", ".join(runs.points),
    )
    return rows
