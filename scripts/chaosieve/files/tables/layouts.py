"""The ways in which a table can hold runs: a row for each, a column for each, or a row a time."""

from dataclasses import replace

import numpy as np

from chaosieve.files.tables.ids import Ids, id_columns
from chaosieve.files.tables.labels import (
    is_a_count,
    is_id,
    is_time,
    is_unnamed,
    time_unit,
    timed,
)
from chaosieve.files.tables.long import of_long
from chaosieve.files.tables.points import columns_named
from chaosieve.files.tables.runs import Need, Runs, is_a_grid
from chaosieve.files.tables.signal_file import column_of
from chaosieve.files.tables.table import Table
from chaosieve.files.tables.wide import of_wide
from chaosieve.support.errors import InputError


def runs_of(table: Table, need: Need) -> Runs:
    known = columns_named(need.parameters, table.names)
    inputs = {name: own[0] for name, own in zip(need.parameters, known, strict=True) if own}
    is_wanted = {i for own in columns_named(need.outputs, table.names) for i in own}
    times = [
        i
        for i, own in enumerate(table.names)
        if is_time(own) and i not in {*inputs.values(), *is_wanted}
    ]
    time = column_of(table, need.time_column) if need.time_column else next(iter(times), None)
    layout = need.layout or _layout_of(table, need, time, [*inputs.values()])
    if layout == "wide":
        return of_wide(table, need, inputs)
    if layout == "transposed":
        return _transposed(table, need, time)
    if time is None:
        raise InputError(
            f"{table.source}: a long table needs its times. Name them with `time_column`."
        )
    return of_long(table, need, time, inputs)


def _layout_of(table: Table, need: Need, time: int | None, inputs: list[int]) -> str:
    n, rows = need.samples, len(table.rows)
    if time is not None:
        times, ids = table.numbers([time])[:, 0], id_columns(table, [time, *inputs])
        if len(np.unique(times)) < rows and rows > n:
            return "long"
        if rows == n and np.ptp(times) == 0 and n > 1:
            return "long"
        has_columns = len(table.numeric) - 1 - len(set(ids) & set(table.numeric)) == n
        has_named_ids = need.id_column or any(not is_unnamed(table.names[i]) for i in ids)
        if (
            rows == n
            and not has_columns
            and not need.time_column
            and not (np.diff(times) > 0).all()
        ):
            return "wide"  # each run's time is one of its results
        return (
            "long"
            if table.sections or (has_named_ids and rows > n and not has_columns)
            else "transposed"
        )
    if table.names and not is_unnamed(table.names[0]) and not table.has_a_comment_for_names:
        is_headed_t = table.names[0] == "T" and table.width == n + 1
        has_only_runs = table.width == n and rows != n and not is_id(table.names[0])
        return "transposed" if is_headed_t or has_only_runs else "wide"
    first = table.numbers(table.numeric[:1], gaps=True)[:, 0]
    has_times = table.width == n + 1 and (np.diff(first) > 0).all()
    fits_wide = rows in (n, n + (not table.names))
    if has_times and fits_wide and table.names:
        labels = [own[1] if (own := timed(name, loosely=True)) else -1 for name in table.names[1:]]
        has_ids = (first == first.round()).all()
        if not has_ids or not is_a_count(labels):
            return "wide" if has_ids else "transposed"
        raise InputError(
            f"{table.source}: the table is square, so its runs may be its rows or its columns. Set "
            "`layout: wide` or `layout: transposed`."
        )
    if has_times and fits_wide and not is_a_count(first) and is_a_grid(first):
        raise InputError(
            f"{table.source}: its rows may be runs, or times with the time first. Set "
            "`layout: wide` or `layout: transposed`."
        )
    return "transposed" if not fits_wide and (has_times or table.width == n) else "wide"


def _transposed(table: Table, need: Need, time: int | None) -> Runs:
    named = [i for i, own in enumerate(table.names) if own and i > max(table.numeric[0], time or 0)]
    columns = sorted(
        {*table.numeric, *named[: need.samples * (len(table.numeric) <= need.samples)]}
    )
    if time is None and len(columns) > need.samples:
        time = columns[0]
    columns = [i for i in columns if i != time and not (table.names and is_unnamed(table.names[i]))]
    if not columns:
        raise InputError(f"{table.source}: there is no column of values. Add one for each run.")
    times = None if time is None else table.numbers([time])[:, 0]
    if times is not None and len(columns) == 2 * need.samples - 1:  # ngspice repeats the times
        repeats = (times == table.numbers(columns, gaps=True).T).all(axis=1)
        columns = [i for i, own in zip(columns, repeats, strict=True) if not own]
    unit = (
        time_unit(table.names[time], table.units[time]) if table.names and time is not None else ""
    )
    is_index = table.names and time is not None and is_unnamed(table.names[time])
    if times is not None and is_index and is_a_count(times) and need.end not in (None, times[-1]):
        times = None
    labels = [table.names[i] for i in columns] if table.names and need.id_column != "0" else []
    ids = Ids.of(labels, named=False) if labels and len(set(labels)) == len(labels) else None
    understood = (
        f"a column for each run; {table.describe([*columns, *([] if time is None else [time])])}"
    )
    y = table.numbers(columns, gaps=True).T[:, :, None]
    return Runs(
        y,
        times,
        ids=ids and replace(ids, named=not is_a_count(ids.numbers or [2])),
        unit=unit,
        understood=understood,
    )
