"""The sheets of an Excel workbook as lines of text, so that they are read as a text file is."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from chaosieve.files.text import require_file
from chaosieve.support import limits
from chaosieve.support.errors import InputError


def read_workbook(path: Path) -> dict[str, list[str]]:
    """The lines of each sheet, by the sheet's name. A formula gives its stored value."""
    # Deferred: most studies read no workbook.
    import zipfile

    from openpyxl import load_workbook

    require_file(path, limits.DATA_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
                raise ValueError("it unpacks to over a GiB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets = {}
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some tools write wrong ones
                sheets[sheet.title] = _as_lines(sheet.values)
            return sheets
    except Exception as error:  # openpyxl raises almost anything on a damaged file
        raise InputError(f"{path} is damaged or no workbook ({error}). Save it again.") from None


def _as_lines(sheet: Iterable[Iterable[object]]) -> list[str]:
    """A line for each row, without the empty columns to the left of everything.

    A tab follows every cell, so that even a single column shows tabs to be the delimiter.
    """
    rows = [[_as_text(value) for value in row] for row in sheet]
    first_filled = [next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)]
    margin = min(first_filled, default=0)
    return ["\t".join(row[margin:]) + "\t" for row in rows]


def _as_text(value: object) -> str:
    """A cell's text, free of the tabs, line ends and double quotes that would split it wrongly."""
    if value is None:
        return ""
    return " ".join(str(value).replace('"', "'").split())
