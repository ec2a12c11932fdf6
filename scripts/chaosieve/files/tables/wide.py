"""A table with a row for each run."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.files.tables.ids import Ids, id_columns, ids_of
from chaosieve.files.tables.labels import (
    is_a_count,
    name_and_unit,
    timed,
)
from chaosieve.files.tables.points import columns_named
from chaosieve.files.tables.runs import Need, Runs, is_a_grid
from chaosieve.files.tables.signal_file import column_of
from chaosieve.files.tables.table import Table
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import seconds_in

logger = logging.getLogger(__name__)
_FAILED = re.compile(r"(?i)fail(ed|ure)?|error|crash(ed)?|diverged|aborted|timeout|not converged")
_NEARLY_A_NUMBER = re.compile(r"\(?[-+]?\d*\.\d+(?![\d.]).*")


def _ids(table: Table, need: Need, taken: Sequence[int]) -> tuple[Ids | None, list[int]]:
    """And all columns that hold ids or an index."""
    columns = id_columns(table, taken)
    if not table.names and len(table.rows) > 3 and need.id_column != "0" and _has_an_index(table):
        columns = [0]
    if need.id_column in (None, "0"):
        return None if need.id_column else ids_of(table, taken)[0], columns
    labels = table.texts(column := column_of(table, need.id_column or ""))
    if len(set(labels)) < len(labels):
        raise InputError(
            f"{table.source}: an id in {table.title(column)} occurs twice. Keep one run."
        )
    return Ids.of(labels), [column, *columns]


def _has_an_index(table: Table) -> bool:
    """A bare count beside numbers that are not whole."""
    if 0 not in table.numeric or not table.cells(0)[0].isdecimal():
        return False
    numbers = table.numbers(table.numeric, gaps=True)
    return is_a_count(numbers[:, 0]) and bool((numbers % 1 > 0).any())


def of_wide(table: Table, need: Need, inputs: dict[str, int]) -> Runs:
    if not table.names and need.keys.header_row is None and _starts_with_times(table, need):
        table = table.under_first_row()
    if table.blanks and len(table.rows) + len(table.blanks) == need.samples:
        both = dict(zip(table.lines, table.rows, strict=True)) | dict.fromkeys(table.blanks, "NaN")
        table = replace(table, rows=[both[n] for n in sorted(both)], lines=sorted(both))
    wanted = [i for own in columns_named(need.outputs, table.names) for i in own]
    ids, others = _ids(table, need, [*inputs.values(), *wanted])
    named = [i for i, own in enumerate(table.names) if timed(own)]
    columns = [i for i in sorted({*table.numeric, *named}) if i not in {*others, *inputs.values()}]
    if not columns:
        raise InputError(f"{table.source}: there is no column of values. Add one, such as `y`.")
    labels = [table.names[i] for i in columns] if table.names else []
    chosen, runs = _by_labels(table, labels, need)
    columns = [columns[i] for i in chosen] if labels else columns
    y = table.numbers(columns, gaps=True)
    for column in sorted(set(range(table.width)) - {*table.numeric, *columns, *others}):
        cells = table.texts(column)
        y[[bool(_FAILED.fullmatch(own)) for own in cells]] = np.nan
        if not wanted and all(map(_NEARLY_A_NUMBER.fullmatch, cells)):
            logger.warning(
                "%s: %s is ignored, as '%s' is no plain number. Correct it, or remove it.",
                table.source,
                table.title(column),
                cells[0][:40],
            )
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
    if all(re.fullmatch(r"x\d+(_\d+)?", own) for own in labels) and "_" in "".join(labels):
        plain = [own[1:].replace("_", ".") for own in labels]  # MATLAB's names for numbers
        labels = plain if is_a_grid(np.array(plain, dtype=float)) else labels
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
        is_exact = any(own[1] % 1 or seconds_in(own[2]) for own in found.values())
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
    is_grid = is_a_grid(np.sort(first)) and not (len(others) > 1 and all(map(is_a_grid, others)))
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
