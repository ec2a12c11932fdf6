"""The lines of a table's file, their cells, and what a cell holds."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from chaosieve.files.text import read_text, require_file, suggestion
from chaosieve.support import limits
from chaosieve.support.errors import InputError

NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[ed][-+]?\d+)?", re.IGNORECASE)
MISSING = re.compile(
    r"NA|(?i:[-+]?(?:nan(?:\(\w*\))?|inf|infinity|1\.#\w+)|\*{3,}|n/a|null|none|fail(?:ed)?|error)|#[A-Z/0]+[!?A]"
)
_SPACED_DECIMAL_COMMAS = re.compile(r"[^\s,]+(?:,\d[^\s,]*)?(?: +[^\s,]+(?:,\d[^\s,]*)?)+")
_NAME_AND_UNIT = re.compile(r""""[^"]*"|[^\s,]+(?:\s+(?:\[[^]]*\]|\([^)]*\)|/\s+[^\s,]+))?""")
_TWO_CELLS = re.compile(r"\..*,|,(?!\d{3}\.)[^,]*\.|,$")
_WORKBOOKS = (".xlsx", ".xlsm")


def sheets_of(path: Path, sheet: str | None) -> dict[str, list[str]]:
    """The lines of a text file, or of each sheet in question with tabs between its cells."""
    if path.suffix.lower() not in _WORKBOOKS:
        if path.suffix.lower() in (".xls", ".ods"):
            raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
        return {"": read_text(path, limits.DATA_BYTES).replace("\N{MINUS SIGN}", "-").split("\n")}
    sheets = _workbook(path)
    if sheet is None:
        return {
            name: lines for name, lines in sheets.items() if any(map(str.strip, lines))
        } or sheets
    if sheet not in sheets:
        raise InputError(
            f"{path}: there is no sheet '{sheet}'.{suggestion(sheet, sheets)} It has "
            f"{', '.join(sheets)}."
        )
    return {sheet: sheets[sheet]}


def _workbook(path: Path) -> dict[str, list[str]]:
    import warnings
    import zipfile

    from openpyxl import load_workbook

    def text(cell: object) -> str:
        return "" if cell is None else " ".join(str(cell).replace('"', "'").split())

    require_file(path, limits.DATA_BYTES)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(own.file_size for own in archive.infolist()) > limits.DATA_BYTES:
                raise ValueError("it unpacks to over a GiB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets = {}
            for own in load_workbook(file, read_only=True, data_only=True).worksheets:
                own.reset_dimensions()  # some tools write wrong ones
                rows = [[*map(text, row)] for row in own.values]
                starts = [next(i for i, x in enumerate(row) if x) for row in rows if any(row)]
                margin = min(starts, default=0)
                sheets[own.title] = ["\t".join(row[margin:]) + "\t" for row in rows]
            return sheets
    except Exception as error:  # the library raises almost anything on a damaged file
        raise InputError(f"{path} is damaged or no workbook ({error}). Save it again.") from None


def is_comment(line: str) -> bool:
    """A spreadsheet's `#N/A` is none: dropping its row would shift all the others."""
    text = line.lstrip()
    return text.startswith(("#", "%", "//")) and not (text[0] == "#" and MISSING.match(text))


def delimiter_of(lines: Sequence[str], single_column: bool) -> str | None:
    """Judged by a line of data; None stands for runs of spaces.

    `single_column` says that one column will do, so that `1,5` under one name is a number.
    """
    line = max(lines[len(lines) // 2 :: max(1, len(lines) // 20)][::-1], key=_likeness_to_data)
    bare = re.sub(r'"[^"]*"', "", line.strip(" "))
    found = next((mark for mark in ";\t|" if mark in bare), None)
    if found and (found != "\t" or not re.search(r"\d +[-+]?\d", line)):
        return found
    line = line.strip()
    has_one_cell = (
        " " not in line and not _TWO_CELLS.search(line) and all(own.count(",") < 2 for own in lines)
    )
    if single_column and has_one_cell and "," not in lines[0]:
        names = [text for text in lines if not any(map(NUMERIC.fullmatch, text.split(",")))]
        if not any("," in text.strip(", ") for text in names):
            return ";"
    spaced = _SPACED_DECIMAL_COMMAS.fullmatch(line) and not re.search(
        r"[A-Za-z:/]\S*,\d|\d\.\d\S*,", line
    )
    if "," in line and not spaced:
        return ","
    return None if " " in line else ","


def _likeness_to_data(line: str) -> int:
    pieces = re.findall(r"""[^;|\s,"']+""", line[:500])
    return sum(2 if NUMERIC.fullmatch(own) else -1 for own in pieces)


def split(line: str, delimiter: str | None) -> list[str]:
    """Empty cells at the end stay."""
    text = line if delimiter else line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True), [])
    except csv.Error:  # a cell far too long for a number or a name
        cells = [line[:40]]
    return [cell.strip().strip("'") for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def as_header(line: str, delimiter: str | None, width: int) -> list[str]:
    """Its cells, if some way to split it gives `width`: a header need not share the delimiter."""
    text = line.lstrip(" ").lstrip("#%/") if is_comment(line) else line
    text = re.sub(r'^\((".*")\)\s*$', r"\1", text)  # Fluent's
    ways = [
        trimmed(split(text, delimiter)) if delimiter else [],
        trimmed(split(text, ",")),
        re.split(r"\s{2,}|\t", text.strip()),
        [own.strip("\"'") for own in _NAME_AND_UNIT.findall(text)]
        if is_comment(line) or not delimiter
        else [],
        [] if delimiter else split(text, None),
    ]
    if delimiter and len(ways[0]) > 1:
        ways = ways[:1]
    return next((own for own in ways if len(own) == width), ways[0] or ways[-1])
