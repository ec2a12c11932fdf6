"""Guessing the character that separates the cells of a table.

Semicolons, tabs and bars give themselves away. The comma is the hard case, since it also marks
decimals: `1,5` may be one number or two.
"""

import re
from collections.abc import Sequence

from chaosieve.files.tables.cells import NUMERIC

# Candidates for a line of data lie 1/20 of the lines apart, so a long second half has about ten.
_CANDIDATE_SPACING_DIVISOR = 20
_SCORED_CHARACTERS = 500  # of a line; enough to tell numbers from words, and cheap in a wide table

# Text in double quotes, which may hold any delimiter: `"a;b"`.
_QUOTED = re.compile(r'"[^"]*"')
# What lies between any possible delimiters or quotes: `run` and `1.5` in `"run";1.5`.
_TOKEN = re.compile(r"""[^;|\s,"']+""")
# Two numbers with only spaces between them: the `5 -2` in `1.5 -2.5`.
_SPACED_NUMBERS = re.compile(r"\d +[-+]?\d")
# A comma that is taken to separate cells: `1.5,2`, `2,1.5` or `2,`; but not `1,234.5`.
_SEPARATING_COMMA = re.compile(r"\..*,|,(?!\d{3}\.)[^,]*\.|,$")
# Words between spaces, each with at most one comma, which a digit follows: `1,5 30 2,25`.
_SPACED_DECIMAL_COMMAS = re.compile(r"[^\s,]+(?:,\d[^\s,]*)?(?: +[^\s,]+(?:,\d[^\s,]*)?)+")
# A comma that cannot mark decimals, as it follows a word, a clock or a decimal point:
# `case b,5`, `10:00,5` or `DP 1.5,3`.
_NO_DECIMAL_COMMA = re.compile(r"[A-Za-z:/]\S*,\d|\d\.\d\S*,")


def guess_delimiter(lines: Sequence[str], single_column: bool) -> str | None:
    """The delimiter of the table in `lines`, judged by one line of data; None for runs of spaces.

    `single_column` says that the caller can use a table of one column. Such a table gets ";",
    which leaves its lines whole.
        1,5;30      ";"         1.5,30      ","
        1,5 30      None        1,5         ";" if it can be a single column, else ","
    """
    line = _typical_data_line(lines)
    unquoted = _QUOTED.sub("", line.strip(" "))
    mark = next((mark for mark in ";\t|" if mark in unquoted), None)
    # If spaces separate numbers too, a tab is just more white space: None splits at both.
    mixes_tabs_and_spaces = mark == "\t" and _SPACED_NUMBERS.search(line)
    if mark and not mixes_tabs_and_spaces:
        return mark

    line = line.strip()
    if single_column and _is_single_column(line, lines):
        return ";"  # it does not occur in the line, which therefore stays one cell
    may_be_spaced = _SPACED_DECIMAL_COMMAS.fullmatch(line) and not _NO_DECIMAL_COMMA.search(line)
    if "," in line and not may_be_spaced:
        return ","
    return None if " " in line else ","  # the comma is the default for a line of one cell


def _typical_data_line(lines: Sequence[str]) -> str:
    """The line most like data among a few from the second half; of equal ones the last."""
    step = max(1, len(lines) // _CANDIDATE_SPACING_DIVISOR)
    candidates = lines[len(lines) // 2 :: step]
    return max(reversed(candidates), key=_likeness_to_data)


def _likeness_to_data(line: str) -> int:
    """A score of 2 for each number in the line, and of -1 for each other word."""
    tokens = _TOKEN.findall(line[:_SCORED_CHARACTERS])
    return sum(2 if NUMERIC.fullmatch(token) else -1 for token in tokens)


def _is_single_column(data_line: str, lines: Sequence[str]) -> bool:
    """Whether the lines can be one column, in which any comma marks decimals.

    `1,5` is one number under the name `m`. It is two under the names `m,k`, or if the first line
    has a comma, as in a table without a header.
    """
    if " " in data_line or _SEPARATING_COMMA.search(data_line):
        return False
    if "," in lines[0] or any(line.count(",") > 1 for line in lines):
        return False
    text_lines = [line for line in lines if not any(map(NUMERIC.fullmatch, line.split(",")))]
    return not any("," in line.strip(", ") for line in text_lines)
