"""Tables of numbers, as spreadsheets and scripts in any locale save them."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from chaosieve import limits
from chaosieve.arrays import Array
from chaosieve.errors import InputError
from chaosieve.readers.text import read_text

_NUMERIC = re.compile(r"[-+]?(?:[.,]?\d[\d.,]*(?:[ed][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_MISSING = re.compile(r"NA|(?i:n/a|null|none)|#[A-Z/0]+[!?A]")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SPACED_DECIMAL_COMMAS = re.compile(r"[^\s,]+(?:,\d[^\s,]*)?(?: +[^\s,]+(?:,\d[^\s,]*)?)+")


@dataclass(frozen=True, eq=False)
class Table:
    """`headers` are the rows of text above the numbers: titles, names, units."""

    path: Path
    headers: list[list[str]]
    rows: list[list[str]]
    lines: list[int]

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def names(self) -> list[str]:
        """The first header row that labels the columns, allowing for an unnamed index."""
        full = (row for row in self.headers if len(row) == self.width and all(row[1:]))
        return next(full, [])

    def numbers(self, columns: list[int] | range | None = None, skip: int = 0) -> Array:
        """The chosen columns, from row `skip` on."""
        columns = range(self.width) if columns is None else columns
        rows = zip(self.rows[skip:], self.lines[skip:], strict=True)
        return np.array([[self.number(row[c], line, c) for c in columns] for row, line in rows])

    def number(self, cell: str, line: int, column: int) -> float:
        plain = cell.replace(",", ".") if self._decimal_comma else cell
        try:
            value = float(plain.replace("d", "e").replace("D", "e").replace("_", " "))
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            found = f"'{cell}' is not a finite number" if cell else "the cell is empty"
            raise InputError(
                f"{self.path}: line {line}, column {column + 1}: {found}. Give every cell a plain "
                "number, with no unit or thousands separator."
            )
        return value

    @cached_property
    def _decimal_comma(self) -> bool:
        cells = [(c, line) for row, line in zip(self.rows, self.lines, strict=True) for c in row]
        commas = [(c, line) for c, line in cells if "," in c and _NUMERIC.fullmatch(c)]
        if commas:
            cell, line = commas[0]
            mixed = any("." in c and _NUMERIC.fullmatch(c) for c, _ in cells)
            if mixed or all(_COULD_BE_THOUSANDS.fullmatch(c) for c, _ in commas):
                raise InputError(
                    f"{self.path}: line {line}: '{cell}' is ambiguous: the comma could mark "
                    "decimals or thousands. Use decimal points and no thousands separator."
                )
        return bool(commas)


def read_table(path: Path, single_column: bool = False) -> Table:
    """`single_column` says that one column will do, so that `1,5` under one name is a number."""
    text = read_text(path, limits.DATA_BYTES).replace("\N{MINUS SIGN}", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"|')]
    content = [line for _, line in lines if not _is_comment(line)]
    delimiter = _delimiter(content, single_column) if content else ","
    headers: list[list[str]] = []
    rows: list[list[str]] = []
    numbers = []
    for number, line in lines:
        is_comment = _is_comment(line)
        cells = _split(line.lstrip().lstrip("#%") if is_comment else line, delimiter)
        numeric = sum(bool(_NUMERIC.fullmatch(cell) or _MISSING.fullmatch(cell)) for cell in cells)
        if not is_comment and (rows or 2 * numeric >= max(sum(map(bool, cells)), 1)):
            rows.append(cells)
            numbers.append(number)
        elif not rows:
            headers.append(cells)
    if not rows:
        raise InputError(f"{path}: found no rows of numbers. Save the table as CSV.")
    width = len(rows[0])
    for cells, number in zip(rows, numbers, strict=True):
        if len(cells) != width:
            raise InputError(
                f"{path}: line {number} has {len(cells)} values, but line {numbers[0]} has "
                f"{width}. Fill every cell, remove notes and totals, and if commas separate the "
                "columns, write decimals with a point."
            )
    return Table(path, headers, rows, numbers)


def _is_comment(line: str) -> bool:
    """A spreadsheet's `#N/A` is none: dropping its row would shift all the others."""
    text = line.lstrip()
    return text.startswith(("#", "%")) and not _MISSING.match(text)


def _delimiter(lines: list[str], single_column: bool) -> str | None:
    """Judged by a line of data; None stands for runs of spaces."""
    line = lines[len(lines) // 2].strip()
    if found := next((mark for mark in ";\t|" if mark in line), None):
        return found
    if single_column and "," not in lines[0] and all(text.count(",") <= 1 for text in lines):
        names = [text for text in lines if not any(map(_NUMERIC.fullmatch, text.split(",")))]
        if not any("," in text.strip(", ") for text in names):
            return ";"
    if "," in line and not _SPACED_DECIMAL_COMMAS.fullmatch(line):
        return ","
    return None if " " in line else ","


def _split(line: str, delimiter: str | None) -> list[str]:
    reader = csv.reader(
        [line if delimiter else line.strip()], delimiter=delimiter or " ", skipinitialspace=True
    )
    try:
        cells = [cell.strip().strip("'") for cell in next(reader)]
    except csv.Error:  # a cell far too long for a number or a name
        cells = [line[:40]]
    while cells and not cells[-1]:
        cells.pop()
    return cells
