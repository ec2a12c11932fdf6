"""Reading a file of points: the values of the random parameters in each run.

It is a table with a column for each parameter, or a NetCDF file with the variable
`parameters(sample, parameter)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chaosieve.files.tables.columns import columns_named, count_names_found
from chaosieve.files.tables.finding import TableKeys, read_table
from chaosieve.files.tables.ids import Ids, unique_ids
from chaosieve.files.tables.labels import is_time
from chaosieve.files.tables.netcdf_data import is_netcdf, read_variable, sample_ids, text_labels
from chaosieve.files.tables.table import Table
from chaosieve.files.text import did_you_mean
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_MAX_LISTED_PARAMETERS = 6  # with their ranges, so that the description of a file stays short


@dataclass(frozen=True, eq=False)
class Points:
    """The parameter points in a file.

    Attributes:
        names: The names of the parameters, in the model's order.
        values: The physical values, with shape (sample, parameter).
        ids: The ids of the points, if the file has any.
        description: How the file was read, in a line for the user.
    """

    names: Sequence[str]
    values: Array
    ids: Ids | None = None
    description: str = ""


def read_points(path: Path, names: Sequence[str], keys: TableKeys | None = None) -> Points:
    """The points of the parameters `names` in a file, which may have further columns.

    `keys` are the user's choice of a sheet and a header row; a NetCDF file needs neither.
    """
    if is_netcdf(path):
        return _points_in_netcdf(path, names)
    return read_table(
        path,
        keys or TableKeys(),
        lambda table: _points_in_table(table, names),
        count_known=lambda cells: count_names_found(names, cells),
        single_column=len(names) == 1,
    )


def require_support(points: Array, parameters: Parameters, path: Path) -> None:
    """Raise an `InputError` if a value in `points` (sample, parameter) is one that cannot occur.

    `parameters` gives each parameter's law, that is, its distribution. A value may lie outside the
    law's support only by rounding.
    """
    for (name, law), values in zip(parameters.items(), points.T, strict=True):
        outside = np.flatnonzero(law.is_outside_support(values))
        if outside.size:
            sample = outside[0]
            lower, upper = law.support
            raise InputError(
                f"{path}: sample {sample + 1} has {name} = {values[sample]:g}, outside the "
                f"support [{lower:g}, {upper:g}] of its distribution. Give physical values in the "
                "model's units, or widen the distribution in the model file."
            )


def _points_in_netcdf(path: Path, names: Sequence[str]) -> Points:
    """The points in the variable `parameters`, whose coordinate `parameter` gives the names."""
    data = read_variable(path, "parameters", ("sample", "parameter"))
    if np.isnan(data.values).any():
        raise InputError(f"{path}: parameters holds NaN or missing values. Remove those samples.")
    columns = _parameter_columns(str(path), names, text_labels(data, "parameter"))
    values = data.values[:, columns]
    summary = f"{_describe_ranges(names, values)}; {len(values):,} rows"
    return Points(names, values, sample_ids(data), summary)


def _points_in_table(table: Table, names: Sequence[str]) -> Points:
    """The points in a table, which may be a table of values that repeats the parameters."""
    columns = _parameter_columns(table.source, names, table.names)
    # A column of times, other than a parameter's, suggests that each point has a row for each time.
    if any(is_time(name) for column, name in enumerate(table.names) if column not in columns):
        table = _without_repeated_points(table, columns)
    ids, id_column = unique_ids(table, columns)
    values = table.numbers(columns)
    summary = f"{_describe_ranges(names, values)}; {table.describe(columns + id_column)}"
    return Points(names, values, ids, summary)


def _without_repeated_points(table: Table, columns: list[int]) -> Table:
    """The table with only the first row of each point, if the points have two rows or more each.

    That is judged on average. A long table of values repeats each point at each of its times:

        m,k,time,y
        1.5,30,0.5,4.1
        1.5,30,1.0,4.7
    """
    _, first_rows = np.unique(table.numbers(columns), axis=0, return_index=True)
    if 2 * len(first_rows) > len(table.rows):
        return table
    kept = np.sort(first_rows)
    return table.with_rows(
        [table.rows[row] for row in kept], [table.line_numbers[row] for row in kept]
    )


def _parameter_columns(source: str, names: Sequence[str], header: Sequence[str]) -> list[int]:
    """The column of each parameter; an `InputError` unless each has exactly one to itself."""
    found = columns_named(names, header)
    for name, columns in zip(names, found, strict=True):
        if not columns:
            hint = did_you_mean(name, set(header) - set(names))
            raise InputError(
                f"{source}: there is no column for the parameter '{name}'.{hint} The header must "
                f"name {', '.join(names)}."
            )
        if len(columns) > 1 or found.count(columns) > 1:
            raise InputError(
                f"{source}: it is ambiguous which column holds '{name}'. Name each parameter once, "
                "in the model file's letter case."
            )
    return [columns[0] for columns in found]


def _describe_ranges(names: Sequence[str], values: Array) -> str:
    """A phrase such as "m 1.5 to 2.5, k 30 to 40", of the first few parameters."""
    listed = zip(names[:_MAX_LISTED_PARAMETERS], values.T, strict=False)
    ranges = [f"{name} {column.min():.4g} to {column.max():.4g}" for name, column in listed]
    if len(names) > _MAX_LISTED_PARAMETERS:
        ranges.append("...")
    return ", ".join(ranges)
