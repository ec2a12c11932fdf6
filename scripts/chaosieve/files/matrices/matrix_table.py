"""A matrix written out as a table, perhaps with labels on its rows and columns."""

from pathlib import Path

from chaosieve.files.matrices.matrix_request import Wanted
from chaosieve.files.tables.cells import NUMERIC
from chaosieve.files.tables.finding import read_table
from chaosieve.files.tables.labels import is_id
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError


def read_matrix_table(path: Path, wanted: Wanted) -> Array:
    return read_table(path, wanted.keys, lambda table: _matrix(table, wanted))


def _matrix(table: Table, wanted: Wanted) -> Array:
    may_be_titled = not table.names or (wanted.is_square and not is_id(table.names[0]))
    if may_be_titled and wanted.keys.header_row is None and _has_pandas_header(table, wanted):
        table = table.under_first_row()
    labels, first = table.names[1:], int(table.width > 1 and 0 not in table.numeric)
    if table.names and not table.has_a_comment_for_names:
        first = first or int(table.width > 1 and is_id(table.names[0]))
        numbers = [own for own in table.names[first:] if NUMERIC.fullmatch(own)]
        is_numbered = len(numbers) == table.width - first
        if numbers and not is_numbered and wanted.keys.header_row is None:
            raise InputError(
                f"{table.source}: its first row holds names and numbers. A file takes no "
                "expressions: write those rows in the model file, or name a header with "
                "`header_row`."
            )
    if first and labels and sorted(rows := table.texts(0)) == sorted(labels) and rows != labels:
        raise InputError(
            f"{table.source}: its rows and its columns are in different orders. Sort them alike."
        )
    if (
        first
        and not table.names
        and not all(own.replace("_", "").replace(" ", "").isalnum() for own in table.texts(0))
    ):
        first = 0  # expressions, which are no labels
    while first < table.numeric[0] and not any(table.texts(first)):
        first += 1
    return table.numbers(range(first, table.width))


def _has_pandas_header(table: Table, wanted: Wanted) -> bool:
    """A first row of 0, 1, 2, ... may be the columns' numbers."""
    rows, width = len(table.rows), table.width
    if rows == 1 or table.cells(0)[:width] != [str(i) for i in range(width)]:
        return False
    if wanted.is_square:
        return rows == width + 1
    by_pandas = any(
        cell.endswith(".0") for row in range(1, min(rows, 200)) for cell in table.cells(row)
    )
    if width < 3 and not by_pandas:
        return False
    if by_pandas if width > 2 else rows != width:
        return True
    if rows == width + 1:
        return True
    raise InputError(
        f"{table.source}: line {table.lines[0]} may be a row of the matrix, or the numbers of its "
        f"columns. Set `header_row: 0` for the first, or `header_row: {table.lines[0]}` for the "
        "second."
    )
