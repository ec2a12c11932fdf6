"""Runs from a transposed table, which has a column for each run and holds one output.

    time,run1,run2
    0.5,4.1,3.9
    1.0,4.7,4.4

The header and the column of times may each be absent.
"""

from chaosieve.files.tables.ids import Ids
from chaosieve.files.tables.labels import is_tool_index, time_unit
from chaosieve.files.tables.runs import NO_IDS, Runs, ValuesRequest
from chaosieve.files.tables.sequences import is_count
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError


def runs_of_transposed_table(table: Table, request: ValuesRequest, time_column: int | None) -> Runs:
    """The runs in a transposed table, with values of shape (run, time, 1).

    `request.point_count` is the number of runs to expect: one for each point of the parameters.
    If no `time_column` is known and there are more columns than runs, the first holds the times.
    """
    columns = _data_columns(table, request.point_count, time_column)
    if time_column is None and len(columns) > request.point_count:
        time_column = columns[0]
    # The columns whose names mark them as a row index that the writing tool has added.
    indexes = {column for column, name in enumerate(table.names) if is_tool_index(name)}
    columns = [column for column in columns if column != time_column and column not in indexes]
    if not columns:
        raise InputError(f"{table.source}: there is no column of values. Add one for each run.")

    times = None
    unit = ""
    if time_column is not None:
        times = table.numbers([time_column])[:, 0]
        # Each run but the first may bring its own copy of the times.
        if len(columns) == 2 * request.point_count - 1:
            columns = _without_repeated_times(table, columns, times)
        if table.names:
            unit = time_unit(table.names[time_column], table.units[time_column])
        # A tool's index 0, 1, 2, ... is no time, unless it ends where the study's time does.
        is_row_index = time_column in indexes and is_count(times)
        if is_row_index and request.end_time is not None and request.end_time != times[-1]:
            times = None

    used_columns = columns if time_column is None else [*columns, time_column]
    return Runs(
        y=table.numbers(columns, allow_missing=True).T[:, :, None],
        times=times,
        ids=None if request.id_column == NO_IDS else _ids_in_header(table, columns),
        time_unit=unit,
        description=f"a column for each run; {table.describe(used_columns)}",
    )


def _data_columns(table: Table, run_count: int, time_column: int | None) -> list[int]:
    """The columns that may hold times or runs, in rising order.

    These are the numeric ones. If they are too few for the times and all runs, up to `run_count`
    named columns count too, as a failed run's column may be empty. Those must lie to the right of
    both the first numeric column and the `time_column`.
    """
    columns = set(table.numeric_columns)
    if len(columns) <= run_count:
        start = max(table.numeric_columns[0], time_column or 0)
        named = [column for column, name in enumerate(table.names) if name and column > start]
        columns.update(named[:run_count])
    return sorted(columns)


def _without_repeated_times(table: Table, columns: list[int], times: Array) -> list[int]:
    """Those of `columns` that are no copy of the times. ngspice writes `time, y1, time, y2`."""
    is_copy = (times == table.numbers(columns, allow_missing=True).T).all(axis=1)
    return [column for column, copies in zip(columns, is_copy, strict=True) if not copies]


def _ids_in_header(table: Table, columns: list[int]) -> Ids | None:
    """The names of the runs' columns as their ids; None unless they all differ.

    Names such as `y1,y2,y3` may merely count the columns, so those ids are not `are_explicit`.
    `matching.py`, which pairs runs with points, then treats them as a tool's index.
    """
    labels = [table.names[column] for column in columns] if table.names else []
    if not labels or len(set(labels)) < len(labels):
        return None
    ids = Ids.of(labels)
    return Ids(ids.labels, are_explicit=not ids.count_up)
