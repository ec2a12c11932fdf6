"""Runs from a long table, which has a row for each run and time.

    a column for each output        or the outputs stacked, with a column that names them

    sample,time,u,v                 sample,time,output,y
    1,0.5,4.1,0.2                   1,0.5,u,4.1
    1,1.0,4.7,0.3                   1,0.5,v,0.2

With ids, the rows may come in any order. Each run may have its own times. A failed run shows by its
missing values; a column of text such as `status` is ignored.
"""

import re
from typing import NamedTuple

import numpy as np

from chaosieve.files.tables.columns import column_of, columns_named
from chaosieve.files.tables.ids import Ids, id_columns
from chaosieve.files.tables.labels import is_tool_index, time_unit
from chaosieve.files.tables.runs import NO_IDS, Curve, Runs, ValuesRequest
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import parse_quantity

# A column of text under one of these names says which output each row is of.
_OUTPUT_NAME_LABELS = ("output", "variable", "signal")
# A parameter and its value in LTspice's heading of a run: `r=4.7k`.
_ASSIGNMENT = re.compile(r"(\w+)=(\S+)")


class _Rows(NamedTuple):
    """The number of each row's run and its time, both (row,); and its values (row, output)."""

    run: Array
    times: Array
    values: Array


class _Columns(NamedTuple):
    """A table's columns by their roles.

    Attributes:
        ids: Those that may hold the runs' ids, the best first.
        output_names: Those that say which output a row is of; none unless the outputs are stacked.
        values: Those of the values.
    """

    ids: list[int]
    output_names: list[int]
    values: list[int]


def runs_of_long_table(
    table: Table, request: ValuesRequest, time_column: int, parameter_columns: dict[str, int]
) -> Runs:
    """The runs in a long table, each with its own times in `Runs.curves`; `Runs.y` is empty.

    `parameter_columns` gives the column of each parameter that the table repeats.
    """
    taken = [time_column, *parameter_columns.values()]
    columns = _classify_columns(table, request, taken)
    rows, ids, parameters = _read_rows(table, request, time_column, columns, parameter_columns)
    if columns.output_names:
        rows, outputs = _unstack_outputs(table, rows, columns.output_names[0])
    else:
        outputs = tuple(table.names[column] for column in columns.values) if table.names else ()
    rows = _sort_by_run_and_time(rows)

    starts = np.flatnonzero(np.diff(rows.run)) + 1
    curves = list(map(Curve, np.split(rows.times, starts), np.split(rows.values, starts)))
    unit = time_unit(table.names[time_column], table.units[time_column]) if table.names else ""
    used_columns = [*taken, *columns.ids, *columns.output_names, *columns.values]
    return Runs(
        y=np.empty(0),
        outputs=outputs,
        ids=ids,
        time_unit=unit,
        curves=curves,
        parameters=parameters,
        description=f"a row for each run and time; {table.describe(used_columns)}",
    )


def _classify_columns(table: Table, request: ValuesRequest, taken: list[int]) -> _Columns:
    """The roles of the columns, apart from those `taken` by the time and the parameters.

    The values are in the columns of the model's outputs if the table has them all, and otherwise
    in every numeric column that is left.
    """
    ids = id_columns(table, taken)
    if request.id_column is not None and request.id_column != NO_IDS:
        ids.insert(0, column_of(table, request.id_column))
    output_names = [
        column
        for column, name in enumerate(table.names)
        if name.lower() in _OUTPUT_NAME_LABELS and column not in table.numeric_columns
    ]
    of_outputs = columns_named(request.outputs, table.names)
    if of_outputs and all(of_outputs):
        values = [columns[0] for columns in of_outputs]
    else:
        values = [
            column for column in table.numeric_columns if column not in taken and column not in ids
        ]
    if not values or (output_names and len(values) > 1):
        raise InputError(
            f"{table.source}: it needs a column of values for each output, or one beside `output`."
        )
    return _Columns(ids, output_names, values)


def _read_rows(
    table: Table,
    request: ValuesRequest,
    time_column: int,
    columns: _Columns,
    parameter_columns: dict[str, int],
) -> tuple[_Rows, Ids | None, dict[str, Array]]:
    """The rows in the file's order, the ids of the runs, and each parameter's value in each run."""
    times = table.numbers([time_column])[:, 0]
    values = table.numbers(columns.values, allow_missing=True)
    row_parameters = table.numbers([*parameter_columns.values()]) if parameter_columns else None
    run, ids = _assign_rows_to_runs(table, request, times, columns.ids, row_parameters)
    if row_parameters is None:
        parameters = _parameters_in_headings(table, request, run_count=len(np.unique(run)))
    else:
        _, first_rows = np.unique(run, return_index=True)
        parameters = dict(zip(parameter_columns, row_parameters[first_rows].T, strict=True))
    return _Rows(run, times, values), ids, parameters


