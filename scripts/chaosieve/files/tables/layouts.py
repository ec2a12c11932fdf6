"""Telling in which of three layouts a table holds a simulator's runs.

    wide: a row for each run    transposed: a column for each run    long: a row a run and time

    sample,0.5,1.0              time,run1,run2                       sample,time,y
    1,4.1,4.7                   0.5,4.1,3.9                          1,0.5,4.1
    2,3.9,4.4                   1.0,4.7,4.4                          1,1.0,4.7
                                                                     2,0.5,3.9
                                                                     2,1.0,4.4

The main evidence is whether a column is named as the time, and whether it is the rows or the
columns that are as many as the study's points. The user's key `layout` overrides the guess.

An id column names the runs. A tool's index, such as pandas' `Unnamed: 0`, only numbers the rows.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.files.tables.columns import column_of, columns_named
from chaosieve.files.tables.ids import id_columns
from chaosieve.files.tables.labels import is_id, is_time, is_tool_index, parse_timed_label
from chaosieve.files.tables.long import runs_of_long_table
from chaosieve.files.tables.runs import Runs, ValuesRequest
from chaosieve.files.tables.sequences import is_count, is_even_grid
from chaosieve.files.tables.table import Table
from chaosieve.files.tables.transposed import runs_of_transposed_table
from chaosieve.files.tables.wide import runs_of_wide_table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError


def runs_of_table(table: Table, request: ValuesRequest) -> Runs:
    """The runs in a table of values, whatever its layout."""
    found = columns_named(request.parameters, table.names)
    parameter_columns = {
        name: columns[0] for name, columns in zip(request.parameters, found, strict=True) if columns
    }
    time_column = _time_column(table, request, parameter_columns)
    if request.layout:
        layout = request.layout
    elif time_column is not None:
        layout = _layout_with_time_column(table, request, time_column, parameter_columns)
    else:
        layout = _layout_without_time_column(table, request.point_count)

    if layout == "wide":
        return runs_of_wide_table(table, request, parameter_columns)
    if layout == "transposed":
        return runs_of_transposed_table(table, request, time_column)
    if time_column is None:
        raise InputError(
            f"{table.source}: a long table needs its times. Name them with `time_column`."
        )
    return runs_of_long_table(table, request, time_column, parameter_columns)


def _time_column(
    table: Table, request: ValuesRequest, parameter_columns: dict[str, int]
) -> int | None:
    """The user's column of times, or the first named like one that is no parameter or output."""
    if request.time_column:
        return column_of(table, request.time_column)
    taken = set(parameter_columns.values())
    for columns in columns_named(request.outputs, table.names):
        taken.update(columns)
    for column, name in enumerate(table.names):
        if is_time(name) and column not in taken:
            return column
    return None


def _layout_with_time_column(
    table: Table, request: ValuesRequest, time_column: int, parameter_columns: dict[str, int]
) -> str:
    """The layout of a table with a column of times: transposed, unless a sign says otherwise."""
    run_count = request.point_count
    row_count = len(table.rows)
    times = table.numbers([time_column])[:, 0]
    ids = id_columns(table, [time_column, *parameter_columns.values()])

    repeats_times = len(np.unique(times)) < row_count
    if repeats_times and row_count > run_count:
        return "long"
    if row_count == run_count and np.ptp(times) == 0 and run_count > 1:
        return "long"  # each run at one and the same time

    # The numeric columns other than the time and the ids.
    value_column_count = len(table.numeric_columns) - 1 - len(set(ids) & set(table.numeric_columns))
    has_column_per_run = value_column_count == run_count
    has_row_per_run = row_count == run_count and not has_column_per_run
    if has_row_per_run and not request.time_column and not _is_rising(times):
        return "wide"  # the time is one of each run's results, as in `run,stress,time`

    if table.run_headings:
        return "long"  # LTspice's sweep, with a heading above the rows of each run
    has_ids = request.id_column or any(not is_tool_index(table.names[column]) for column in ids)
    if has_ids and row_count > run_count and not has_column_per_run:
        return "long"  # the runs share no time
    return "transposed"


def _layout_without_time_column(table: Table, run_count: int) -> str:
    """The layout, wide or transposed, of a table in which no column is named as the time."""
    # A header that is a comment may be a mere title. In a header that starts with a tool's index,
    # the other names may merely number the columns.
    has_telling_header = (
        bool(table.names) and not is_tool_index(table.names[0]) and not table.header_is_comment
    )
    if has_telling_header:
        return _layout_by_header(table, run_count)
    return _layout_by_first_column(table, run_count)


