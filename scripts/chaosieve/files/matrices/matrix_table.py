"""A matrix written out as a table, perhaps with labels on its rows and columns.

`read_table` finds the table in a text file or a workbook, and takes a first row of words as its
header. What is left to decide here is whether a first row of numbers is a header too, and whether
the first column holds labels.
"""

from pathlib import Path

from chaosieve.files.matrices.matrix_request import MatrixRequest
from chaosieve.files.tables.cells import NUMERIC
from chaosieve.files.tables.finding import read_table
from chaosieve.files.tables.labels import is_id
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

# Rows that are searched for a number like `1.0`, which bounds the work on a long table.
_SEARCHED_ROWS = 200


def read_matrix_table(path: Path, wanted: MatrixRequest) -> Array:
    """The dense matrix in a table, without the labels of its rows and columns.

    `wanted` tells whether the matrix must be square, and holds the user's sheet and `header_row`.
    """
    return read_table(path, wanted.keys, lambda table: _matrix_in(table, wanted))


def _matrix_in(table: Table, wanted: MatrixRequest) -> Array:
    """The numbers of one table, without its header and its leading columns of labels or gaps."""
    must_guess_header = wanted.keys.header_row is None
    # Words above a square matrix may be a title, with the header proper below them. They are the
    # header if the first is an index column's label (`is_id`), such as `id`, `index` or a blank.
    may_lack_header = not table.names or (wanted.is_square and not is_id(table.names[0]))
    if must_guess_header and may_lack_header and _first_row_numbers_columns(table, wanted):
        table = table.with_first_row_as_header()

    # `names` may also come from a comment with as many words as there are columns, which can be a
    # mere title. That is no header, yet its names are what row labels are held to below.
    has_header = bool(table.names) and not table.header_is_comment
    # The first column holds labels if it is mostly words, or if its header marks it as an index.
    has_row_labels = table.width > 1 and (
        0 not in table.numeric_columns or (has_header and is_id(table.names[0]))
    )
    if has_header and must_guess_header:
        _refuse_mixed_header(table, table.names[1:] if has_row_labels else table.names)
    if has_row_labels and table.names:
        _require_same_order(table)
    elif has_row_labels:
        # Without names, a text such as `-k/m` is taken for an entry, and so is refused below as
        # no number. A bare name such as `k` cannot be told from a label.
        has_row_labels = all(map(_is_label, table.column_cells(0)))

    first_column = 1 if has_row_labels else 0
    while first_column < table.numeric_columns[0] and not any(table.column_cells(first_column)):
        first_column += 1
    return table.numbers(range(first_column, table.width))


def _refuse_mixed_header(table: Table, column_labels: list[str]) -> None:
    """Refuse labels of which only some are numbers: they are likely a row such as `0, -k/m`."""
    is_number = [bool(NUMERIC.fullmatch(label)) for label in column_labels]
    if any(is_number) and not all(is_number):
        raise InputError(
            f"{table.source}: its first row holds names and numbers. A file takes no "
            "expressions: write those rows in the model file, or name a header with "
            "`header_row`."
        )


def _require_same_order(table: Table) -> None:
    """Refuse a table whose rows have the labels of its columns, but in another order."""
    column_labels = table.names[1:]
    row_labels = table.column_cells(0)
    if sorted(row_labels) == sorted(column_labels) and row_labels != column_labels:
        raise InputError(
            f"{table.source}: its rows and its columns are in different orders. Sort them alike."
        )


def _is_label(text: str) -> bool:
    """Whether the text is of letters and digits, perhaps with underscores and spaces."""
    return text.replace("_", "").replace(" ", "").isalnum()


def _first_row_numbers_columns(table: Table, wanted: MatrixRequest) -> bool:
    """Whether the first row is the header 0, 1, 2, ... that pandas writes, and no matrix row.

    There are two signs of a header: the rest is square, or it writes whole numbers as `1.0` where
    the first row has `1`. For a matrix that must be square the first sign decides. For another of
    three or more columns either will do, and it is an InputError if there is neither. A narrower
    one needs the second sign, and even then it is an InputError if the whole table is square.
    """
    row_count = len(table.rows)
    width = table.width
    if row_count == 1 or table.row_cells(0)[:width] != [str(column) for column in range(width)]:
        return False
    rest_is_square = row_count == width + 1
    if wanted.is_square:
        return rest_is_square

    searched_rows = range(1, min(row_count, _SEARCHED_ROWS))
    rest_has_floats = any(
        cell.endswith(".0") for row in searched_rows for cell in table.row_cells(row)
    )
    if width <= 2:
        # `0` and `0, 1` are common rows of a matrix, so they need more evidence.
        if not rest_has_floats:
            return False
        if row_count != width:
            return True
    elif rest_has_floats or rest_is_square:
        return True
    raise InputError(
        f"{table.source}: line {table.line_numbers[0]} may be a row of the matrix, or the numbers "
        "of its columns. Set `header_row: 0` for the first, or "
        f"`header_row: {table.line_numbers[0]}` for the second."
    )