def _assign_rows_to_runs(
    table: Table,
    request: ValuesRequest,
    times: Array,
    id_candidates: list[int],
    parameters: Array | None,
) -> tuple[Array, Ids | None]:
    """The run of each row, numbered in the order of first appearance; and the runs' ids, if any.

    The first of these that works decides: a column of ids; LTspice's headings; the `parameters`
    (row, parameter), if they form as many distinct points as the study has; the time falling back.
    With `NO_IDS`, a column of ids still groups the rows, but its ids are not returned.
    """
    for column in id_candidates:
        labels, run = _number_by_first_appearance(_ids_of_rows(table, column))
        # A column that differs in every row counts the rows, unless each run has just one row.
        groups_rows = len(labels) < len(run) or len(run) == request.point_count
        # A tool's row index counts as ids only if it has one value for each point of the study.
        is_index = bool(table.names) and is_tool_index(table.names[column])
        if groups_rows and (not is_index or len(labels) == request.point_count):
            ids = None if request.id_column == NO_IDS else Ids.of(labels.tolist())
            return run, ids
    if table.run_headings:
        first_rows = list(table.run_headings)  # the keys are the rows at which runs start
        return np.searchsorted(first_rows, np.arange(len(times)), side="right"), None
    if parameters is not None:
        _, point_of_row = np.unique(parameters, axis=0, return_inverse=True)
        points, run = _number_by_first_appearance(point_of_row)
        if len(points) == request.point_count:
            return run, None
    starts_anew = np.diff(times, prepend=times[0]) < 0
    return np.cumsum(starts_anew), None


def _ids_of_rows(table: Table, column: int) -> Array:
    """The id in each row of a column, as numbers or as texts.

    A spreadsheet may give a run's id in its first row alone; empty cells repeat the id above them.
    In a column of numbers, that is allowed only if the second row's cell is empty.

        1,0.5,4.1
        ,1.0,4.7
    """
    second_row = min(1, len(table.rows) - 1)
    if column in table.numeric_columns and table.row_cells(second_row)[column]:
        return table.numbers([column])[:, 0]
    labels = np.array(table.column_cells(column))
    last_filled_row = np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))
    return labels[last_filled_row]


def _parameters_in_headings(
    table: Table, request: ValuesRequest, run_count: int
) -> dict[str, Array]:
    """The value in each run of those parameters that LTspice's headings give for every run.

    A heading reads `Step Information: R=1K C=10M  (Run: 1/8)`. To SPICE, `K` is kilo and `M` is
    milli, so the text is put in lower case before its prefixes are read as SI's. That spoils `G`
    and `T`: a parameter with those is left out.
    """
    if len(table.run_headings) != run_count:
        return {}
    headings = [dict(_ASSIGNMENT.findall(text.lower())) for text in table.run_headings.values()]
    parameters = {}
    for name in request.parameters:
        numbers = [parse_quantity(heading.get(name.lower(), "")) for heading in headings]
        values = np.array(numbers, dtype=float)  # None becomes NaN
        if np.isfinite(values).all():
            parameters[name] = values
    return parameters


def _unstack_outputs(table: Table, rows: _Rows, name_column: int) -> tuple[_Rows, tuple[str, ...]]:
    """One row for each run and time, with a column for each output; and the outputs' names.

    Each of the given `rows` has one value, of the output named in `name_column`. What no row
    gives is NaN.
    """
    names, output = _number_by_first_appearance(np.array(table.column_cells(name_column)))
    _, first_rows, new_row = np.unique(
        np.column_stack([rows.run, rows.times]), axis=0, return_index=True, return_inverse=True
    )
    if len(np.unique(new_row * len(names) + output)) < len(new_row):
        raise InputError(f"{table.source}: a run has an output twice at one time. Keep one row.")
    values = np.full((len(first_rows), len(names)), np.nan)
    values[new_row, output] = rows.values[:, 0]
    return _Rows(rows.run[first_rows], rows.times[first_rows], values), tuple(names.tolist())


def _sort_by_run_and_time(rows: _Rows) -> _Rows:
    """The rows by run and then by time. Rows of equal times keep their order."""
    run_steps = np.diff(rows.run)
    time_falls_in_run = (np.diff(rows.times) < 0) & (run_steps == 0)
    if not (run_steps < 0).any() and not time_falls_in_run.any():
        return rows  # the usual case, which needs no copy
    order = np.lexsort((rows.times, rows.run))
    return _Rows(rows.run[order], rows.times[order], rows.values[order])


def _number_by_first_appearance(labels: Array) -> tuple[Array, Array]:
    """The distinct labels in the order of their first appearance, and each label's place in those.

    For b, b, a, b these are (b, a) and (0, 0, 1, 0).
    """
    # Equal labels mostly come in blocks, so only the first of each block is sorted.
    block_starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    block_lengths = np.diff(block_starts, append=len(labels))
    distinct, first_block, label_of_block = np.unique(
        labels[block_starts], return_index=True, return_inverse=True
    )
    by_appearance = np.argsort(first_block)
    number_of_label = np.argsort(by_appearance)
    return distinct[by_appearance], np.repeat(number_of_label[label_of_block], block_lengths)