def _layout_by_header(table: Table, run_count: int) -> str:
    """The layout under a proper header: wide, unless the columns are clearly the runs.

    With two runs, for example, the columns are the runs under `T,a,b`, where `T` must be the time;
    and under `a,b` if the number of rows is not two.
    """
    first_name = table.names[0]
    has_time_and_runs = first_name == "T" and table.width == run_count + 1
    if has_time_and_runs:
        return "transposed"
    if is_id(first_name) or table.width != run_count or len(table.rows) == run_count:
        return "wide"
    # Lines such as `,,` may be the failed runs that the rows lack.
    has_room_for_runs = 0 < run_count - len(table.rows) <= len(table.empty_row_lines)
    if has_room_for_runs and _names_times(table.names):
        return "wide"
    _refuse_if_square_by_empty_rows(table, run_count)
    return "transposed"


def _layout_by_first_column(table: Table, run_count: int) -> str:
    """The layout by the table's shape, and by whether its first numeric column can be times.

    If both layouts fit under a header, `_layout_of_square_table` decides. Without a header the
    table is then wide; but it is an `InputError` if the first column is an even grid other than a
    count of the rows, as for two runs in
        0.5,4.1,3.9
        1.0,4.7,4.4
    """
    first_column = table.numbers(table.numeric_columns[:1], allow_missing=True)[:, 0]
    fits_times_and_runs = table.width == run_count + 1 and _is_rising(first_column)
    # Without a header, the first row may be one of bare times.
    wide_row_counts = (run_count,) if table.names else (run_count, run_count + 1)
    if len(table.rows) not in wide_row_counts:
        if not fits_times_and_runs and table.width != run_count:
            return "wide"
        _refuse_if_square_by_empty_rows(table, run_count)
        return "transposed"
    if not fits_times_and_runs:
        return "wide"
    if table.names:
        return _layout_of_square_table(table, first_column)
    if not is_count(first_column) and is_even_grid(first_column):
        raise InputError(
            f"{table.source}: its rows may be runs, or times with the time first. Set "
            "`layout: wide` or `layout: transposed`."
        )
    return "wide"


def _layout_of_square_table(table: Table, first_column: Array) -> str:
    """The layout where the rows, and the columns after a rising first one, both fit the runs.

    Fractions in the first column are times. Whole numbers are ids, unless the header counts the
    columns; then nothing tells ids from times.

        ,0,1                ,0.5,1.0            ,0,1
        0.5,4.1,3.9         0,4.1,4.7           0,4.1,4.7
        1.0,4.7,4.4         1,3.9,4.4           1,3.9,4.4
        transposed          wide                an error
    """
    if not (first_column == first_column.round()).all():
        return "transposed"
    labels = [parse_timed_label(name, loosely=True) for name in table.names[1:]]
    numbers = [label.time for label in labels if label]
    if len(numbers) < len(labels) or not is_count(numbers):
        return "wide"
    raise InputError(
        f"{table.source}: the table is square, so its runs may be its rows or its columns. Set "
        "`layout: wide` or `layout: transposed`."
    )


def _names_times(names: Sequence[str]) -> bool:
    """Whether all names are times, as `t=0.5` or `0.5` is, and no bare count as 1, 2, 3 is."""
    labels = [parse_timed_label(name) for name in names]
    times = [label.time for label in labels if label]
    is_bare_count = is_count(times) and all(name.strip().isdigit() for name in names)
    return len(times) == len(names) and not is_bare_count


def _refuse_if_square_by_empty_rows(table: Table, run_count: int) -> None:
    """Refuses a table with a column for each run that has a row for each too, if `,,` is a row.

    Such a line may be a failed run, or else a spacer among the rows or padding below them.
    """
    failed_counts = (table.inner_empty_row_count, len(table.empty_row_lines))
    if run_count - len(table.rows) in failed_counts:
        raise InputError(
            f"{table.source}: with its empty rows the table is square, so its runs may be its rows "
            "or its columns. Set `layout: wide` or `layout: transposed`."
        )


def _is_rising(values: Array) -> bool:
    return bool((np.diff(values) > 0).all())
