"""Choosing a table's header among the lines above its first row.

    Export of run 7         <- a title
    # m   k                 <- the header; it may be a comment, and have another delimiter
    kg,N/m                  <- units
    1.5,30                  <- the first row

Lines are given by their index, from 0. A "known" name is one that the caller looks for, such as a
parameter's; a line with one is trusted more than any other.

A `Survey` holds the `lines` and the rows' usual `width` in cells. Its `filled` lists the lines with
more than delimiters and rules, and its `content` the filled lines that are no comments and lie
below any header that the user has named. Its `delimiter` is None where spaces separate the cells.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from chaosieve.files.tables.cells import NUMERIC, is_comment, split_cells, without_empty_end
from chaosieve.files.tables.labels import is_unit
from chaosieve.files.tables.survey import MAX_PREAMBLE_LINES, SAMPLED_ROWS, Survey, no_rows_error
from chaosieve.support.errors import InputError

NameCounter = Callable[[list[str]], int]
"""Gives the number of known names among the cells of a line."""

# Quoted names in parentheses, as Fluent writes them: `("Time Step" "drag")`.
_FLUENT_HEADER = re.compile(r'^\((".*")\)\s*$')
# A tab or several spaces, between names that hold single spaces: `Time (s)   Wall force`.
_WIDE_GAP = re.compile(r"\s{2,}|\t")
# One name, quoted or with its unit: `"Time Step"`, `m [kg]`, `k (N/m)`, `t / s`, or just `y`.
_NAME_WITH_UNIT = re.compile(r""""[^"]*"|[^\s,]+(?:\s+(?:\[[^]]*\]|\([^)]*\)|/\s+[^\s,]+))?""")
# The `2` in `y2` or in `0.25`.
_DIGIT = re.compile(r"\d")


class Header(NamedTuple):
    """The index of a header's line, and a name for each column."""

    line: int
    names: list[str]


def find_header(
    survey: Survey,
    first_row: int,
    count_known: NameCounter,
    header_row: int | None,
    key_prefix: str,
) -> Header | None:
    """The header above the line `first_row`, or None if the table has none.

    `header_row` is the user's word: the number of the header's line from 1, or 0 for no header.
    With None the header is searched for. `key_prefix` stands before that key's name in messages.
    It is an `InputError` if a line that is meant as the header does not fit the rows, or if the
    best one that the search finds looks like a row with a faulty cell.
    """
    if header_row == 0:
        return None
    is_given = header_row is not None
    if header_row is None:
        # MAX_PREAMBLE_LINES does not count comments, but `filled` holds them. A rule of thumb
        # allows as many lines again.
        above = [n for n in survey.filled[: 2 * MAX_PREAMBLE_LINES] if n < first_row]
    elif header_row <= len(survey.lines):
        above = [header_row - 1]
    else:
        raise no_rows_error(survey.source)
    above = [n for n in above if not survey.is_ltspice_heading(n)]

    candidates = []
    for line in above:
        header = Header(line, _names_that_fit(survey, line, count_known))
        if not header.names:
            continue
        if is_given or count_known(header.names) or _may_be_header(survey, header, first_row):
            candidates.append(header)
    if not candidates:
        _refuse_header_of_other_width(survey, above, count_known, is_given)
        return None

    best = max(candidates, key=lambda header: _rank(header, count_known))
    if not is_given and _starts_with_number(best) and not is_comment(survey.lines[best.line]):
        raise InputError(
            f"{survey.source}: line {best.line + 1} holds numbers and text, so it is no row and no "
            f"header. Correct it, or name the header's line with `{key_prefix}header_row`."
        )
    return best


def split_header(line: str, delimiter: str | None, width: int) -> list[str]:
    """The names in a line of names or of units, without the line's comment sign.

    A header need not share the delimiter of its rows, as in `# m k` above `1.5,30`. Unless the
    delimiter splits the line, other ways are tried, and the first that gives `width` names wins.
    If none does, the line is split as a row would be.
    """
    text = line.lstrip(" ").lstrip("#%/") if is_comment(line) else line
    text = _FLUENT_HEADER.sub(r"\1", text)
    at_delimiter = without_empty_end(split_cells(text, delimiter)) if delimiter else []
    if len(at_delimiter) > 1:
        return at_delimiter
    at_commas = without_empty_end(split_cells(text, ","))
    at_wide_gaps = _WIDE_GAP.split(text.strip())
    with_units = []
    if is_comment(line) or not delimiter:
        with_units = [name.strip("\"'") for name in _NAME_WITH_UNIT.findall(text)]
    at_spaces = [] if delimiter else split_cells(text, None)
    for names in (at_delimiter, at_commas, at_wide_gaps, with_units, at_spaces):
        if len(names) == width:
            return names
    return at_delimiter or at_spaces


