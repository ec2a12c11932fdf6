"""A table as it was found in a file, and the conversion of its columns to numbers.

The rows stay text until a caller asks for columns, so that columns of words do no harm.
`numpy.loadtxt` converts them where it can. Otherwise they are converted cell by cell, which is
slow, but understands decimal commas and SI prefixes, and names the cell that is at fault.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from chaosieve.files.tables.cells import (
    MISSING,
    NUMERIC,
    QUOTED_CHARACTERS,
    parse_number,
    split_cells,
    without_empty_end,
)
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

# A number whose comma may mark thousands as well as decimals: `1,500`, but not `0,500` or `1,5`.
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MAX_LISTED_COLUMNS = 8  # of the ignored ones, so that a description stays short
_MAX_LISTED_LINES = 4  # of the ignored footer, likewise


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a table as text, with its header. Rows and columns count from 0, lines from 1.

    Attributes:
        source: The file and sheet, for messages.
        delimiter: What separates cells; None for runs of spaces.
        width: The number of columns.
        numeric_columns: The columns, in rising order, in which most of a sample of the rows have a
            number or a mark such as `NaN`.
        rows: The text of each row.
        line_numbers: The number of each row's line in the file.
        names: The name of each column; an empty list if there is no header.
        units: For each name, the cell below it in a row of units, or "". The list is empty if
            the names come from `with_first_row_as_header`.
        header_is_comment: Whether the header is a comment, and so may be a mere title.
        run_headings: LTspice's `Step Information` lines, by the row at which each starts a run.
        footer_lines: The numbers of the lines of notes and totals below the rows.
        empty_row_lines: The numbers of the lines, such as `,,`, that hold only delimiters and lie
            below the header, or without one below the first row. They are not among `rows`.
    """

    source: str
    delimiter: str | None
    width: int
    numeric_columns: list[int]
    rows: list[str]
    line_numbers: Sequence[int]
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    header_is_comment: bool = False
    run_headings: Mapping[int, str] = field(default_factory=dict)
    footer_lines: Sequence[int] = ()
    empty_row_lines: Sequence[int] = ()

    @property
    def inner_empty_row_count(self) -> int:
        """How many of the `empty_row_lines` lie above the last row, and so are no mere padding."""
        return sum(1 for line in self.empty_row_lines if line < self.line_numbers[-1])

    def row_cells(self, row: int) -> list[str]:
        """The cells of a row, filled up with empty ones to the table's width."""
        return self._padded_to_width(split_cells(self.rows[row], self.delimiter))

    def column_cells(self, column: int) -> list[str]:
        """The cells of a column, as text."""
        if self.delimiter and not any('"' in row for row in self.rows):
            # Without quotes, a plain split does the job of the slower CSV reader. The padding
            # gives a short row an empty cell. Single quotes are stripped as in `split_cells`.
            padding = self.delimiter * column
            return [
                (row + padding).split(self.delimiter, column + 1)[column].strip(" '")
                for row in self.rows
            ]
        return [self.row_cells(row)[column] for row in range(len(self.rows))]

    def with_rows(self, rows: list[str], line_numbers: Sequence[int]) -> "Table":
        """A table with the same columns, and other rows."""
        return replace(self, rows=rows, line_numbers=line_numbers)

    def with_first_row_as_header(self) -> "Table":
        """The table of the other rows, with the cells of the first row as its names."""
        others = self.with_rows(self.rows[1:], self.line_numbers[1:])
        return replace(others, names=self.row_cells(0)[: self.width])

    def column_title(self, column: int) -> str:
        """How a message refers to a column: by its name in quotes, or else as `column 3`."""
        if self.names and self.names[column]:
            return f"'{self.names[column]}'"
        return f"column {column + 1}"

    def describe(self, used_columns: Sequence[int]) -> str:
        """A phrase that tells the user which lines were read, and the first few things ignored."""
        unused = sorted(set(range(self.width)) - set(used_columns))
        ignored = [self.column_title(column) for column in unused[:_MAX_LISTED_COLUMNS]]
        ignored += [f"line {line}" for line in self.footer_lines[:_MAX_LISTED_LINES]]
        text = (
            f"{len(self.rows):,} rows, in lines {self.line_numbers[0]} to {self.line_numbers[-1]}"
        )
        return f"{text}; ignored: {', '.join(ignored)}" if ignored else text

    def numbers(self, columns: Sequence[int], allow_missing: bool = False) -> Array:
        """The numbers in `columns`, with shape (row, column).

        A cell without a finite number is an `InputError`. With `allow_missing`, one that is empty,
        or holds dashes or a mark such as `NaN` or `failed`, gives NaN instead. A row of the wrong
        length is an error too (see `_complete_row`), and so is a comma that may mark thousands.
        """
        values = self._numbers_by_numpy(list(columns))
        if values is not None and (allow_missing or np.isfinite(values).all()):
            return np.where(np.isfinite(values), values, np.nan)
        return self._numbers_by_cell(columns, allow_missing)

    def _numbers_by_numpy(self, columns: list[int]) -> Array | None:
        """The numbers in `columns`; None if `loadtxt` cannot read them, or rows differ in width."""
        if self._all_numbers is not None:
            return self._all_numbers[:, columns]
        # Asked for some columns only, `loadtxt` would overlook rows that are too long or short.
        return self._loadtxt(columns) if self._has_even_rows() else None

    @cached_property
    def _all_numbers(self) -> Array | None:
        """The whole table, parsed once for all requests; None unless it is all plain numbers."""
        values = self._loadtxt(None)
        return values if values is not None and values.shape[1] == self.width else None

    def _has_even_rows(self) -> bool:
        """Whether all rows have `width` cells, or all have a closing `,`, `;` or `|` as well."""
        if self.delimiter is None:
            return {len(row.split()) for row in self.rows} == {self.width}
        widths = {row.count(self.delimiter) + 1 for row in self.rows}
        if widths == {self.width + 1}:
            return all(row.rstrip().endswith(self.delimiter) for row in self.rows)
        return widths == {self.width}

    def _loadtxt(self, columns: list[int] | None) -> Array | None:
        """NumPy's reading of `columns`, or of all columns for None; None if it fails."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return np.loadtxt(
                    self.rows,
                    dtype=float,
                    comments=None,
                    delimiter=self.delimiter,
                    usecols=columns,
                    ndmin=2,
                    quotechar='"',
                )
        except ValueError:
            return None

    def _numbers_by_cell(self, columns: Sequence[int], allow_missing: bool) -> Array:
        """The result of `numbers`, for a table that NumPy cannot read or that has a fault."""
        # A row must reach the last numeric column, even if that column is not asked for.
        cells_needed = max([*columns, *self.numeric_columns]) + 1
        rows = [self._complete_row(i, cells_needed, allow_missing) for i in range(len(self.rows))]
        has_decimal_commas = self._has_decimal_commas(rows, columns)
        values = np.empty((len(rows), len(columns)))
        for position, column in enumerate(columns):
            cells = [row[column] for row in rows]
            # Beside plain numbers, the letter in `5m` is a prefix. On every cell it may be a unit,
            # so a column without any plain number is refused.
            allow_prefix = any(map(NUMERIC.fullmatch, cells))
            for row, cell in enumerate(cells):
                text = cell.replace(",", ".") if has_decimal_commas else cell
                value = parse_number(text, allow_prefix)
                if np.isnan(value) and not (allow_missing and _marks_missing_number(cell)):
                    raise self._no_number_error(row, column, cell)
                values[row, position] = value
        return values

    def _complete_row(self, row: int, cells_needed: int, allow_missing: bool) -> list[str]:
        """The cells of a row, filled up with empty ones to the table's width.

        It is an `InputError` if it has fewer than `cells_needed`, or numbers beyond the width.
        With `allow_missing`, the row of a failed run may end early, as `7,failed` does.
        """
        cells = split_cells(self.rows[row], self.delimiter)
        ends_in_failure = allow_missing and any(map(MISSING.fullmatch, cells[-1:]))
        is_too_short = len(cells) < cells_needed and not ends_in_failure
        if is_too_short or any(map(NUMERIC.fullmatch, cells[self.width :])):
            count = len(without_empty_end(cells))
            raise InputError(
                f"{self.source}: line {self.line_numbers[row]} has {count} values, but the "
                f"table has {self.width} columns. Fill every cell, remove notes among the rows, "
                "and if commas separate the columns, write decimals with a point."
            )
        return self._padded_to_width(cells)

    def _padded_to_width(self, cells: list[str]) -> list[str]:
        return cells + [""] * (self.width - len(cells))

    def _has_decimal_commas(self, rows: list[list[str]], columns: Sequence[int]) -> bool:
        """Whether the numbers in `columns` have commas, which must then mark decimals.

        It is an `InputError` if they could mark thousands: if every comma stands as in `1,500`, or
        if any of the numbers has a point.
        """
        numbers = [
            (row, cells[column])
            for row, cells in enumerate(rows)
            for column in columns
            if NUMERIC.fullmatch(cells[column])
        ]
        with_comma = [(row, cell) for row, cell in numbers if "," in cell]
        if not with_comma:
            return False
        may_be_thousands = all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in with_comma)
        if may_be_thousands or any("." in cell for _, cell in numbers):
            row, cell = with_comma[0]
            raise InputError(
                f"{self.source}: line {self.line_numbers[row]}: '{cell}' is ambiguous: "
                "the comma could mark decimals or thousands. Use decimal points and no "
                "thousands separator."
            )
        return True

    def _no_number_error(self, row: int, column: int, cell: str) -> InputError:
        """The error for a cell that must hold a number and does not."""
        shown = cell[:QUOTED_CHARACTERS]
        problem = f"'{shown}' is not a finite number" if cell else "the cell is empty"
        return InputError(
            f"{self.source}: line {self.line_numbers[row]}, column {column + 1}: {problem}. "
            "Give every cell a plain number, with no unit or thousands separator."
        )


def _marks_missing_number(cell: str) -> bool:
    """Whether a cell is empty, or holds only dashes, or a mark such as `NaN`."""
    return not cell.strip("-") or bool(MISSING.fullmatch(cell))
