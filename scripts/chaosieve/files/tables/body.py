"""The body of a table: the line at which its rows begin, and which of the later lines are rows.

    m,k             <- the header
    kg,N/m          <- units
    1.5,30          <- the body
    2.5,40          <-
    mean,35         <- the footer

Lines are given by their index, from 0; only line "numbers" count from 1, as an editor's do.
`survey.content` lists the lines that are neither empty nor comments. `count_known` counts, among a
line's cells, the names that the caller looks for, such as those of the parameters.
"""

import re

import numpy as np

from chaosieve.files.tables.cells import MISSING, NUMERIC, is_numberlike, split_cells
from chaosieve.files.tables.header import Header, NameCounter, split_header
from chaosieve.files.tables.survey import (
    LTSPICE_HEADING,
    MAX_PREAMBLE_LINES,
    Survey,
    no_rows_error,
)

# The label of a row of statistics below the data: `Mean`, `Total:`, `St. Dev`, `Summe`.
_SUMMARY_LABEL = re.compile(
    r"(?i)(mean|average|avg|total|sum|std|st\.? ?dev\w*|sd|min(imum)?|max(imum)?|median|mittelwert|"
    r"summe):?"
)


def find_first_row(survey: Survey, count_known: NameCounter) -> int:
    """The first line that looks like the rows further down; an `InputError` if there is none."""
    for line in survey.content[:MAX_PREAMBLE_LINES]:
        if _is_row(survey, line, count_known):
            return line
    raise no_rows_error(survey.source)


def _is_row(survey: Survey, line: int, count_known: NameCounter) -> bool:
    """Whether a line has no name that the caller knows, and no words in the numeric columns.

    At least one of those columns must hold a plain number, or a mark such as `NaN`. `4.7k` is
    numberlike but not plain, so a line of such numbers alone is no row here.
    """
    cells = split_cells(survey.lines[line], survey.delimiter)
    if not survey.numeric_columns or len(cells) <= survey.numeric_columns[-1]:
        return False
    if count_known(cells) or _is_header_beside_index(survey, cells):
        return False
    values = [cells[column] for column in survey.numeric_columns if cells[column]]
    if not all(map(is_numberlike, values)):
        return False
    return any(NUMERIC.fullmatch(value) or MISSING.fullmatch(value) for value in values)


def _is_header_beside_index(survey: Survey, cells: list[str]) -> bool:
    """Whether the cells, even if numbers, are a header with an empty corner, as pandas writes it.

        ,0.5,1.0
        0,4.1,4.7

    The corner tells nothing if the first column is empty further down as well.
    """
    has_empty_corner = survey.width > 1 and not cells[0] and all(cells[1 : survey.width])
    numeric = survey.numeric_columns
    # An index is a first column of numbers, or of text if just one column is not numeric.
    may_have_index = 0 in numeric or len(numeric) == survey.width - 1
    if not (has_empty_corner and may_have_index):
        return False
    three_quarters_down = survey.content[len(survey.content) * 3 // 4]
    return any(survey.cells(three_quarters_down)[:1])


def split_off_units(survey: Survey, header: Header) -> tuple[list[str], list[int]]:
    """The unit, or "", under each of the header's names; and the content lines below the units.

    Of several lines of units or remarks under the header, the first gives the units.
    """
    below = [n for n in survey.content if n > header.line]
    width = len(header.names)
    units: list[str] = []
    while below and survey.is_units_or_remark(below[0]):
        line = below.pop(0)
        units = units or split_header(survey.lines[line], survey.delimiter, width)
    return (units + [""] * width)[:width], below


def split_off_footer(survey: Survey, body: list[int]) -> tuple[list[int], list[int]]:
    """The lines of `body` above its closing notes and totals, and the lines of those."""
    end = len(body)
    while end > 0 and _is_footer(survey, body[end - 1]):
        end -= 1
    return body[:end], body[end:]


def _is_footer(survey: Survey, line: int) -> bool:
    """Whether a line at the end is a note such as `End of data`, or a total such as `mean,35`.

    A line with a mark such as `NaN` or `failed` is no note, but the row of a failed run.
    """
    cells = survey.cells(line)
    if not cells:  # a pair of quotes with nothing in it
        return True
    is_short_text = len(cells) <= survey.numeric_columns[-1] and not is_numberlike(cells[0])
    is_failed_run = any(map(MISSING.fullmatch, cells))
    if not is_failed_run and (is_short_text or not any(map(is_numberlike, cells))):
        return True
    return any(map(_SUMMARY_LABEL.fullmatch, cells[:2]))  # the label may follow an index


def split_off_headings(
    survey: Survey, body: list[int], header: Header | None
) -> tuple[list[int], dict[int, str]]:
    """The lines of `body` that are rows; and LTspice's headings, by the row that follows each.

    Rows are counted from 0. Repeats of the header, which ngspice prints on each page, are dropped.

        time  V(out)
        Step Information: R=1K  (Run: 1/2)      <- the heading of row 0
        0.0   0.0
        Step Information: R=2K  (Run: 2/2)      <- the heading of row 1
        0.0   0.0
    """
    lines = survey.lines
    header_text = lines[header.line] if header else ""
    # Two quick searches spare most files the loop over their rows.
    repeats_header = bool(header_text) and lines.count(header_text) > 1
    if not repeats_header and LTSPICE_HEADING not in "".join(lines):
        return body, {}
    if NUMERIC.search(header_text) and not any(map(str.isalpha, header_text)):
        return body, {}  # a row may equal a header of bare numbers by chance
    breaks = {n for n in body if lines[n] == header_text or lines[n].startswith(LTSPICE_HEADING)}
    if not breaks:
        return body, {}
    rows = [n for n in body if n not in breaks]
    headings = sorted(n for n in breaks if lines[n] != header_text)
    next_rows = np.searchsorted(rows, headings).tolist()
    return rows, {row: lines[n] for row, n in zip(next_rows, headings, strict=True)}


def empty_row_numbers(survey: Survey, top: int) -> list[int]:
    """The numbers of the lines below the line `top` that hold only delimiters, such as `,,`.

    `top` is the index of the header, or else of the first row. Such a line may be a failed run. An
    empty line is none, nor is one with `--`; but other lines without content, such as `=====` or a
    lone tab, are not told apart, and count.
    """
    # `filled` lists the lines with more than delimiters and rules, so its gaps hold the others.
    bounds = [*survey.filled, len(survey.lines)]
    gaps = np.flatnonzero(np.diff(bounds) > 1)
    unfilled = (n for gap in gaps for n in range(bounds[gap] + 1, bounds[gap + 1]))
    lines = survey.lines
    return [n + 1 for n in unfilled if n > top and lines[n].strip(" ") and "--" not in lines[n]]
