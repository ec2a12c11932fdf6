"""Finding the table in a file: where its rows begin and end, and what heads its columns.

The form of a row (its delimiter, width and numeric columns) is read off the lines far from the top
(`survey.py`). The rows begin at the first line of that form (`body.py`), and the header is chosen
among the lines above it (`header.py`). What the columns mean is for the caller to say.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from chaosieve.files.tables.body import (
    empty_row_numbers,
    find_first_row,
    split_off_footer,
    split_off_headings,
    split_off_units,
)
from chaosieve.files.tables.cells import is_comment, lines_by_sheet
from chaosieve.files.tables.header import NameCounter, find_header
from chaosieve.files.tables.survey import no_rows_error, survey_sheet
from chaosieve.files.tables.table import Table
from chaosieve.support.errors import InputError

Result = TypeVar("Result")


@dataclass(frozen=True)
class TableKeys:
    """The keys by which a user says where the table is in a file. None leaves it to the reader.

    Attributes:
        sheet: The name of the workbook's sheet.
        header_row: The number of the header's line, from 1; or 0 if there is no header.
        prefix: What precedes the names of those two keys in the study, such as "points_".
    """

    sheet: str | None = None
    header_row: int | None = None
    prefix: str = ""


def read_table(
    path: Path,
    keys: TableKeys,
    interpret: Callable[[Table], Result],
    count_known: NameCounter = lambda _: 0,
    single_column: bool = False,
) -> Result:
    """The result of `interpret` for the table in a file.

    Each sheet of a workbook is tried, and exactly one must fit: `interpret` raises an `InputError`
    for a table that is not what it needs. `count_known` counts, among the cells of a line, the
    names that the caller looks for; these mark the header. `single_column` says that one column
    will do, so that `1,5` under a single name is one number, with a decimal comma.
    """
    results: dict[str, Result] = {}
    errors: list[InputError] = []
    for sheet, lines in lines_by_sheet(path, keys.sheet).items():
        source = f"{path}, sheet '{sheet}'" if sheet else str(path)
        try:
            results[sheet] = interpret(_find_table(source, lines, keys, count_known, single_column))
        except InputError as error:
            errors.append(error)
    if len(results) > 1:
        first, second, *_ = results
        raise InputError(
            f"{path}: the sheets '{first}' and '{second}' both fit. Name one with "
            f"`{keys.prefix}sheet`."
        )
    if not results:
        message = str(errors[0])
        if len(errors) > 1:
            message += f" No other sheet fits either; `{keys.prefix}sheet` names one."
        raise InputError(message)
    return next(iter(results.values()))


def _find_table(
    source: str, lines: list[str], keys: TableKeys, count_known: NameCounter, single_column: bool
) -> Table:
    """The table among the lines of one sheet. `source` names the sheet in messages."""
    survey = survey_sheet(source, lines, keys.header_row, single_column)
    first_row = find_first_row(survey, count_known)
    header = find_header(survey, first_row, count_known, keys.header_row, keys.prefix)

    # `body` and `footer` hold indices into `lines`. So does `survey.content`, which leaves out
    # empty lines and comments.
    if header:
        units, body = split_off_units(survey, header)
    else:
        units = []
        body = survey.content[survey.content.index(first_row) :]
    body, footer = split_off_footer(survey, body)
    if not body:
        raise no_rows_error(source)
    # LTspice puts a heading line before the rows of each run of a sweep.
    body, run_headings = split_off_headings(survey, body, header)

    rows = [lines[n] for n in body]
    line_numbers = np.add(body, 1).tolist()
    return Table(
        source,
        survey.delimiter,
        len(header.names) if header else survey.width,
        survey.numeric_columns,
        rows,
        line_numbers,
        names=header.names if header else [],
        units=units,
        header_is_comment=header is not None and is_comment(lines[header.line]),
        run_headings=run_headings,
        footer_lines=[n + 1 for n in footer],
        empty_row_lines=empty_row_numbers(survey, header.line if header else body[0]),
    )
