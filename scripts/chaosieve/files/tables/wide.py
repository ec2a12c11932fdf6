"""Runs from a wide table, which has a row for each run.

    sample,k,y@0.5,y@1.0,status
    1,30,4.1,4.7,ok
    2,40,0,0,diverged

Beside the values it may hold ids, a copy of the parameters, and text that says which runs failed.
`wide_header.py` tells the time and the output of each column of values.
"""

import logging
import re
from collections.abc import Sequence

import numpy as np

from chaosieve.files.tables.cells import QUOTED_CHARACTERS
from chaosieve.files.tables.columns import column_of, columns_named
from chaosieve.files.tables.ids import Ids, id_columns, unique_ids
from chaosieve.files.tables.labels import parse_timed_label
from chaosieve.files.tables.runs import NO_IDS, Runs, ValuesRequest
from chaosieve.files.tables.sequences import is_count
from chaosieve.files.tables.table import Table
from chaosieve.files.tables.wide_header import first_row_holds_times, interpret_columns
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)

# A status that says that a run has failed: `FAILED`, `crash`, `diverged`, `not converged`.
_FAILED_STATUS = re.compile(
    r"(?i)fail(ed|ure)?|error|crash(ed)?|diverged|aborted|timeout|not converged"
)
# Text that starts with a decimal number: `1.5 mm`, `(0.3+0.1j)`; but not the date `1.5.2024`.
_STARTS_WITH_DECIMAL = re.compile(r"\(?[-+]?\d*\.\d+(?![\d.]).*")
# Without a header, and in fewer rows than these, values might be 1, 2, 3, ... by chance.
_MIN_INDEXED_ROWS = 4


def runs_of_wide_table(
    table: Table, request: ValuesRequest, parameter_columns: dict[str, int]
) -> Runs:
    """The runs in a wide table.

    `request` is what the study knows of the file beforehand, such as the number of runs and the
    outputs' names. `parameter_columns` gives the column of each parameter that the table repeats.
    A run whose status is a failure stays in its place, with NaN for all its values.
    """
    may_have_bare_header = not table.names and request.keys.header_row is None
    if may_have_bare_header and len(table.rows) > 1 and first_row_holds_times(table, request):
        table = table.with_first_row_as_header()
    table = _restore_empty_rows(table, request.point_count)

    output_columns = [i for columns in columns_named(request.outputs, table.names) for i in columns]
    ids, id_like = _find_ids(table, request, [*parameter_columns.values(), *output_columns])
    non_value_columns = {*id_like, *parameter_columns.values()}
    # A column that is headed by a time holds values, even if most of its cells are empty.
    timed = [column for column, name in enumerate(table.names) if parse_timed_label(name)]
    candidates = sorted({*table.numeric_columns, *timed} - non_value_columns)
    if not candidates:
        raise InputError(f"{table.source}: there is no column of values. Add one, such as `y`.")
    meaning = interpret_columns(table, candidates, request)

    y = table.numbers(meaning.columns, allow_missing=True)
    text_columns = set(range(table.width)) - {*table.numeric_columns, *meaning.columns, *id_like}
    for column in sorted(text_columns):
        cells = table.column_cells(column)
        y[_says_failed(cells)] = np.nan
        if not output_columns:  # otherwise the outputs' names say which columns count
            _warn_of_ignored_numbers(table, column, cells)

    # Scalars have no time, so each column is an output. Outputs without names count as one.
    output_count = len(meaning.columns) if meaning.are_scalars else max(len(meaning.outputs), 1)
    parameters = {
        name: table.numbers([column], allow_missing=True)[:, 0]
        for name, column in parameter_columns.items()
    }
    description = f"a row for each run; {table.describe([*meaning.columns, *non_value_columns])}"
    return Runs(
        y=y.reshape(len(y), -1, output_count),
        times=meaning.times,
        outputs=meaning.outputs,
        ids=ids,
        time_unit=meaning.time_unit,
        are_scalars=meaning.are_scalars,
        parameters=parameters,
        description=description,
    )


def _restore_empty_rows(table: Table, run_count: int) -> Table:
    """The table with a row of NaN for each line such as `,,`, if that gives `run_count` rows."""
    empty_lines = table.empty_row_lines
    if not empty_lines or len(table.rows) + len(empty_lines) != run_count:
        return table
    # A row is a line of text. A lone NaN fills it, since a failed run's row may end early.
    row_at = dict(zip(table.line_numbers, table.rows, strict=True)) | dict.fromkeys(
        empty_lines, "NaN"
    )
    in_order = sorted(row_at)
    return table.with_rows([row_at[line] for line in in_order], in_order)


def _find_ids(
    table: Table, request: ValuesRequest, taken: Sequence[int]
) -> tuple[Ids | None, list[int]]:
    """The runs' ids, if any; and all the columns of ids or of an index, which hold no values.

    The columns `taken` by parameters and outputs are not searched. An index without a header is
    among the columns returned, but gives no ids. If `request.id_column` is None, the ids are looked
    for. If it is `NO_IDS`, the user wants none, and no index without a header is looked for either.
    """
    columns = id_columns(table, taken)
    if request.id_column == NO_IDS:
        return None, columns
    if not table.names and _starts_with_bare_index(table):
        columns = [0]
    if request.id_column is None:
        ids, _ = unique_ids(table, taken)
        return ids, columns
    column = column_of(table, request.id_column)
    labels = table.column_cells(column)
    if len(set(labels)) < len(labels):
        raise InputError(
            f"{table.source}: an id in {table.column_title(column)} occurs twice. Keep one run."
        )
    return Ids.of(labels), [column, *columns]


def _starts_with_bare_index(table: Table) -> bool:
    """Whether the first column counts the rows in plain digits, beside numbers that are not whole.

    In `1,4.1`, `2,3.9`, `3,4.4`, `4,4.0` it does. Among whole numbers, a count may be values.
    """
    if len(table.rows) < _MIN_INDEXED_ROWS:
        return False
    if 0 not in table.numeric_columns or not table.row_cells(0)[0].isdecimal():
        return False
    numbers = table.numbers(table.numeric_columns, allow_missing=True)
    return is_count(numbers[:, 0]) and bool((numbers % 1 > 0).any())


def _says_failed(statuses: list[str]) -> Array:
    """A mask of the cells that call their run a failure."""
    return np.array([bool(_FAILED_STATUS.fullmatch(status)) for status in statuses], dtype=bool)


def _warn_of_ignored_numbers(table: Table, column: int, cells: list[str]) -> None:
    """Warn if a column of text looks like an output: if all its `cells` start as `1.5 mm` does."""
    if all(map(_STARTS_WITH_DECIMAL.fullmatch, cells)):
        logger.warning(
            "%s: %s is ignored, as '%s' is no plain number. Correct it, or remove it.",
            table.source,
            table.column_title(column),
            cells[0][:QUOTED_CHARACTERS],
        )