def _names_that_fit(survey: Survey, line: int, count_known: NameCounter) -> list[str]:
    """A line's names, one for each column; none if their number does not fit the rows.

    A line as wide as the rows must have a known name or be half filled, unlike `Export,,,`. Names
    of empty columns at the end stay, so there may be more names than `survey.width`.
    """
    names = split_header(survey.lines[line], survey.delimiter, survey.width)
    if len(names) == survey.width:
        is_half_filled = 2 * sum(1 for name in names if name) >= survey.width
        return names if count_known(names) or is_half_filled else []
    header = Header(line, names)
    lacks_one = bool(names) and len(names) == survey.width - 1
    if lacks_one and _omits_row_labels(survey, header, count_known):
        return ["", *names]
    has_more = len(names) > survey.width
    if has_more and survey.delimiter and _names_empty_columns(survey, header, count_known):
        return names
    return []


def _omits_row_labels(survey: Survey, header: Header, count_known: NameCounter) -> bool:
    """Whether a header is one name short because the first column labels the rows.

    pandas prints an index from 0 between spaces, and R quotes both names and labels:

           a  b             "a" "b"
        0  1.5  3           "1" 1.5 3
        1  2.5  4           "2" 2.5 4
    """
    last_row = survey.lines[survey.content[-1]].lstrip()
    row_count = sum(1 for line in survey.content if line > header.line)
    # Only between spaces does pandas leave the name out.
    ends_with_last_index = not survey.delimiter and last_row.split()[0] == str(row_count - 1)
    if ends_with_last_index and count_known(header.names):
        return True
    return last_row.startswith('"') and '"' in survey.lines[header.line]


def _names_empty_columns(survey: Survey, header: Header, count_known: NameCounter) -> bool:
    """Whether a header is wider than the rows only because its last columns are mostly empty.

        m,k,comment
        1.5,30,

    That is so if it has known names and none is among the extra ones. It is also so if one of the
    last rows has cells for the extra names, and no extra name holds a digit, as `y@2` does.
    """
    extra_names = header.names[survey.width :]
    if count_known(header.names) and not count_known(extra_names):
        return True
    most_cells = max(
        len(split_cells(survey.lines[n], survey.delimiter))
        for n in survey.content[-SAMPLED_ROWS:]
        if n != header.line
    )
    return most_cells >= len(header.names) and not any(map(_DIGIT.search, extra_names))


def _may_be_header(survey: Survey, header: Header, first_row: int) -> bool:
    """Whether a line without a known name can head the rows.

    A title may have as many words as the table has columns, as `dt = 0.1` and `Date: 1 May` have,
    so a lone `=` or a name that ends in `:` rules a line out. Unless it is a comment, a line of
    several names must hold the rows' delimiter. Only comments, units, remarks such as `from rig 2`
    and LTspice's `Step Information` lines may stand between a header and the first row.
    """
    if any(name == "=" or name.endswith(":") for name in header.names):
        return False
    text = survey.lines[header.line]
    has_delimiter = survey.delimiter in text if survey.delimiter else " " in text or "\t" in text
    if len(header.names) > 1 and not has_delimiter and not is_comment(text):
        return False
    between = (n for n in survey.content[:MAX_PREAMBLE_LINES] if header.line < n < first_row)
    return all(survey.is_units_or_remark(n) or survey.is_ltspice_heading(n) for n in between)


def _rank(header: Header, count_known: NameCounter) -> tuple[int, bool, bool, int]:
    """The key by which the best candidate is the largest.

    Most important are known names; then not to start with a number; then not to consist mostly of
    units; and last, to be near the rows.
    """
    names = [name for name in header.names if name]
    is_mostly_units = 2 * sum(1 for name in names if is_unit(name)) > len(names)
    known = count_known(header.names)
    return known, not _starts_with_number(header), not is_mostly_units, header.line


def _starts_with_number(header: Header) -> bool:
    """Whether it looks like a row with a faulty cell, such as `1.5,3o,2`."""
    return bool(NUMERIC.fullmatch(header.names[0]))


def _refuse_header_of_other_width(
    survey: Survey, above: list[int], count_known: NameCounter, is_given: bool
) -> None:
    """Raise if the last of the lines `above` the rows is meant as a header, though it does not fit.

    It is meant as one if the user says so, if it has a known name, or if it is no comment and has
    three or more cells. `m,k` above `1,5,2,5` is the usual case: commas in two roles. Where spaces
    separate the cells, only the user's word counts.
    """
    names: list[str] = []
    looks_like_header = False
    if above:
        text = survey.lines[above[-1]]
        # With a width of 0, a line has names only if a delimiter other than spaces splits it.
        names = split_header(text, survey.delimiter, width=0)
        looks_like_header = len(names) > 2 and not is_comment(text)
    if is_given or count_known(names) or looks_like_header:
        raise InputError(
            f"{survey.source}: the header has {len(names)} names, but the rows have {survey.width} "
            "values. Fill every column; if commas separate the columns, write decimals with a "
            "point."
        )
