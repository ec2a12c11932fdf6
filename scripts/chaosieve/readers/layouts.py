"""The ways in which a table can hold runs: a row for each, a column for each, or a row a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import InputError
from chaosieve.readers.finding import Keys
from chaosieve.readers.ids import Ids, id_columns, ids_of
from chaosieve.readers.labels import (
    is_a_count,
    is_id,
    is_time,
    is_unnamed,
    name_and_unit,
    time_unit,
    timed,
)
from chaosieve.readers.points import columns_named
from chaosieve.readers.signal_file import column_of
from chaosieve.readers.table import Table

_OUTPUT_COLUMNS = ("output", "variable", "signal")


@dataclass(frozen=True)
class Need:
    """What the study knows: its `samples`, the names in its model, its `time`, and the user's keys.

    `end` is None without `time`, and `id_column` "0" for no ids.
    """

    samples: int
    parameters: Sequence[str] = ()
    outputs: Sequence[str] = ()
    end: float | None = None
    unit: str | None = None
    layout: str | None = None
    time_column: str | None = None
    id_column: str | None = None
    keys: Keys = field(default_factory=Keys)


@dataclass(frozen=True, eq=False)
class Runs:
    """`y` (run, time, output) on shared `times`; or each run's own times and values in `curves`.

    Without times, `scalars` tells named numbers from curves. `points` are parameters' columns.
    """

    y: Array
    times: Array | None = None
    outputs: tuple[str, ...] = ()
    ids: Ids | None = None
    unit: str = ""
    scalars: bool = False
    curves: Sequence[tuple[Array, Array]] = ()
    points: dict[str, Array] = field(default_factory=dict)
    understood: str = ""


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
        return _wide(table, need, inputs)
    if layout == "transposed":
        return _transposed(table, need, time)
    if time is None:
        raise InputError(
            f"{table.source}: a long table needs its times. Name them with `time_column`."
        )
    return _long(table, need, time, inputs)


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
    if has_times and fits_wide and not is_a_count(first) and _is_a_grid(first):
        raise InputError(
            f"{table.source}: its rows may be runs, or times with the time first. Set "
            "`layout: wide` or `layout: transposed`."
        )
    return "transposed" if not fits_wide and (has_times or table.width == n) else "wide"


def _ids(table: Table, need: Need, taken: Sequence[int]) -> tuple[Ids | None, list[int]]:
    """And all columns that hold ids or an index."""
    columns = id_columns(table, taken)
    if not table.names and len(table.numeric) > 1 and len(table.rows) > 3:
        columns = [0] * (0 in table.numeric and is_a_count(table.numbers([0], gaps=True)[:, 0]))
    if need.id_column in (None, "0"):
        return None if need.id_column else ids_of(table, taken)[0], columns
    labels = table.texts(column := column_of(table, need.id_column or ""))
    if len(set(labels)) < len(labels):
        raise InputError(
            f"{table.source}: an id in {table.title(column)} occurs twice. Keep one run."
        )
    return Ids.of(labels), [column, *columns]


def _wide(table: Table, need: Need, inputs: dict[str, int]) -> Runs:
    if not table.names and need.keys.header_row is None and _starts_with_times(table, need):
        table = table.under_first_row()
    ids, others = _ids(table, need, [*inputs.values()])
    named = [i for i, own in enumerate(table.names) if timed(own)]
    columns = [i for i in sorted({*table.numeric, *named}) if i not in {*others, *inputs.values()}]
    if not columns:
        raise InputError(f"{table.source}: there is no column of values. Add one, such as `y`.")
    labels = [table.names[i] for i in columns] if table.names else []
    chosen, runs = _by_labels(table, labels, need)
    columns = [columns[i] for i in chosen] if labels else columns
    y = table.numbers(columns, gaps=True)
    if not labels and need.end is None and len(columns) == max(len(need.outputs), 1):
        runs = replace(runs, scalars=True, outputs=tuple(need.outputs))
    count = len(columns) if runs.scalars else max(len(runs.outputs), 1)
    points = {name: table.numbers([i], gaps=True)[:, 0] for name, i in inputs.items()}
    understood = f"a row for each run; {table.describe([*columns, *others, *inputs.values()])}"
    return replace(
        runs, y=y.reshape(len(y), -1, count), ids=ids, points=points, understood=understood
    )


def _by_labels(table: Table, labels: list[str], need: Need) -> tuple[list[int], Runs]:
    """The labels in use, by time and then output; and runs that lack only their values."""
    empty, everything = np.empty(0), list(range(len(labels)))
    wanted = columns_named(need.outputs, labels)
    if wanted and all(len(own) == 1 for own in wanted):
        return [own[0] for own in wanted], Runs(empty, outputs=tuple(need.outputs), scalars=True)
    found = {i: own for i, label in enumerate(labels) if (own := timed(label))}
    is_exact = bool(found)
    if not found:
        found = {i: own for i, label in enumerate(labels) if (own := timed(label, loosely=True))}
        stems = [own[0] for own in found.values()]
        found = {
            i: own
            for i, own in found.items()
            if stems.count(own[0]) == max(map(stems.count, stems)) > 1
        }
        is_exact = any(own[1] % 1 or time_unit("", own[2]) for own in found.values())
        if not found or not (is_exact or need.end is not None):
            if need.end is None or len(labels) < 2:
                is_scalar = need.end is None and bool(labels)
                names = tuple(name_and_unit(own)[0] if own.endswith("]") else own for own in labels)
                return everything, Runs(empty, outputs=names * is_scalar, scalars=is_scalar)
            if table.has_a_comment_for_names:  # a title with as many words as there are columns
                return everything, Runs(empty)
            raise InputError(
                f"{table.source}: cannot tell the time of the column '{labels[0]}'. Head each "
                "column with its time, or with `output@time`; for numbers without a time, remove "
                "`time`."
            )
    outputs = tuple(dict.fromkeys(own[0] for own in found.values()))
    times, units = np.unique([own[1] for own in found.values()]), {own[2] for own in found.values()}
    places = {own[:2]: i for i, own in found.items()}
    if not len(places) == len(found) == len(times) * len(outputs) or len(units - {""}) > 1:
        raise InputError(
            f"{table.source}: each output needs each time once, and all in one unit. Label the "
            "columns as `output@time`."
        )
    order = [places[output, time] for time in times for output in outputs]
    # Whole numbers may just count the columns, as pandas' do.
    counts = not is_exact or (
        len(outputs) == 1 and times[0] == 0 and is_a_count(times) and not any(units)
    )
    is_numbered = counts and need.end is not None and not np.isclose(times[-1], need.end)
    names = outputs if all(outputs) and (len(outputs) > 1 or timed(labels[order[0]])) else ()
    return order, Runs(empty, None if is_numbered else times, names, unit=max(units))


def _starts_with_times(table: Table, need: Need) -> bool:
    """A header of bare times looks like one more run."""
    columns = table.numeric
    head = replace(table, rows=table.rows[:200], lines=table.lines[:200]).numbers(
        columns, gaps=True
    )
    first, others = head[0], head[1:][np.isfinite(head[1:]).all(axis=1)]
    if (
        len(columns) > 1
        and len(others) > 2
        and is_a_count(others[:, 0])
        and not is_a_count(head[:, 0])
    ):
        first, others = first[1:], others[:, 1:]
    gaps = np.maximum(
        first - others.max(axis=0, initial=-np.inf), others.min(axis=0, initial=np.inf) - first
    )
    stands_out = len(others) > 1 and (gaps > np.ptp(others, axis=0)).any()
    may_be = (first >= 0).all() and len(set(first)) == len(first)
    digits = [max(map(len, table.cells(row))) for row in range(min(len(table.rows), 20))]
    is_round = len(digits) > 3 and 2 * digits[0] <= min(digits[1:])
    is_grid = _is_a_grid(np.sort(first)) and not (len(others) > 1 and all(map(_is_a_grid, others)))
    ends_right = need.end is not None and np.isclose(first[-1], need.end)
    is_rising = (np.diff(first) > 0).all()
    looks_so = may_be and (is_grid or (is_rising and (stands_out or is_round or ends_right)))
    if len(table.rows) == need.samples + 1 and not looks_so:
        raise InputError(
            f"{table.source}: it has one row more than the {need.samples} points, and line "
            f"{table.lines[0]} does not look like times. Remove the extra run, or set "
            f"`header_row: {table.lines[0]}` if that line is the header."
        )
    if len(table.rows) == need.samples and looks_so and is_grid and (stands_out or is_round):
        raise InputError(
            f"{table.source}: line {table.lines[0]} may be the first run, or times above "
            f"{need.samples - 1} runs for {need.samples} points. Add the missing run, or set "
            "`header_row: 0` if there is no header."
        )
    return bool(looks_so and len(table.rows) != need.samples)


def _is_a_grid(values: Array) -> bool:
    """Of even steps, from 0 or from one step after it."""
    steps = np.arange(len(values)) + (values[0] != 0)
    return (
        len(values) > 1
        and values[-1] > 0
        and np.allclose(values, steps * values[-1] / steps[-1], 1e-3, 0)
    )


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


def _long(table: Table, need: Need, time: int, inputs: dict[str, int]) -> Runs:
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
    run, ids = _run_of_each(table, need, times, others)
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
    return Runs(np.empty(0), None, outputs, ids, unit, curves=curves, understood=understood)


def _run_of_each(
    table: Table, need: Need, times: Array, columns: list[int]
) -> tuple[Array, Ids | None]:
    """By a column of ids, by LTspice's headings, or by where the time starts again."""
    for column in columns:
        is_numeric = column in table.numeric
        labels, run = _by_first_sight(
            table.numbers([column])[:, 0] if is_numeric else np.array(table.texts(column))
        )
        if len(labels) < len(run) or len(run) == need.samples:
            is_named = not (table.names and is_unnamed(table.names[column]))
            if is_named or len(labels) == need.samples:
                return run, None if need.id_column == "0" else Ids.of(labels.tolist())
    if table.sections:
        return np.searchsorted(table.sections, np.arange(len(times)), side="right"), None
    return np.cumsum(np.diff(times, prepend=times[0]) < 0), None


def _by_first_sight(labels: Array) -> tuple[Array, Array]:
    """The distinct ones in that order, and the position of each among them."""
    changes = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    distinct, first, inverse = np.unique(labels[changes], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.repeat(
        np.argsort(order)[inverse], np.diff(changes, append=len(labels))
    )
