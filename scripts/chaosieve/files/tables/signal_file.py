"""An input signal from a table, or from a PEER strong-motion record."""

import re
from pathlib import Path

import numpy as np

from chaosieve.files.tables.finding import Keys, read_table
from chaosieve.files.tables.labels import (
    clock_times,
    in_unit,
    is_a_count,
    is_id,
    is_time,
    name_and_unit,
    time_unit,
)
from chaosieve.files.tables.points import columns_named
from chaosieve.files.tables.table import Table
from chaosieve.files.text import read_text, require_file, suggestion
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import seconds_in

_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?"


def read_signal(
    path: Path, keys: Keys, column: str | None, time_column: str | None, unit: str | None
) -> tuple[Array, Array, str]:
    """The times in the study's `unit`, the values, and what was understood."""

    def of_table(table: Table) -> tuple[Array, Array, str]:
        value = None if column is None else column_of(table, column)
        time = _time_of(table, value) if time_column is None else column_of(table, time_column)
        value = _value_of(table, time) if value is None else value
        clock = None if time in table.numeric else clock_times(table.texts(time))
        times = table.numbers([time])[:, 0] if clock is None else clock
        values = table.numbers([value])[:, 0]
        if (backwards := np.flatnonzero(np.diff(times) < 0)).size:
            raise InputError(
                f"{table.source}: line {table.lines[backwards[0] + 1]}: the time goes backwards. "
                "Sort the rows by time, or name its column with `time_column`."
            )
        found = time_unit(table.names[time], table.units[time]) if table.names else ""
        found = found if clock is None else "s"
        columns = f"{table.title(value)} over {table.title(time)}; {table.describe([time, value])}"
        return in_unit(times, found, unit, table.source), values, columns

    if _is_a_peer_record(path):
        times, values = _peer_record(path)
        times, columns = (
            in_unit(times, "s", unit, str(path)),
            f"a PEER record of {len(times):,} values",
        )
    else:
        wanted = [own for own in (column, time_column) if own and not own.isdecimal()]
        times, values, columns = read_table(
            path,
            keys,
            of_table,
            lambda row: any(map(is_time, row)) + sum(map(bool, columns_named(wanted, row))),
        )
    ranges = f"times {times[0]:g} to {times[-1]:g}, values {values.min():.4g} to {values.max():.4g}"
    return times, values, f"{ranges}: {columns}"


def column_of(table: Table, key: str) -> int:
    """By its name, or by its position from 1."""
    if len(found := columns_named([key], table.names)[0]) == 1:
        return found[0]
    if key.isdecimal() and 1 <= int(key) <= table.width:
        return int(key) - 1
    problem = f"there are {len(found)} columns" if found else "there is no column"
    raise InputError(
        f"{table.source}: {problem} '{key}'.{suggestion(key, table.names) * (not found)} Give a "
        f"name, or a position from 1 to {table.width}."
    )


def _time_of(table: Table, value: int | None) -> int:
    free = [i for i in _data_columns(table) if i != value]
    names = table.names or [""] * table.width
    named = [i for i in range(table.width) if i != value and is_time(names[i])]
    named = [i for i in named if i in free] or named
    named = named or [
        i for i in free if table.names and seconds_in(time_unit(names[i], table.units[i]))
    ]
    others = (i for i in range(table.width) if i not in table.numeric)
    named = named or [i for i in others if re.search(r"\d:\d\d:\d\d", table.cells(0)[i])]
    if not named and free:
        values = table.numbers(free, gaps=True)
        rising = [
            i
            for i, own in zip(free, values.T, strict=True)
            if (np.diff(own) >= 0).all() and np.ptp(own)
        ]
        # The first column is the time by custom, unless it cannot be, or another may be.
        named = [i for i in rising if i == free[0] or name_and_unit(names[i])[0] == "T"]
        named = named or (rising if table.names else []) or free[:1]
        if named == free[:1] and is_a_count(values[:, 0]):
            if (names[free[0]] and is_id(names[free[0]])) or "Sequence" in table.units:
                raise InputError(
                    f"{table.source}: {table.title(free[0])} counts the rows, and no column is the "
                    "time. Add one; or if those counts are times, name them with `time_column`."
                )
            named = rising if len(table.numeric) > 2 and not names[free[0]] else named
    if len(named) != 1:
        problem = " or ".join(map(table.title, named[:2])) + " may be" if named else "no column is"
        raise InputError(f"{table.source}: {problem} the time. Name it with `time_column`.")
    return named[0]


def _value_of(table: Table, time: int) -> int:
    others = [i for i in _data_columns(table) if i != time]
    if len(others) == 2 and others[0] == 0 and (not table.names or is_id(table.names[0])):
        others = others[is_a_count(table.numbers(others[:1], gaps=True)[:, 0]) :]
    if len(others) != 1:
        found = ", ".join(map(table.title, others[:6])) or "none"
        raise InputError(
            f"{table.source}: expected one column of values beside the time, but found {found}. "
            "Name the value's column with `input.column`."
        )
    return others[0]


def _data_columns(table: Table) -> list[int]:
    """Of numbers, but for an index."""
    first, *others = table.numeric
    if len(others) >= 2 and table.names and is_id(table.names[first]):
        is_index = is_a_count(table.numbers([first], gaps=True)[:, 0])
        if any(is_time(table.names[i]) for i in others) or (is_index and any(table.names[1:])):
            return others
    return table.numeric


def _is_a_peer_record(path: Path) -> bool:
    require_file(path, limits.DATA_BYTES)
    with path.open("rb") as file:
        has_its_sizes = re.search(rb"NPTS *=.*DT *=", file.read(1000))
    return bool(has_its_sizes) or path.suffix.lower() in (".at2", ".vt2", ".dt2")


def _peer_record(path: Path) -> tuple[Array, Array]:
    lines = read_text(path, limits.DATA_BYTES, expect_8_bits=True).split("\n")
    top = next((i for i, own in enumerate(lines[:10]) if "NPTS" in own.upper()), None)
    sizes = re.findall(_REAL, lines[top]) if top is not None else []
    if top is None or len(sizes) < 2 or not float(sizes[1]) > 0:
        raise InputError(f"{path}: found no line with NPTS and DT. Download the record again.")
    body = " ".join(lines[top + 1 :])
    values = np.array(re.findall(_REAL, body), dtype=float)
    if len(values) != float(sizes[0]) or not len(values) or re.sub(_REAL, "", body).strip():
        raise InputError(
            f"{path}: NPTS is {sizes[0]}, but it holds {len(values)} numbers, or other text. "
            "Download the record again."
        )
    return float(sizes[1]) * np.arange(len(values)), values
