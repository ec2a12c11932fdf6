"""Looking up a table's columns by the names that a model or a user gives."""

from collections.abc import Sequence

from chaosieve.files.tables.labels import name_and_unit, normalise
from chaosieve.files.tables.table import Table
from chaosieve.files.text import did_you_mean
from chaosieve.support.errors import InputError


def columns_named(names: Sequence[str], header: Sequence[str]) -> list[list[int]]:
    """For each of `names`, the columns of `header` that bear it: none, one or several.

    A unit after the name is ignored. Another letter case will do if no column has the exact name,
    but a column that is exactly one of `names` never stands for another. So in the header
    `m [kg],K,k`, the name `M` finds column 0, and `k` finds only column 2.
    """
    wanted = [normalise(name) for name in names]
    wanted_in_lower_case = {name.lower() for name in wanted}
    exact: dict[str, list[int]] = {}
    by_lower_case: dict[str, list[int]] = {}
    for column, label in enumerate(header):
        name = normalise(label)
        # A wanted name may itself end in brackets, as `V(out)` does.
        if name.lower() not in wanted_in_lower_case:
            name, _ = name_and_unit(label)
        exact.setdefault(name, []).append(column)
        if name not in wanted:
            by_lower_case.setdefault(name.lower(), []).append(column)
    return [exact.get(name) or by_lower_case.get(name.lower(), []) for name in wanted]


def count_names_found(names: Sequence[str], header: Sequence[str]) -> int:
    """How many of `names` have a column in `header`."""
    return sum(1 for columns in columns_named(names, header) if columns)


def column_of(table: Table, key: str) -> int:
    """The column, from 0, that a user means by `key`: a name, or else a position from 1."""
    (columns,) = columns_named([key], table.names)
    if len(columns) == 1:
        return columns[0]
    if key.isdecimal() and 1 <= int(key) <= table.width:
        return int(key) - 1
    if columns:
        problem = f"there are {len(columns)} columns '{key}'."
    else:
        problem = f"there is no column '{key}'.{did_you_mean(key, table.names)}"
    raise InputError(
        f"{table.source}: {problem} Give a name, or a position from 1 to {table.width}."
    )
