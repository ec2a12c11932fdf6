"""From a table's file to its lines, from a line to its cells, and from a cell to its number."""

import csv
import re
from pathlib import Path

import numpy as np

from chaosieve.files.tables.workbook import read_workbook
from chaosieve.files.text import did_you_mean, read_text
from chaosieve.support import limits
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import parse_quantity, seconds_in

# Digits with any points and commas, and an exponent: `-1.5e3`, `2,25`, Fortran's `1.5D+03`.
# It also matches `1,234.5`, which is refused when the column is converted.
NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[ed][-+]?\d+)?", re.IGNORECASE)
# What tools write in place of a number that they do not have.
MISSING = re.compile(
    r"NA"  # R; in capitals only
    r"|(?i:[-+]?(?:nan(?:\(\w*\))?|inf|infinity|1\.#\w+)"  # `NaN`, `-nan(ind)`, `inf`, `1.#QNAN`
    r"|\*{3,}"  # `********`: a number too wide for its Fortran format
    r"|n/a|null|none|fail(?:ed)?|error)"  # `N/A`, `failed`
    r"|#[A-Z/0]+[!?A]"  # spreadsheets: `#N/A`, `#DIV/0!`, `#NAME?`
)
QUOTED_CHARACTERS = 40  # the most of a cell that a message shows


def lines_by_sheet(path: Path, sheet: str | None) -> dict[str, list[str]]:
    """The lines of each sheet that may hold the table, by the sheet's name.

    A text file is one sheet with an empty name. Of a workbook, these are the `sheet` that the user
    has named, or else all that are not empty, or all if every one is empty. Tabs separate the cells
    of a workbook's lines.
    """
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    if suffix not in (".xlsx", ".xlsm"):
        return {"": read_text(path, limits.DATA_BYTES).replace("\N{MINUS SIGN}", "-").split("\n")}
    sheets = read_workbook(path)
    if sheet is None:
        filled = {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}
        return filled or sheets
    if sheet not in sheets:
        raise InputError(
            f"{path}: there is no sheet '{sheet}'.{did_you_mean(sheet, sheets)} It has "
            f"{', '.join(sheets)}."
        )
    return {sheet: sheets[sheet]}


def is_comment(line: str) -> bool:
    """Whether a line starts with `#`, `%` or `//`.

    A spreadsheet's `#N/A,3` is no comment: to drop that row would shift all the later ones. That
    test sees only the line's start, and so also takes capitals up to an `A`, as in `#DATE`.
    """
    text = line.lstrip()
    return text.startswith(("#", "%", "//")) and not (text[0] == "#" and MISSING.match(text))


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without the spaces and quotes around them. Empty ones at the end stay.

    A `delimiter` of None stands for runs of spaces and tabs.
    """
    text = line if delimiter else line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True), [])
    except csv.Error:  # a cell far too long for a number or a name
        cells = [line[:QUOTED_CHARACTERS]]
    return [cell.strip().strip("'") for cell in cells]


def without_empty_end(cells: list[str]) -> list[str]:
    """The cells up to the last that is not empty."""
    count = max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
    return cells[:count]


def is_numberlike(cell: str) -> bool:
    """Whether a cell belongs in a column of numbers: `1.5`, `NaN`, or `4.7k` with its prefix.

    A time such as `5ms` does not: it is more likely the name of a column.
    """
    if NUMERIC.fullmatch(cell) or MISSING.fullmatch(cell):
        return True
    return parse_quantity(cell) is not None and seconds_in(cell.lstrip("0123456789.eE+- ")) is None


def parse_number(cell: str, allow_prefix: bool) -> float:
    """The finite number in a cell, or NaN if it holds none. A decimal comma is not understood.

    Fortran's `1.5D+03` is a number. With `allow_prefix` so is `4.7k`, but never `5%`.
    """
    try:
        # Underscores are spoilt on purpose: Python would read `1_000` as a thousand.
        value = float(cell.replace("d", "e").replace("D", "e").replace("_", " "))
    except ValueError:
        if not allow_prefix or "%" in cell:
            return np.nan
        quantity = parse_quantity(cell)
        value = np.nan if quantity is None else quantity
    return value if np.isfinite(value) else np.nan
