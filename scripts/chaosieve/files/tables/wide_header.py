"""What the header of a wide table, which has a row for each run, says of its columns of values.

stress,sag                  scalars: outputs that are one number each, without a time
0.5,1.0   or   t=0.5s,t=1s  one output at two times
u@0.5,u@1,v@0.5,v@1         two outputs at two times
y_0.5,y_1                   numbered names, whose numbers are times
y1,y2                       numbered names, whose numbers may merely count the study's times

The `request` holds what the study expects of the file: its `end_time`, which is None if the study
has no time; the model's `outputs`; and the number of parameter points, each of which needs a run.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from chaosieve.files.tables.columns import columns_named
from chaosieve.files.tables.labels import TimedLabel, name_and_unit, parse_timed_label
from chaosieve.files.tables.runs import ValuesRequest
from chaosieve.files.tables.sequences import is_count, is_even_grid
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import seconds_in

# A number that MATLAB has made into a variable's name: `x0_5` for 0.5, `x1` for 1.
_MATLAB_NUMBER = re.compile(r"x\d+(_\d+)?")
_COMPARED_ROWS = 200  # at the top, against which the first row is judged; bounds the work
_COMPARED_LENGTH_ROWS = 20  # likewise, for the lengths of the cells, which are slower to get


class ValueColumns(NamedTuple):
    """The columns of values in a wide table, and what they stand for.

    Attributes:
        columns: The columns, by time and, within one time, by output.
        times: The distinct times in rising order; None if the header gives none.
        outputs: The names of the outputs; empty if there is one output and it has no name.
        time_unit: The unit that the header gives for the times, or "".
        are_scalars: Whether each column is an output of its own, without a time.
    """

    columns: list[int]
    times: Array | None = None
    outputs: tuple[str, ...] = ()
    time_unit: str = ""
    are_scalars: bool = False


def interpret_columns(table: Table, candidates: list[int], request: ValuesRequest) -> ValueColumns:
    """Those of the columns `candidates` that hold values, with their times and outputs.

    The first of these that the header has decides: the names of all the model's outputs; explicit
    times; numbered names; any other names. Columns that are not of that kind are left out.

    Without a header all candidates hold values. They are scalars if the study has no time and there
    is one for each output (just one, if the model names none). Otherwise they are one output, at
    times that the file does not give.
    """
    if not table.names:
        if request.end_time is None and len(candidates) == max(len(request.outputs), 1):
            return ValueColumns(candidates, outputs=tuple(request.outputs), are_scalars=True)
        return ValueColumns(candidates)

    labels = [table.names[column] for column in candidates]
    of_outputs = columns_named(request.outputs, labels)
    if of_outputs and all(len(positions) == 1 for positions in of_outputs):
        columns = [candidates[position] for (position,) in of_outputs]
        return ValueColumns(columns, outputs=tuple(request.outputs), are_scalars=True)

    label_of = dict(zip(candidates, _undo_matlab_names(labels), strict=True))
    timed = _parse_labels(label_of, loosely=False)
    if timed:
        return _arrange_by_time(table, label_of, timed, request.end_time, are_times=True)

    numbered = _longest_series(_parse_labels(label_of, loosely=True))
    # A fraction or a unit of time shows that the numbers do not merely count the columns.
    are_times = any(label.time % 1 or seconds_in(label.unit) for label in numbered.values())
    # In a study without a time, `y1,y2` are two outputs.
    if numbered and (are_times or request.end_time is not None):
        return _arrange_by_time(table, label_of, numbered, request.end_time, are_times)
    return _interpret_plain_names(table, label_of, request.end_time)


def _undo_matlab_names(labels: list[str]) -> list[str]:
    """`0.5,1,1.5` for MATLAB's `x0_5,x1,x1_5`, if that is an even grid; else the same labels."""
    if all(map(_MATLAB_NUMBER.fullmatch, labels)) and any("_" in label for label in labels):
        numbers = [label.removeprefix("x").replace("_", ".") for label in labels]
        if is_even_grid(np.array(numbers, dtype=float)):
            return numbers
    return labels


def _parse_labels(label_of: dict[int, str], loosely: bool) -> dict[int, TimedLabel]:
    """The parts of those labels that give a time or, `loosely`, end in any number; by column."""
    parsed = {column: parse_timed_label(label, loosely) for column, label in label_of.items()}
    return {column: label for column, label in parsed.items() if label}


def _longest_series(numbered: dict[int, TimedLabel]) -> dict[int, TimedLabel]:
    """The labels whose name occurs most often, and at least twice: `y1,y2,y3` of `y1,y2,y3,CO2`."""
    counts = Counter(label.output for label in numbered.values())
    most = max(counts.values(), default=0)
    if most < 2:
        return {}
    return {column: label for column, label in numbered.items() if counts[label.output] == most}


def _interpret_plain_names(
    table: Table, label_of: dict[int, str], end_time: float | None
) -> ValueColumns:
    """The meaning of columns whose labels give no times: scalars, if the study has no time.

    If the study has a time, the columns are one output at unknown times; but it is an `InputError`
    if there are several columns and their header is not a comment line.
    """
    columns = list(label_of)
    labels = list(label_of.values())
    if end_time is None:
        # Only square brackets surely hold a unit: `V(out)` is a name.
        names = (name_and_unit(label)[0] if label.endswith("]") else label for label in labels)
        return ValueColumns(columns, outputs=tuple(names), are_scalars=True)
    # A comment may be a title that has as many words as there are columns.
    if len(columns) == 1 or table.header_is_comment:
        return ValueColumns(columns)
    raise InputError(
        f"{table.source}: cannot tell the time of the column '{labels[0]}'. Head each "
        "column with its time, or with `output@time`; for numbers without a time, remove "
        "`time`."
    )


