"""A table's rows, and the numbers in its columns."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from chaosieve.files.tables.cells import (
    MISSING,
    NUMERIC,
    split,
    trimmed,
)
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import quantity

_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True, eq=False)
class Table:
    """`names` is empty without a header. `rows` are lines of text, with their numbers in `lines`.

    `numeric` are the columns of numbers, and `sections` the rows at which LTspice starts a run,
    with its headings. `blanks` are the lines below the header that hold delimiters alone.
    """

    source: str
    delimiter: str | None
    width: int
    numeric: list[int]
    rows: list[str]
    lines: Sequence[int]
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    has_a_comment_for_names: bool = False
    sections: Mapping[int, str] = field(default_factory=dict)
    left_out: Sequence[int] = ()
    blanks: Sequence[int] = ()

    def cells(self, row: int) -> list[str]:
        cells = split(self.rows[row], self.delimiter)
        return cells + [""] * (self.width - len(cells))

    def texts(self, column: int) -> list[str]:
        if self.delimiter and not any('"' in own for own in self.rows):
            padding = self.delimiter * column
            return [
                (own + padding).split(self.delimiter, column + 1)[column].strip(" '")
                for own in self.rows
            ]
        return [self.cells(row)[column] for row in range(len(self.rows))]

    def under_first_row(self) -> "Table":
        """With its first row as the header."""
        return replace(
            self, names=self.cells(0)[: self.width], rows=self.rows[1:], lines=self.lines[1:]
        )

    def title(self, column: int) -> str:
        return (
            f"'{self.names[column]}'"
            if self.names and self.names[column]
            else f"column {column + 1}"
        )

    def describe(self, used: Sequence[int]) -> str:
        """Its rows, and what of it is ignored."""
        others = [self.title(i) for i in sorted(set(range(self.width)) - set(used))[:8]]
        text = f"{len(self.rows):,} rows, in lines {self.lines[0]} to {self.lines[-1]}"
        ignored = [*others, *(f"line {own}" for own in self.left_out[:4])]
        return text + f"; ignored: {', '.join(ignored)}" * bool(ignored)

    def numbers(self, columns: Sequence[int], gaps: bool = False) -> Array:
        """Shape (row, column). With `gaps`, a missing number is NaN and no error."""
        values = self._quickly(list(columns))
        if values is not None and (gaps or np.isfinite(values).all()):
            return np.where(np.isfinite(values), values, np.nan)
        rows = [self._full_row(row, max(columns), gaps) for row in range(len(self.rows))]
        comma = self._has_decimal_commas([[row[i] for i in columns] for row in rows])
        values = np.empty((len(rows), len(columns)))
        for place, column in enumerate(columns):
            cells = [row[column] for row in rows]
            # Beside plain numbers, a letter is a prefix. On all of them it may be a unit.
            has_plain = any(map(NUMERIC.fullmatch, cells))
            for row, cell in enumerate(cells):
                values[row, place] = number(cell.replace(",", ".") if comma else cell, has_plain)
                if np.isnan(values[row, place]) and not (
                    gaps and (not cell.strip("-") or MISSING.fullmatch(cell))
                ):
                    found = f"'{cell[:40]}' is not a finite number" if cell else "the cell is empty"
                    raise InputError(
                        f"{self.source}: line {self.lines[row]}, column {column + 1}: {found}. "
                        "Give every cell a plain number, with no unit or thousands separator."
                    )
        return values

    @cached_property
    def _all_numbers(self) -> Array | None:
        values = self._loaded(None)
        return values if values is not None and values.shape[1] == self.width else None

    def _quickly(self, columns: list[int]) -> Array | None:
        if (whole := self._all_numbers) is not None:
            return whole[:, columns]
        if self.delimiter is None:
            widths = {len(own.split()) for own in self.rows}
        else:
            widths = {own.count(self.delimiter) + 1 for own in self.rows}
        ends = {own.rstrip()[-1:] for own in self.rows} if widths == {self.width + 1} else None
        is_even = widths == {self.width} or ends == {self.delimiter}
        return self._loaded(columns) if is_even else None

    def _loaded(self, columns: list[int] | None) -> Array | None:
        try:
            with warnings.catch_warnings(action="ignore"):
                return np.loadtxt(
                    self.rows, float, None, self.delimiter, usecols=columns, ndmin=2, quotechar='"'
                )
        except ValueError:
            return None

    def _full_row(self, row: int, last_needed: int, gaps: bool) -> list[str]:
        cells = split(self.rows[row], self.delimiter)
        needed = max([last_needed, *self.numeric]) + 1
        has_failed = gaps and any(map(MISSING.fullmatch, cells[-1:]))
        if (len(cells) < needed and not has_failed) or any(
            map(NUMERIC.fullmatch, cells[self.width :])
        ):
            raise InputError(
                f"{self.source}: line {self.lines[row]} has {len(trimmed(cells))} values, but the "
                f"table has {self.width} columns. Fill every cell, remove notes among the rows, "
                "and if commas separate the columns, write decimals with a point."
            )
        return cells + [""] * (self.width - len(cells))

    def _has_decimal_commas(self, rows: list[list[str]]) -> bool:
        cells = [
            (own, row) for row, cells in enumerate(rows) for own in cells if NUMERIC.fullmatch(own)
        ]
        commas = [(own, row) for own, row in cells if "," in own]
        could_be_thousands = all(_COULD_BE_THOUSANDS.fullmatch(own) for own, _ in commas)
        if commas and (could_be_thousands or any("." in own for own, _ in cells)):
            raise InputError(
                f"{self.source}: line {self.lines[commas[0][1]]}: '{commas[0][0]}' is ambiguous: "
                "the comma could mark decimals or thousands. Use decimal points and no "
                "thousands separator."
            )
        return bool(commas)


def number(cell: str, may_have_a_prefix: bool = False) -> float:
    """NaN if it is none."""
    try:
        value = float(cell.replace("d", "e").replace("D", "e").replace("_", " "))
    except ValueError:
        value = (quantity(cell) if may_have_a_prefix and "%" not in cell else None) or np.nan
    return value if np.isfinite(value) else np.nan
