"""A first look at a sheet: which lines count, how they split, and which columns hold numbers.

A sheet is the lines of a text file, or of one sheet of a workbook.

The delimiter and the columns are read off the second half of the lines, so that the titles and
notes above the table may be anything. Lines are given by their index, from 0.
"""

import re
from collections import Counter
from dataclasses import dataclass

from chaosieve.files.tables.cells import (
    NUMERIC,
    is_comment,
    is_numberlike,
    split_cells,
    without_empty_end,
)
from chaosieve.files.tables.delimiter import guess_delimiter
from chaosieve.files.tables.labels import is_unit
from chaosieve.support.errors import InputError

# LTspice starts each run of a sweep with a line such as `Step Information: R=1K  (Run: 2/8)`.
LTSPICE_HEADING = "Step Information"
MAX_PREAMBLE_LINES = 2000  # of content above the first row; bounds the search in a large file
SAMPLED_ROWS = 40  # about so many rows stand for all, where to split them all would be slow

_LONG_FILE_LINES = 10_000  # from this length on, the delimiter is guessed from a sample
_DELIMITER_SAMPLE_LINES = 1000  # the rough size of that sample
_FILLER = ' \t,;"|-=_\f'  # a line of these alone is an empty row or a rule
# The start of a row whose label makes it look like a comment: `#7,1.5,30`.
_HASH_LABEL = re.compile(r"#\d")


@dataclass(frozen=True, eq=False)
class Survey:
    """The lines of a sheet, and the form of the rows of its table.

    Attributes:
        source: The file and sheet, for messages.
        lines: The text of every line.
        filled: The indices of the lines that hold more than delimiters and rules.
        content: Those of `filled` that are no comments, and lie below the user's `header_row`.
        delimiter: What separates cells; None for runs of spaces.
        width: The usual number of cells in a row, without empty ones at its end.
        numeric_columns: The columns, in rising order, in which most of a sample of the rows have a
            number or a mark such as `NaN`.
    """

    source: str
    lines: list[str]
    filled: list[int]
    content: list[int]
    delimiter: str | None
    width: int
    numeric_columns: list[int]

    def cells(self, line: int) -> list[str]:
        """The cells of a line, up to the last that is not empty."""
        return without_empty_end(split_cells(self.lines[line], self.delimiter))

    def is_ltspice_heading(self, line: int) -> bool:
        """Whether a line starts a run of an LTspice sweep."""
        return self.lines[line].startswith(LTSPICE_HEADING)

    def is_units_or_remark(self, line: int) -> bool:
        """Whether a line holds units or a remark, and so may stand between the header and the rows.

        Its numeric columns hold no number but `1`, which is the unit of a pure number, and not
        numbers alone. Also, some cell of the line looks like a unit, or else none is a number:

            id,m,ratio
            -,kg,1          <- units
            from rig 2      <- a remark
            a,1.5,0.3
        """
        cells = self.cells(line)
        # Spaces as the delimiter leave only the first word of LTspice's heading in the first cell.
        if cells and cells[0].startswith(LTSPICE_HEADING.split()[0]):
            return False
        filled = [cells[i] for i in self.numeric_columns if i < len(cells) and cells[i]]
        numbers = [cell for cell in filled if is_numberlike(cell)]
        has_only_numbers = bool(filled) and len(numbers) == len(filled)
        if has_only_numbers or any(cell != "1" for cell in numbers):
            return False
        return any(map(is_unit, cells)) or not any(map(NUMERIC.fullmatch, cells))


def survey_sheet(
    source: str, lines: list[str], header_row: int | None, single_column: bool
) -> Survey:
    """The survey of a sheet's lines; an `InputError` if they hold no numbers.

    `header_row` is the user's number of the header's line, from 1; it is None or 0 if there is no
    such number. `single_column` says that a table of one column will do.
    """
    # Here and for the content, a leading digit is a shortcut that most rows take.
    filled = [n for n, line in enumerate(lines) if line[:1].isdigit() or line.strip(_FILLER)]
    content = _content_lines(lines, filled, start=header_row or 0)
    if not content:
        raise no_rows_error(source)
    is_long = len(content) >= _LONG_FILE_LINES
    sample = content[:: len(content) // _DELIMITER_SAMPLE_LINES] if is_long else content
    delimiter = guess_delimiter([lines[n] for n in sample], single_column)
    rows = _typical_rows(lines, content, delimiter)
    if not rows:
        raise no_rows_error(source)
    # Of widths that are equally common, that of the later row wins.
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    return Survey(source, lines, filled, content, delimiter, width, _numeric_columns(rows, width))


def no_rows_error(source: str) -> InputError:
    """The error for a sheet in which no table can be found."""
    return InputError(f"{source}: found no rows of numbers. Save the table as CSV.")


def _content_lines(lines: list[str], filled: list[int], start: int) -> list[int]:
    """Those of the `filled` lines, from the index `start` on, that are no comments.

    Lines such as `#1,1.5` and `#2,2.5` are rows after all, if they outnumber the other content, and
    if the other content has no more than two lines, such as a title and a header.
    """
    content = [
        n for n in filled if n >= start and (lines[n][0].isdigit() or not is_comment(lines[n]))
    ]
    if len(content) > 2:
        return content
    labelled = [n for n in filled if n >= start and _HASH_LABEL.match(lines[n])]
    return sorted({*content, *labelled}) if len(labelled) > len(content) else content


def _typical_rows(lines: list[str], content: list[int], delimiter: str | None) -> list[list[str]]:
    """The cells of a sample of the table's rows; none if there are no numbers.

    A sampled line counts as a row if it has at least two thirds as many numbers as the line with
    the most. That is a rule of thumb, to leave out titles and notes but keep a row with a gap.
    """

    def cells_of(chosen: list[int]) -> list[list[str]]:
        return [without_empty_end(split_cells(lines[n], delimiter)) for n in chosen]

    second_half = content[len(content) // 2 :]
    step = max(1, len(second_half) // SAMPLED_ROWS)
    rows = cells_of(second_half[::step])
    counts = [sum(1 for cell in row if NUMERIC.fullmatch(cell)) for row in rows]
    if max(counts) == 0:
        # The later rows may all be failed runs or notes. Look from the top, and accept `NaN` too.
        rows = cells_of(content[:MAX_PREAMBLE_LINES])
        counts = [sum(1 for cell in row if is_numberlike(cell)) for row in rows]
    most = max(counts)
    return [
        row for row, count in zip(rows, counts, strict=True) if count > 0 and 3 * count >= 2 * most
    ]


def _numeric_columns(rows: list[list[str]], width: int) -> list[int]:
    """Those of the first `width` columns in which more than half of the rows are like a number."""
    votes = Counter(
        column for row in rows for column, cell in enumerate(row[:width]) if is_numberlike(cell)
    )
    return sorted(column for column, count in votes.items() if 2 * count > len(rows))
