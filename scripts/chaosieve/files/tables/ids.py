"""The ids that tell runs apart, and the columns of a table that hold them."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from chaosieve.files.tables.labels import is_id, is_tool_index, parse_timed_label
from chaosieve.files.tables.sequences import is_count
from chaosieve.files.tables.table import Table

# In fewer rows than these, a column of data might hold 1, 2, 3, ... by chance.
_MIN_NUMBERED_ROWS = 6
# What a tool appends to a whole number that it stores as a float: the `.0` of `7.0`.
_ZERO_DECIMALS = re.compile(r"\.0*$")
# A label with exactly one whole number in it: `7`, `run_007`, `#7`, `run7.out`.
_NUMBERED_LABEL = re.compile(r"\D*(\d{1,15})\D*")


@dataclass(frozen=True)
class Ids:
    """The ids of the runs, or of the points, in one file.

    Attributes:
        labels: An id for each, in the file's order.
        are_explicit: Whether the user meant them as ids. If not, they are an index that a
            tool added, which may merely count the rows of this file.
    """

    labels: tuple[str, ...]
    are_explicit: bool = True

    @classmethod
    def of(cls, labels: Iterable[object], are_explicit: bool = True) -> "Ids":
        """Ids from texts or numbers, written so that 7, 7.0 and " 7" are the same id."""
        return cls(
            tuple(_ZERO_DECIMALS.sub("", str(label).strip()) for label in labels), are_explicit
        )

    @property
    def numbers(self) -> list[int] | None:
        """The number in each label, as 7 in `run_007`; None unless all have one and all differ."""
        matches = [_NUMBERED_LABEL.fullmatch(label) for label in self.labels]
        numbers = [int(match[1]) for match in matches if match]
        return numbers if len(set(numbers)) == len(self.labels) else None

    @property
    def count_up(self) -> bool:
        """Whether their numbers are 0, 1, 2, ... or 1, 2, 3, ..., in that order."""
        numbers = self.numbers
        return is_count(numbers) if numbers else False


def id_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The columns that hold ids or a row index, apart from those `taken` for other purposes.

    They are known by their names; the first column also by numbering the rows. In the result,
    columns such as `sample` come before an index that a tool added, such as pandas' `Unnamed: 0`.
    An empty name marks an index only in the first column. A table without a header gives none.
    """
    columns = [
        column
        for column, name in enumerate(table.names)
        if column not in taken and is_id(name) and (name or column == 0)
    ]
    first_is_free = 0 not in columns and 0 not in taken
    if table.names and first_is_free and _first_column_numbers_rows(table):
        columns.append(0)
    return sorted(columns, key=lambda column: is_tool_index(table.names[column]))


def unique_ids(table: Table, taken: Collection[int]) -> tuple[Ids | None, list[int]]:
    """The ids in the first of the `id_columns` that tells all rows apart, and `[that column]`.

    Without such a column, it is None and an empty list.
    """
    for column in id_columns(table, taken):
        labels = table.column_cells(column)
        if len(set(labels)) == len(labels):
            return Ids.of(labels, not is_tool_index(table.names[column])), [column]
    return None, []


def _first_column_numbers_rows(table: Table) -> bool:
    """Whether the first column, whatever its name, numbers the rows from 0 or 1 in any order.

        Versuch,u
        4,3.5
        1,0.5
        ...

    The answer is False if the table is short, if no later column holds numbers, or if the first
    column's name may give a time, as `y1` may.
    """
    if len(table.rows) < _MIN_NUMBERED_ROWS or table.numeric_columns[-1] == 0:
        return False
    if parse_timed_label(table.names[0], loosely=True):
        return False
    # The first few rows rule out most tables, without a pass over the whole column.
    if not Ids.of(table.row_cells(row)[0] for row in range(_MIN_NUMBERED_ROWS)).numbers:
        return False
    numbers = Ids.of(table.column_cells(0)).numbers
    return numbers is not None and is_count(sorted(numbers))
