"""The ids of runs, and which run of a values file belongs to which point."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from chaosieve.files.tables.labels import is_a_count, is_id, is_unnamed, timed
from chaosieve.files.tables.table import Table
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)
_TOO_MANY_FOR_CHANCE = 6


@dataclass(frozen=True)
class Ids:
    """One for each run. Those that are not `named` are an index that a tool added."""

    labels: tuple[str, ...]
    named: bool = True

    @classmethod
    def of(cls, labels: Iterable[object], named: bool = True) -> "Ids":
        return cls(tuple(re.sub(r"\.0*$", "", str(own).strip()) for own in labels), named)

    @property
    def numbers(self) -> list[int] | None:
        """Of 7, run_007 and #7 alike; None unless each has its own."""
        found = [re.fullmatch(r"\D*(\d{1,15})\D*", own) for own in self.labels]
        numbers = [int(own[1]) for own in found if own]
        return numbers if len(set(numbers)) == len(self.labels) else None


def id_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Those with a name before a tool's index."""
    found = [
        i for i, own in enumerate(table.names) if i not in taken and is_id(own) and (own or i == 0)
    ]
    if table.names and 0 not in (*found, *taken) and _numbers_the_rows(table):
        found.append(0)
    return sorted(found, key=lambda i: is_unnamed(table.names[i]))


def _numbers_the_rows(table: Table) -> bool:
    """Whether the first column, whatever its name, gives each row its own of 1, 2, 3, ..."""
    if (
        len(table.rows) < _TOO_MANY_FOR_CHANCE
        or table.numeric[-1] == 0
        or timed(table.names[0], loosely=True)
    ):
        return False
    is_numbered = Ids.of(table.cells(row)[0] for row in range(_TOO_MANY_FOR_CHANCE)).numbers
    return bool(is_numbered) and is_a_count(sorted(Ids.of(table.texts(0)).numbers or [2]))


def ids_of(table: Table, taken: Collection[int]) -> tuple[Ids | None, list[int]]:
    """The first column of ids that tells all rows apart, and its position."""
    for column in id_columns(table, taken):
        if len(set(labels := table.texts(column))) == len(labels):
            return Ids.of(labels, not is_unnamed(table.names[column])), [column]
    return None, []


def rows_for(
    points: Ids | None, runs: Ids | None, samples: int, count: int, source: str
) -> tuple[Array, str]:
    """For each of `samples` points, its row among `count` runs or -1; and how they were matched."""
    if points and runs:
        for ours, theirs in ((points.labels, runs.labels), (points.numbers, runs.numbers)):
            if ours and theirs and set(theirs) <= set(ours):
                places = {label: row for row, label in enumerate(theirs)}
                rows = np.array([places.get(label, -1) for label in ours])
                is_fresh = not runs.named and is_a_count(runs.numbers or [2])
                if is_fresh and not is_a_count(rows):
                    raise _two_orders(
                        source,
                        "their rows' numbers are ids, which the points have in another order or "
                        "number",
                    )
                return rows, "matched to the points by id"
    numbers = runs and runs.numbers
    if runs and runs.named and numbers and not (points and points.named) and count < samples:
        firsts = [own for own in (0, 1) if own <= min(numbers) and max(numbers) < samples + own]
        if len(firsts) == 1:
            rows = np.full(samples, -1)
            rows[np.subtract(numbers, firsts[0])] = np.arange(count)
            return rows, "matched to the points by their numbers"
    if count != samples:
        raise InputError(
            f"{source}: it holds {count} samples, but the points file has {samples}. Give one for "
            "each point, or give both files a column `sample` of ids."
        )
    order = np.arange(count)
    if points and runs and points.named and runs.named:
        ours, is_apart = points.numbers, not set(points.labels) & set(runs.labels)
        is_shifted = ours and numbers and len(set(np.subtract(ours, numbers))) == 1
        if not (is_shifted or (is_apart and not (ours and numbers))):
            strange = next(own for own in runs.labels if own not in points.labels)
            raise InputError(
                f"{source}: the id '{strange}' is not among the points' ids. Correct it, or set "
                "`id_column: 0` to take the runs in their order."
            )
    elif numbers and is_a_count(sorted(numbers)) and not is_a_count(numbers):
        logger.warning(
            "%s: its runs are not in the order of their ids, and were sorted by them. Give the "
            "points those ids too, or set `id_column: 0` to keep the file's order.",
            source,
        )
        return np.argsort(numbers), "sorted by id"
    return order, "in the order of the points"


def _two_orders(source: str, why: str) -> InputError:
    return InputError(
        f"{source}: the runs may be in the order of the points, or {why}. Set `id_column: 0` for "
        "the first, or head that column `sample` for the second."
    )