def _arrange_by_time(
    table: Table,
    label_of: dict[int, str],
    timed: dict[int, TimedLabel],
    end_time: float | None,
    are_times: bool,
) -> ValueColumns:
    """The `timed` columns, which must give each output at each time, by time and then output.

    `are_times` says that the labels' numbers are written as times, unlike those of `y1,y2`.
    Numbers that may merely count the columns stand as times only if they end at the study's
    `end_time`, or if the study has none.
    """
    outputs = tuple(dict.fromkeys(label.output for label in timed.values()))
    times = np.unique([label.time for label in timed.values()])
    units = {label.unit for label in timed.values()} - {""}
    column_at = {(label.output, label.time): column for column, label in timed.items()}
    has_each_once = len(column_at) == len(timed) == len(times) * len(outputs)
    if not has_each_once or len(units) > 1:
        raise InputError(
            f"{table.source}: each output needs each time once, and all in one unit. Label the "
            "columns as `output@time`."
        )
    columns = [column_at[output, time] for time in times for output in outputs]

    # pandas heads its columns 0, 1, 2, ... by default.
    is_default_header = len(outputs) == 1 and times[0] == 0 and is_count(times) and not units
    may_count_columns = not are_times or is_default_header
    counts_columns = (
        may_count_columns and end_time is not None and not np.isclose(times[-1], end_time)
    )
    # The `y` of `y@0.5` names an output, but that of `y_0.5` only beside another, such as `z_0.5`.
    names_outputs = all(outputs) and (len(outputs) > 1 or parse_timed_label(label_of[columns[0]]))
    return ValueColumns(
        columns,
        times=None if counts_columns else times,
        outputs=outputs if names_outputs else (),
        time_unit=max(units, default=""),
    )


def first_row_holds_times(table: Table, request: ValuesRequest) -> bool:
    """Whether the first row of a table without names is a header of bare times, and not a run.

        0.5,1,1.5
        4.1327,4.7012,4.9921
        3.9158,4.4470,4.6103

    The row looks like times if its numbers are distinct and not negative, and also

    - form an even grid, in any order, while the other rows do not all form one; or
    - rise, and either end at the study's end or are unlike the other rows: far off or much shorter.

    That look decides, except in two cases. With one row more than there are points, a row that does
    not look like times is an `InputError`. With a row for each point, the first is a run; but it is
    an `InputError` if it is both such a grid and unlike the others.

    A line such as `,,` is not counted as a row, but may be a failed run. So a table with a row for
    each point and one such line may have a header after all. If that line lies among the rows, the
    look decides. If it comes last, a first row that looks like times is an `InputError`.
    """
    first, others = _first_and_other_rows(table)
    is_unlike_others = _lies_far_outside(first, others) or _first_row_is_short(table)
    others_are_grids = len(others) > 1 and all(map(is_even_grid, others))
    is_only_grid = is_even_grid(np.sort(first)) and not others_are_grids
    ends_with_study = request.end_time is not None and np.isclose(first[-1], request.end_time)
    rises_like_times = (np.diff(first) > 0).all() and (is_unlike_others or ends_with_study)
    can_be_times = (first >= 0).all() and len(set(first)) == len(first)
    looks_like_times = bool(can_be_times and (is_only_grid or rises_like_times))

    line = table.line_numbers[0]
    run_count = request.point_count
    if len(table.rows) == run_count + 1 and not looks_like_times:
        raise InputError(
            f"{table.source}: it has one row more than the {run_count} points, and line "
            f"{line} does not look like times. Remove the extra run, or set "
            f"`header_row: {line}` if that line is the header."
        )
    if len(table.rows) != run_count or table.inner_empty_row_count == 1:
        return looks_like_times
    # With just a row for each point, all are runs, unless the signs of times are strong.
    last_run_may_have_failed = len(table.empty_row_lines) == 1
    if looks_like_times and ((is_only_grid and is_unlike_others) or last_run_may_have_failed):
        raise InputError(
            f"{table.source}: line {line} may be the first run, or times above "
            f"{run_count - 1} runs for {run_count} points. Add the missing run, or set "
            "`header_row: 0` if there is no header."
        )
    return False


def _first_and_other_rows(table: Table) -> tuple[Array, Array]:
    """The first row's numbers, and as (row, column) the next rows that have no missing number.

    The first column is left out if it is an index: if it counts up from 0 or 1 in those next rows,
    of which there are at least three, but not when the first row is included.
    """
    top = table.with_rows(table.rows[:_COMPARED_ROWS], table.line_numbers[:_COMPARED_ROWS])
    numbers = top.numbers(table.numeric_columns, allow_missing=True)
    first = numbers[0]
    others = numbers[1:][np.isfinite(numbers[1:]).all(axis=1)]
    counts_others = len(others) > 2 and is_count(others[:, 0]) and not is_count(numbers[:, 0])
    if counts_others and len(first) > 1:
        return first[1:], others[:, 1:]
    return first, others


def _lies_far_outside(first: Array, others: Array) -> bool:
    """Whether, in some column, `first` misses the range of `others` by more than its width.

    It takes two other rows to tell.
    """
    if len(others) < 2:
        return False
    distance = np.maximum(first - others.max(axis=0), others.min(axis=0) - first)
    return bool((distance > np.ptp(others, axis=0)).any())


def _first_row_is_short(table: Table) -> bool:
    """Whether the first row's longest cell is at most half as long as that of each next row.

    Times are round numbers, while results have many digits. It takes three other rows to tell.
    """
    row_count = min(len(table.rows), _COMPARED_LENGTH_ROWS)
    first, *others = (max(map(len, table.row_cells(row))) for row in range(row_count))
    return len(others) >= 3 and 2 * first <= min(others)
