"""A table with a row for each run and time."""

import re

import numpy as np

from chaosieve.files.tables.ids import Ids, id_columns
from chaosieve.files.tables.labels import (
    is_unnamed,
    time_unit,
)
from chaosieve.files.tables.points import columns_named
from chaosieve.files.tables.runs import Need, Runs
from chaosieve.files.tables.signal_file import column_of
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import quantity

_OUTPUT_COLUMNS = ("output", "variable", "signal")


def of_long(table: Table, need: Need, time: int, inputs: dict[str, int]) -> Runs:
    others = id_columns(table, [time, *inputs.values()])
    if need.id_column not in (None, "0"):
        others.insert(0, column_of(table, need.id_column or ""))
    kinds = [
        i
        for i, own in enumerate(table.names)
        if own.lower() in _OUTPUT_COLUMNS and i not in table.numeric
    ]
    columns = [i for i in table.numeric if i not in {time, *others, *inputs.values()}]
    wanted = columns_named(need.outputs, table.names)
    columns = [own[0] for own in wanted] if wanted and all(wanted) else columns
    if not columns or (kinds and len(columns) > 1):
        raise InputError(
            f"{table.source}: it needs a column of values for each output, or one beside `output`."
        )
    times, values = table.numbers([time])[:, 0], table.numbers(columns, gaps=True)
    x = table.numbers([*inputs.values()]) if inputs else np.empty((len(times), 0))
    run, ids = _run_of_each(table, need, times, others, x)
    points = _stepped(table, need)
    if inputs:
        points = dict(zip(inputs, x[np.unique(run, return_index=True)[1]].T, strict=True))
    outputs = tuple(table.names[i] for i in columns) if table.names else ()
    if kinds:
        names, kind = _by_first_sight(np.array(table.texts(kinds[0])))
        pairs, first, row = np.unique(
            np.column_stack([run, times]), axis=0, return_index=True, return_inverse=True
        )
        if len(np.unique(row * len(names) + kind)) < len(row):
            raise InputError(
                f"{table.source}: a run has an output twice at one time. Keep one row."
            )
        spread = np.full((len(pairs), len(names)), np.nan)
        spread[row, kind] = values[:, 0]
        run, times, values, outputs = run[first], times[first], spread, tuple(names.tolist())
    if (np.diff(run) < 0).any() or ((np.diff(times) < 0) & (np.diff(run) == 0)).any():
        order = np.lexsort((times, run))
        run, times, values = run[order], times[order], values[order]
    starts = np.flatnonzero(np.diff(run)) + 1
    curves = list(zip(np.split(times, starts), np.split(values, starts), strict=True))
    unit = time_unit(table.names[time], table.units[time]) if table.names else ""
    used = [time, *columns, *others, *kinds, *inputs.values()]
    understood = f"a row for each run and time; {table.describe(used)}"
    return Runs(
        np.empty(0), None, outputs, ids, unit, curves=curves, points=points, understood=understood
    )


def _run_of_each(
    table: Table, need: Need, times: Array, columns: list[int], parameters: Array
) -> tuple[Array, Ids | None]:
    """By a column of ids, by LTspice's headings, or by where time or parameters start anew."""
    for column in columns:
        is_numeric = column in table.numeric and table.cells(min(1, len(times) - 1))[column]
        labels, run = _by_first_sight(
            table.numbers([column])[:, 0] if is_numeric else _filled_down(table.texts(column))
        )
        if len(labels) < len(run) or len(run) == need.samples:
            is_named = not (table.names and is_unnamed(table.names[column]))
            if is_named or len(labels) == need.samples:
                return run, None if need.id_column == "0" else Ids.of(labels.tolist())
    if table.sections:
        return np.searchsorted([*table.sections], np.arange(len(times)), side="right"), None
    if parameters.size:
        distinct, run = _by_first_sight(np.unique(parameters, axis=0, return_inverse=True)[1])
        if len(distinct) == need.samples:
            return run, None
    return np.cumsum(np.diff(times, prepend=times[0]) < 0), None


def _filled_down(cells: list[str]) -> Array:
    """A spreadsheet writes a run's id on its first row alone."""
    labels = np.array(cells)
    return labels[np.maximum.accumulate(np.where(labels != "", np.arange(len(cells)), 0))]


def _stepped(table: Table, need: Need) -> dict[str, Array]:
    """The parameters that each of LTspice's headings gives, in which K is kilo and M is milli."""
    headings = [dict(re.findall(r"(\w+)=(\S+)", own.lower())) for own in table.sections.values()]
    found = {
        name: np.array([quantity(own.get(name.lower(), "")) for own in headings], dtype=float)
        for name in need.parameters
    }
    return {name: own for name, own in found.items() if len(own) and np.isfinite(own).all()}


def _by_first_sight(labels: Array) -> tuple[Array, Array]:
    """The distinct ones in that order, and the position of each among them."""
    changes = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    distinct, first, inverse = np.unique(labels[changes], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.repeat(
        np.argsort(order)[inverse], np.diff(changes, append=len(labels))
    )
