"""Finds the table in a file: where its rows begin and end, and what heads its columns.

A column's kind is read off the rows far from the top. The rows begin where they first look like
those, so titles and notes may be anything. What the columns mean is for the caller to say.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from chaosieve.files.tables.cells import (
    MISSING,
    NUMERIC,
    as_header,
    delimiter_of,
    is_comment,
    sheets_of,
    split,
    trimmed,
)
from chaosieve.files.tables.labels import is_unit
from chaosieve.files.tables.table import Table
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import quantity, seconds_in

_SUMMARY = re.compile(
    r"(?i)(mean|average|avg|total|sum|std|st\.? ?dev\w*|sd|min(imum)?|max(imum)?|median|mittelwert|"
    r"summe):?"
)
_SECTION = "Step Information"
_LOOKED_AT, _LONGEST_PREAMBLE = 40, 2000
Result = TypeVar("Result")


@dataclass(frozen=True)
class Keys:
    """What the user has said of a file. `header_row` is a line's number, or 0 for no header.

    `prefix` stands before those two keys in the study.
    """

    sheet: str | None = None
    header_row: int | None = None
    prefix: str = ""


def read_table(
    path: Path,
    keys: Keys,
    meaning: Callable[[Table], Result],
    expects: Callable[[list[str]], int] = lambda _: 0,
    single_column: bool = False,
) -> Result:
    """What `meaning` makes of the table, or of the one sheet of which it can make anything.

    `expects` counts the cells of a row that are names which the caller knows.
    """
    results, errors = dict[str, Result](), list[InputError]()
    for sheet, lines in sheets_of(path, keys.sheet).items():
        source = f"{path}, sheet '{sheet}'" if sheet else str(path)
        try:
            results[sheet] = meaning(_Finder(source, lines, keys, expects, single_column).table())
        except InputError as error:
            errors.append(error)
    if len(results) > 1:
        first, second, *_ = results
        raise InputError(
            f"{path}: the sheets '{first}' and '{second}' both fit. Name one with "
            f"`{keys.prefix}sheet`."
        )
    if not results:
        more = f" No other sheet fits either; `{keys.prefix}sheet` names one." * (len(errors) > 1)
        raise InputError(f"{errors[0]}{more}")
    return next(iter(results.values()))


class _Finder:
    def __init__(
        self,
        source: str,
        text: list[str],
        keys: Keys,
        expects: Callable[[list[str]], int],
        single_column: bool,
    ) -> None:
        self._source, self._text, self._keys, self._expects = source, text, keys, expects
        first = keys.header_row or 0
        self._lines = [
            n for n, line in enumerate(text) if line[:1].isdigit() or line.strip(' \t,;"|-=_\f')
        ]
        content = [
            n
            for n in self._lines
            if n >= first and (text[n][0].isdigit() or not is_comment(text[n]))
        ]
        labelled = (
            [n for n in self._lines if n >= first and re.match(r"#\d", text[n])]
            if len(content) < 3
            else []
        )
        self._content = sorted({*content, *labelled}) if len(labelled) > len(content) else content
        if not self._content:
            raise self._no_rows()
        sample = (
            self._content
            if len(self._content) < 1e4
            else self._content[:: len(self._content) // 1000]
        )
        self._delimiter = delimiter_of([text[n] for n in sample], single_column)
        self._width, self._numeric = self._columns()

    def table(self) -> Table:
        start = next(
            (i for i, n in enumerate(self._content[:_LONGEST_PREAMBLE]) if self._is_a_row(n)), None
        )
        if start is None:
            raise self._no_rows()
        top, names = self._header(self._content[start])
        body = self._content if top is None else [n for n in self._content if n > top]
        body = body[start:] if top is None else body
        units: list[str] = []
        while top is not None and body and self._is_no_data(cells := self._cells(body[0])):
            units, body = (
                units or as_header(self._text[body[0]], self._delimiter, len(names)),
                body[1:],
            )
        left_out: list[int] = []
        while body and (
            self._is_a_note(cells := self._cells(body[-1]))
            or any(map(_SUMMARY.fullmatch, cells[:2]))
        ):
            left_out.insert(0, body.pop() + 1)
        if not body:
            raise self._no_rows()
        body, sections = self._without_breaks(body, top)
        return Table(
            self._source,
            self._delimiter,
            len(names) or self._width,
            self._numeric,
            [self._text[n] for n in body],
            np.add(body, 1).tolist(),
            names,
            (units + [""] * len(names))[: len(names)],
            top is not None and is_comment(self._text[top]),
            sections,
            left_out,
            self._blanks(body[0] if top is None else top),
        )

    def _blanks(self, first: int) -> list[int]:
        gaps = np.flatnonzero(np.diff([*self._lines, len(self._text)]) > 1)
        ends = [*self._lines[1:], len(self._text)] if len(gaps) else []
        blanks = (n for i in gaps for n in range(self._lines[i] + 1, ends[i]) if n > first)
        return [n + 1 for n in blanks if self._text[n].strip(" ") and "--" not in self._text[n]]

    def _cells(self, line: int) -> list[str]:
        return trimmed(split(self._text[line], self._delimiter))

    def _columns(self) -> tuple[int, list[int]]:
        late = self._content[len(self._content) // 2 :]
        rows = [self._cells(n) for n in late[:: max(1, len(late) // _LOOKED_AT)]]
        counts = [sum(map(bool, map(NUMERIC.fullmatch, row))) for row in rows]
        if not max(counts):
            rows = [self._cells(n) for n in self._content[:_LONGEST_PREAMBLE]]
            counts = [sum(map(_is_numberlike, row)) for row in rows]
        # Titles, notes and totals have fewer numbers than the rows.
        typical = [
            row
            for row, count in zip(rows, counts, strict=True)
            if count and 3 * count >= 2 * max(counts)
        ]
        if not typical:
            raise self._no_rows()
        width = Counter(map(len, typical[::-1])).most_common(1)[0][0]
        votes = Counter(
            i for row in typical for i, cell in enumerate(row[:width]) if _is_numberlike(cell)
        )
        return width, sorted(i for i, count in votes.items() if 2 * count > len(typical))

    def _is_a_row(self, line: int) -> bool:
        cells = split(self._text[line], self._delimiter)
        if not self._numeric or len(cells) <= self._numeric[-1] or self._expects(cells):
            return False
        is_corner = not cells[0] and all(cells[1 : self._width]) and self._width > 1
        if (
            is_corner
            and (0 in self._numeric or len(self._numeric) == self._width - 1)
            and not self._starts_empty()
        ):
            return False
        return all(not cells[i] or _is_numberlike(cells[i]) for i in self._numeric) and any(
            NUMERIC.fullmatch(cells[i]) or MISSING.fullmatch(cells[i]) for i in self._numeric
        )

    def _starts_empty(self) -> bool:
        return not "".join(self._cells(self._content[3 * len(self._content) // 4])[:1])

    def _header(self, first_row: int) -> tuple[int | None, list[str]]:
        """The line of the names, and those."""
        if (given := self._keys.header_row) == 0:
            return None, []
        if given and given > len(self._text):
            raise self._no_rows()
        above = (
            [given - 1]
            if given
            else [n for n in self._lines[: 2 * _LONGEST_PREAMBLE] if n < first_row]
        )
        options = [(n, self._names(n)) for n in above if not self._text[n].startswith(_SECTION)]
        fitting = [
            (n, names)
            for n, names in options
            if names and (given or self._expects(names) or self._may_head(n, names, first_row))
        ]
        if not fitting:
            cells = as_header(self._text[options[-1][0]], self._delimiter, 0) if options else []
            is_plain = options and self._delimiter and not is_comment(self._text[options[-1][0]])
            if given or self._expects(cells) or (is_plain and len(cells) > 2):
                raise self._unlike(len(cells))
            return None, []

        def rank(option: tuple[int, list[str]]) -> tuple[int, bool, bool, int]:
            line, names = option
            has_data = bool(NUMERIC.fullmatch(names[0])) and not given
            is_of_units = 2 * sum(map(is_unit, filter(None, names))) > len([*filter(None, names)])
            return self._expects(names), not has_data, not is_of_units, line

        line, names = max(fitting, key=rank)
        if not rank((line, names))[1] and not is_comment(self._text[line]):
            raise InputError(
                f"{self._source}: line {line + 1} holds numbers and text, so it is no row and no "
                "header. Correct it, or name the header's line with "
                f"`{self._keys.prefix}header_row`."
            )
        return line, names

    def _may_head(self, line: int, names: list[str], first_row: int) -> bool:
        """A title may have as many words as the table has columns."""
        below = (n for n in self._content[:_LONGEST_PREAMBLE] if line < n < first_row)
        text = self._text[line]
        is_apart = len(names) > 1 and (self._delimiter or " ") not in text.replace("\t", " ") + text
        is_title = any(own == "=" or own.endswith(":") for own in names)
        return not (is_title or (is_apart and not is_comment(text))) and all(
            self._is_no_data(self._cells(n)) or self._text[n].startswith(_SECTION) for n in below
        )

    def _names(self, line: int) -> list[str]:
        """Empty if they do not fit the rows. R and pandas write no name over row labels."""
        text, width = self._text[line], self._width
        names = as_header(text, self._delimiter, width)
        if len(names) == width - 1 and names:
            last = self._text[self._content[-1]].lstrip()
            rows = sum(n > line for n in self._content) if not self._delimiter else 0
            is_counted = last.split()[0] == str(rows - 1) and self._expects(names)
            if is_counted or (last[:1] == '"' and '"' in text):
                return ["", *names]
        if len(names) > width and self._delimiter:  # the last columns may be mostly empty
            longest = max(
                len(split(self._text[n], self._delimiter))
                for n in self._content[-_LOOKED_AT:]
                if n != line
            )
            is_known = self._expects(names) and not self._expects(names[width:])
            return (
                names
                if is_known
                or (longest >= len(names) and not any(map(re.compile(r"\d").search, names[width:])))
                else []
            )
        return (
            names
            if len(names) == width and (self._expects(names) or 2 * sum(map(bool, names)) >= width)
            else []
        )

    def _is_no_data(self, cells: list[str]) -> bool:
        """Under the header: a row of units, in which 1 stands for none, or a note."""
        own = [cells[i] for i in self._numeric if i < len(cells)]
        if "".join(cells[:1]).startswith(_SECTION.split()[0]):
            return False
        has_words = any(cell and not _is_numberlike(cell) for cell in own) or not any(own)
        return (
            has_words
            and all(cell == "1" or not _is_numberlike(cell) for cell in own)
            and any(map(is_unit, cells)) | (not any(map(NUMERIC.fullmatch, cells)))
        )

    def _is_a_note(self, cells: list[str]) -> bool:
        is_short = len(cells) <= self._numeric[-1] and not _is_numberlike(cells[0])
        return not any(map(MISSING.fullmatch, cells)) and (
            is_short or not any(map(_is_numberlike, cells))
        )

    def _without_breaks(self, body: list[int], top: int | None) -> tuple[list[int], dict[int, str]]:
        """ngspice repeats its header on each page, and LTspice heads each run."""
        header = None if top is None else self._text[top]
        if self._text.count(header or "\n") < 2 and _SECTION not in "".join(self._text):
            return body, {}
        breaks = {n for n in body if self._text[n] == header or self._text[n].startswith(_SECTION)}
        if header and NUMERIC.search(header) and not any(map(str.isalpha, header)):
            breaks = set()
        if not breaks:
            return body, {}
        rows = [n for n in body if n not in breaks]
        starts = sorted(n for n in breaks if self._text[n] != header)
        places = np.searchsorted(rows, starts).tolist()
        return rows, {row: self._text[n] for row, n in zip(places, starts, strict=True)}

    def _no_rows(self) -> InputError:
        return InputError(f"{self._source}: found no rows of numbers. Save the table as CSV.")

    def _unlike(self, names: int) -> InputError:
        return InputError(
            f"{self._source}: the header has {names} names, but the rows have {self._width} "
            "values. Fill every column; if commas separate the columns, write decimals with a "
            "point."
        )


def _is_numberlike(cell: str) -> bool:
    return bool(
        NUMERIC.fullmatch(cell)
        or MISSING.fullmatch(cell)
        or (quantity(cell) is not None and seconds_in(cell.lstrip("0123456789.eE+- ")) is None)
    )
