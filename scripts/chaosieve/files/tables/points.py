"""Parameter points from a table or from NetCDF."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chaosieve.files.tables import netcdf_data
from chaosieve.files.tables.finding import Keys, read_table
from chaosieve.files.tables.ids import Ids, ids_of
from chaosieve.files.tables.labels import is_time, name_and_unit, normal
from chaosieve.files.tables.table import Table
from chaosieve.files.text import suggestion
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

_MOST_DESCRIBED = 6


@dataclass(frozen=True, eq=False)
class Points:
    """`values` has shape (sample, parameter), in the order of `names`."""

    names: Sequence[str]
    values: Array
    ids: Ids | None = None
    understood: str = ""


def read_points(path: Path, names: Sequence[str], keys: Keys | None = None) -> Points:
    def described(values: Array, ids: Ids | None, rows: str) -> Points:
        shown = zip(names[:_MOST_DESCRIBED], values.T, strict=False)
        ranges = ", ".join(f"{name} {own.min():.4g} to {own.max():.4g}" for name, own in shown)
        more = ", ..." * (len(names) > _MOST_DESCRIBED)
        return Points(names, values, ids, f"{ranges}{more}; {rows}")

    def of_table(table: Table) -> Points:
        columns = _positions(table.source, names, table.names)
        if any(is_time(own) for i, own in enumerate(table.names) if i not in columns):
            # A long table of values repeats each point at each of its times.
            first = np.sort(np.unique(table.numbers(columns), axis=0, return_index=True)[1])
            if 2 * len(first) <= len(table.rows):
                rows, lines = [table.rows[i] for i in first], [table.lines[i] for i in first]
                table = replace(table, rows=rows, lines=lines)
        ids, used = ids_of(table, columns)
        return described(table.numbers(columns), ids, table.describe(columns + used))

    if netcdf_data.is_netcdf(path):
        values, header, ids = netcdf_data.points_in(path)
        return described(
            values[:, _positions(str(path), names, header)], ids, f"{len(values):,} rows"
        )
    return read_table(
        path,
        keys or Keys(),
        of_table,
        expects=lambda row: sum(map(bool, columns_named(names, row))),
        single_column=len(names) == 1,
    )


def columns_named(names: Sequence[str], header: Sequence[str]) -> list[list[int]]:
    """For each name, the columns that have it: exactly, or else in another letter case."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    wanted = [normal(name) for name in names]
    for column, label in enumerate(header):
        bare = normal(label) if normal(label) in wanted else name_and_unit(label)[0]
        exact.setdefault(bare, []).append(column)
        if bare not in wanted:
            loose.setdefault(bare.lower(), []).append(column)
    return [exact.get(name) or loose.get(name.lower(), []) for name in wanted]


def require_support(points: Array, parameters: Parameters, path: Path) -> None:
    for (name, law), column in zip(parameters.items(), points.T, strict=True):
        if (outside := np.flatnonzero(law.outside(column))).size:
            lower, upper = law.support
            raise InputError(
                f"{path}: sample {outside[0] + 1} has {name} = {column[outside[0]]:g}, outside the "
                f"support [{lower:g}, {upper:g}] of its distribution. Give physical values in the "
                "model's units, or widen the distribution in the model file."
            )


def _positions(source: str, names: Sequence[str], header: Sequence[str]) -> list[int]:
    found = columns_named(names, header)
    for name, own in zip(names, found, strict=True):
        if not own:
            hint = suggestion(name, set(header) - set(names))
            raise InputError(
                f"{source}: there is no column for the parameter '{name}'.{hint} The header must "
                f"name {', '.join(names)}."
            )
        if len(own) > 1 or found.count(own) > 1:
            raise InputError(
                f"{source}: it is ambiguous which column holds '{name}'. Name each parameter once, "
                "in the model file's letter case."
            )
    return [own[0] for own in found]
