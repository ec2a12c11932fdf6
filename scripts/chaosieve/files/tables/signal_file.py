"""Reading an input signal, as values over times, from a table or a PEER strong-motion record.

Most of this module finds a table's column of times and its column of values, where the user has
not named them. A guess that is not safe is an error that asks for the name.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chaosieve.files.tables.columns import column_of, count_names_found
from chaosieve.files.tables.finding import TableKeys, read_table
from chaosieve.files.tables.labels import is_id, is_time, name_and_unit, time_unit
from chaosieve.files.tables.peer_record import is_peer_record, read_peer_record
from chaosieve.files.tables.sequences import is_count
from chaosieve.files.tables.table import Table
from chaosieve.files.tables.times import clock_times, convert_times
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import seconds_in

# A clock's reading anywhere in a cell: the `0:00:00` in `2024-01-31 10:00:00`.
_CLOCK_READING = re.compile(r"\d:\d\d:\d\d")
# Rigol's oscilloscopes write this as the unit of a column that counts the samples.
_SAMPLE_COUNT_UNIT = "Sequence"
_MAX_LISTED_COLUMNS = 6  # by name, so that a message stays short


class RecordedSignal(NamedTuple):
    """A signal as a file gives it.

    Attributes:
        times: The times, in the study's unit if `convert_times` can convert them. They never fall;
            a repeated one makes a jump.
        values: The value at each time.
        description: How the file was read, in a line for the user.
    """

    times: Array
    values: Array
    description: str


def read_signal(
    path: Path, keys: TableKeys, column: str | None, time_column: str | None, unit: str | None
) -> RecordedSignal:
    """The signal in a file, with its times converted to the study's `unit` of time.

    `column` and `time_column` are the user's choice of the values and the times, each by name or
    by position from 1. None leaves it to the reader. `keys` holds the user's choice of the sheet
    and of the header's line.
    """
    if is_peer_record(path):
        times, values = read_peer_record(path)
        times = convert_times(times, "s", unit, str(path))
        return _recorded_signal(times, values, f"a PEER record of {len(times):,} values")

    given_names = [key for key in (column, time_column) if key and not key.isdecimal()]

    def count_known(cells: list[str]) -> int:
        """How many of the sought names a line has, by which `read_table` finds the header."""
        count = count_names_found(given_names, cells)
        return count + 1 if any(map(is_time, cells)) else count

    return read_table(
        path, keys, lambda table: _signal_in_table(table, column, time_column, unit), count_known
    )


def _recorded_signal(times: Array, values: Array, origin: str) -> RecordedSignal:
    """The signal, described by its ranges and by a phrase on its `origin` in the file."""
    ranges = f"times {times[0]:g} to {times[-1]:g}, values {values.min():.4g} to {values.max():.4g}"
    return RecordedSignal(times, values, f"{ranges}: {origin}")


def _signal_in_table(
    table: Table, value_key: str | None, time_key: str | None, study_unit: str | None
) -> RecordedSignal:
    """The signal in a table, from the columns that the two keys name or else that are guessed."""
    value_column = None if value_key is None else column_of(table, value_key)
    if time_key is None:
        time_column = _guess_time_column(table, value_column)
    else:
        time_column = column_of(table, time_key)
    if value_column is None:
        value_column = _guess_value_column(table, time_column)

    times, file_unit = _times_and_unit(table, time_column)
    values = table.numbers([value_column])[:, 0]
    backward_steps = np.flatnonzero(np.diff(times) < 0)
    if backward_steps.size:
        line = table.line_numbers[backward_steps[0] + 1]
        raise InputError(
            f"{table.source}: line {line}: the time goes backwards. "
            "Sort the rows by time, or name its column with `time_column`."
        )
    origin = (
        f"{table.column_title(value_column)} over {table.column_title(time_column)}; "
        f"{table.describe([time_column, value_column])}"
    )
    times = convert_times(times, file_unit, study_unit, table.source)
    return _recorded_signal(times, values, origin)


def _times_and_unit(table: Table, column: int) -> tuple[Array, str]:
    """The times in a column of numbers or of clock readings, and their unit or ""."""
    if column not in table.numeric_columns:
        seconds = clock_times(table.column_cells(column))
        if seconds is not None:
            return seconds, "s"
    unit = time_unit(table.names[column], table.units[column]) if table.names else ""
    return table.numbers([column])[:, 0], unit


def _guess_time_column(table: Table, value_column: int | None) -> int:
    """The one column, other than `value_column`, that can be the time; else an `InputError`."""
    free = [column for column in _data_columns(table) if column != value_column]
    candidates = _columns_marked_as_time(table, free, value_column)
    if not candidates and free:
        candidates = _columns_rising_like_time(table, free)
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        problem = " or ".join(map(table.column_title, candidates[:2])) + " may be"
    else:
        problem = "no column is"
    raise InputError(f"{table.source}: {problem} the time. Name it with `time_column`.")


def _columns_marked_as_time(table: Table, free: list[int], value_column: int | None) -> list[int]:
    """The columns that say that they hold times, by the best kind of sign that any of them has.

    From best to worst: a name such as `time` on one of the `free` numeric columns; such a name on
    any column; a unit of time, as in `x [ms]`; a clock's reading in the first row.
    """
    named = [i for i, name in enumerate(table.names) if i != value_column and is_time(name)]
    if named:
        return [column for column in named if column in free] or named
    if table.names:
        with_unit = [i for i in free if seconds_in(time_unit(table.names[i], table.units[i]))]
        if with_unit:
            return with_unit
    text_columns = [column for column in range(table.width) if column not in table.numeric_columns]
    return [column for column in text_columns if _CLOCK_READING.search(table.row_cells(0)[column])]


def _columns_rising_like_time(table: Table, free: list[int]) -> list[int]:
    """Those of the `free` numeric columns that may be the time, judged by their numbers.

    The candidates are the first column, where the time is by custom, and any named `T`, if they
    rise. Failing those, they are all rising columns of a table that has a header, or else the first
    column after all. The name `T` alone marks no time, since it may be a temperature.

    A first column of 0, 1, 2, ... may be an index instead. The left table below is an `InputError`.
    For the right one both rising columns are returned, so that `_guess_time_column` asks which.

        Sample,u            0,0.0,4
        0,4                 1,0.5,7
        1,7                 2,1.0,5
    """
    names = table.names or [""] * table.width
    first = free[0]
    numbers = table.numbers(free, allow_missing=True)
    rising = [
        column
        for column, values in zip(free, numbers.T, strict=True)
        if (np.diff(values) >= 0).all() and np.ptp(values) != 0
    ]
    candidates = [i for i in rising if i == first or name_and_unit(names[i])[0] == "T"]
    if not candidates:
        candidates = rising if table.names and rising else [first]
    if candidates != [first] or not is_count(numbers[:, 0]):
        return candidates

    is_named_as_index = bool(names[first]) and is_id(names[first])
    if is_named_as_index or _SAMPLE_COUNT_UNIT in table.units:
        raise InputError(
            f"{table.source}: {table.column_title(first)} counts the rows, and no column is the "
            "time. Add one; or if those counts are times, name them with `time_column`."
        )
    # Beside an index, a time and a value must remain.
    may_be_index = not names[first] and len(table.numeric_columns) > 2
    return rising if may_be_index else candidates


def _guess_value_column(table: Table, time_column: int) -> int:
    """The one numeric column beside the time and any index; else an `InputError`."""
    columns = [column for column in _data_columns(table) if column != time_column]
    first_may_be_index = (
        len(columns) == 2 and columns[0] == 0 and (not table.names or is_id(table.names[0]))
    )
    if first_may_be_index and _counts_rows(table, 0):
        return columns[1]
    if len(columns) != 1:
        listed = ", ".join(map(table.column_title, columns[:_MAX_LISTED_COLUMNS])) or "none"
        raise InputError(
            f"{table.source}: expected one column of values beside the time, but found {listed}. "
            "Name the value's column with `input.column`."
        )
    return columns[0]


def _data_columns(table: Table) -> list[int]:
    """The numeric columns, without a first one of ids, as in `No,time,u`.

    The first is left out only if it is named as ids and two or more numeric columns remain. Also,
    one of the remaining columns must be named as the time, or else the first must count the rows
    while some later column has a name.
    """
    first, *others = table.numeric_columns
    if len(others) < 2 or not table.names or not is_id(table.names[first]):
        return table.numeric_columns
    is_index = _counts_rows(table, first) and any(table.names[1:])
    has_other_time = any(is_time(table.names[column]) for column in others)
    return others if is_index or has_other_time else table.numeric_columns


def _counts_rows(table: Table, column: int) -> bool:
    return is_count(table.numbers([column], allow_missing=True)[:, 0])
