"""Reading a file of values: another simulator's outputs, with one run for each parameter point.

The runs are read from a table or from NetCDF, put on one grid of times, and then put into the
order of their points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chaosieve.files.tables.columns import columns_named, count_names_found
from chaosieve.files.tables.common_grid import put_on_common_grid
from chaosieve.files.tables.finding import read_table
from chaosieve.files.tables.labels import is_id, is_time, parse_timed_label
from chaosieve.files.tables.layouts import runs_of_table
from chaosieve.files.tables.matching import match_by_ids, rematch_by_parameters
from chaosieve.files.tables.netcdf_data import is_netcdf, read_variable, sample_ids, text_labels
from chaosieve.files.tables.points import Points
from chaosieve.files.tables.runs import NO_IDS, Runs, ValuesRequest
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_MAX_LISTED_OUTPUTS = 6  # by name, so that the description of a file stays short
# A line may have thousands of cells, so the search for the header looks only at its start:
_CELLS_SEARCHED_FOR_NAMES = 200  # for the model's parameters and outputs
_CELLS_SEARCHED_FOR_LABELS = 3  # for `time`, `sample` or `t=0.5`, which come early if at all


@dataclass(frozen=True, eq=False)
class Values:
    """A simulator's outputs at the parameter points, in the order of the points.

    Attributes:
        y: The values, with shape (sample, time, output), and NaN where one is missing. A run that
            failed has NaN in some of its values or in all.
        times: The rising times, in the study's unit if `convert_times` can convert them; None if
            the file gives none.
        outputs: The names of the outputs; empty if the file gives none.
        are_scalars: Whether each output is one number without a time; `y` then has one time.
        description: How the file was read, in a line for the user.
    """

    y: Array
    times: Array | None = None
    outputs: tuple[str, ...] = ()
    are_scalars: bool = False
    description: str = ""


def read_values(
    path: Path, points: Points, request: ValuesRequest, grid: Array | None = None
) -> Values:
    """The values at `points` that a table or a NetCDF file holds.

    `request` is what the study knows of the file beforehand, such as its layout and its outputs.
    Runs whose times differ are interpolated to the times `grid`; if it is None, a grid is chosen.
    """

    def values_of_runs(runs: Runs, source: str) -> Values:
        runs = put_on_common_grid(runs, request, grid, source)
        return _in_order_of_points(runs, points, request.point_count, source)

    def values_of_table(table: Table) -> Values:
        if _holds_only_points(table, points.names):
            raise InputError(f"{table.source}: it holds only points. Add a column of values.")
        return values_of_runs(runs_of_table(table, request), table.source)

    if is_netcdf(path):
        return values_of_runs(_runs_in_netcdf(path, request), str(path))
    return read_table(
        path,
        request.keys,
        values_of_table,
        count_known=lambda cells: _count_signs_of_header(cells, request),
        single_column=request.end_time is None,  # without a time, a run may be one number
    )


def _count_signs_of_header(cells: list[str], request: ValuesRequest) -> int:
    """A count of what marks a line as the header of a table of values.

    Each of the model's names counts 1. Labels of times, such as `t=0.5`, add 1 in all, and names of
    columns of times or ids add another.
    """
    names = [*request.parameters, *request.outputs]
    count = count_names_found(names, cells[:_CELLS_SEARCHED_FOR_NAMES])
    leading = cells[:_CELLS_SEARCHED_FOR_LABELS]
    # A bare `0.5` may be data; it takes the `@`, `=` or `s` of `y@0.5`, `t=0.5` or `0.5s`.
    if any(parse_timed_label(cell) and set(cell) & set("@=s") for cell in leading):
        count += 1
    # `is_id` also accepts an empty cell or a dash, which rows of data have as well.
    if any(is_time(cell) or (len(cell) > 1 and is_id(cell)) for cell in leading):
        count += 1
    return count


def _holds_only_points(table: Table, parameters: Sequence[str]) -> bool:
    """Whether a table has a column for each parameter, and no other numbers but ids."""
    found = columns_named(parameters, table.names)
    if not all(found):
        return False
    taken = {columns[0] for columns in found}
    return all(column in taken or is_id(table.names[column]) for column in table.numeric_columns)


def _runs_in_netcdf(path: Path, request: ValuesRequest) -> Runs:
    """The runs in the variable `y(sample, time, output)` of a NetCDF file."""
    data = read_variable(path, "y", ("sample", "time", "output"))
    times = data["time"].values.astype(float) if "time" in data.coords else None
    # By the CF conventions, the attribute may read "seconds since 2024-01-31".
    unit = str(data["time"].attrs.get("units", "")).split(" since")[0]
    return Runs(
        y=data.values,
        times=times,
        outputs=tuple(text_labels(data, "output")),
        ids=None if request.id_column == NO_IDS else sample_ids(data),
        time_unit=unit,
        are_scalars=times is None and data.sizes["time"] == 1 and request.end_time is None,
        description="NetCDF",
    )


def _in_order_of_points(runs: Runs, points: Points, point_count: int, source: str) -> Values:
    """The values of runs that share their times, with NaN for each point that has no run."""
    run_count = len(runs.y)
    # For each point, `rows` has the position of its run in the file, or -1 if it has none.
    rows, how_matched = match_by_ids(points.ids, runs.ids, point_count, run_count, source)
    rows = rematch_by_parameters(rows, runs.parameters, points, source)
    is_in_order = np.array_equal(rows, np.arange(run_count))
    y = runs.y if is_in_order else runs.y[rows]  # spares a copy of a large array
    y[rows < 0] = np.nan
    return Values(y, runs.times, runs.outputs, runs.are_scalars, _describe(runs, y, how_matched))


def _describe(runs: Runs, y: Array, how_matched: str) -> str:
    """A line that tells the user what was read; `y` are the values that were matched to points."""
    unnamed = "one output" if y.shape[2] == 1 else f"{y.shape[2]} outputs"
    names = ", ".join(runs.outputs[:_MAX_LISTED_OUTPUTS]) or unnamed
    times = "no times"
    if runs.times is not None:
        times = f"times {runs.times[0]:g} to {runs.times[-1]:g}"
    values = "no values"
    if np.isfinite(y).any():
        values = f"values {np.nanmin(y):.4g} to {np.nanmax(y):.4g}"
    return f"{len(runs.y):,} runs of {names}, {how_matched}; {times}, {values}; {runs.description}"
