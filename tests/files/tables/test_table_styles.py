"""Seeded tables in many styles: each is read rightly, or refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from chaosieve.files.tables.ids import Ids
from chaosieve.files.tables.points import read_points
from chaosieve.support.errors import InputError
from tables import matrix_in, signal_in, values_in

STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
        "digits": st.sampled_from(["{!r}", "{:.12e}", "{:.12E}", "{:+.13g}"]),
        "titles": st.lists(
            st.sampled_from(
                ["", "Export of run 7", "# solver 2.1", "Date: 2024-03-01", "dt = 0.1"]
            ),
            max_size=3,
        ),
        "footer": st.sampled_from(["", "", "# end", "End of data"]),
        "index": st.sampled_from([None, None, "", "Unnamed: 0"]),
        "quotes": st.booleans(),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "xlsx"]),
        "seed": st.integers(0, 10**6),
    }
)
QUICK = settings(max_examples=150, deadline=None, derandomize=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("styles")


def written(folder, style, header, rows):
    delimiter, point = style["marks"]
    is_workbook, index = style["encoding"] == "xlsx", style["index"]
    if index is not None and header:
        header, rows = [index, *header], [[i, *row] for i, row in enumerate(rows)]
    table = [header] * bool(header) + rows
    if is_workbook:
        book = Workbook()
        for row in [*([title] for title in style["titles"]), *table, [style["footer"]]]:
            book.active.append(row)
        book.save(folder / "t.xlsx")
        return folder / "t.xlsx"

    def cell(value):
        if isinstance(value, str):
            must = delimiter == " " and (" " in value or not value)
            return f'"{value}"' if style["quotes"] or must else value
        return (
            str(value)
            if isinstance(value, int)
            else style["digits"].format(value).replace(".", point)
        )

    lines = [*style["titles"], *(delimiter.join(map(cell, row)) for row in table), style["footer"]]
    (folder / "t.csv").write_bytes(style["ending"].join(lines).encode(style["encoding"]))
    return folder / "t.csv"


def drawn(style, *shape):
    random = np.random.default_rng(style["seed"])
    return random.normal(random.normal(), 1, shape) * 10.0 ** random.integers(-6, 7)


@QUICK
@given(STYLES, st.integers(2, 9), st.permutations(range(4)), st.booleans())
def test_points(folder, style, count, order, with_units):
    x = drawn(style, count, 3)
    names = ["m [kg]", "k (N/m)", "extra", "note"] if with_units else ["m", "k", "extra", "note"]
    rows = [[[*row, "fine"][i] for i in order] for row in x.tolist()]
    path = written(folder, style, [names[i] for i in order], rows)
    np.testing.assert_allclose(read_points(path, ["m", "k"]).values, x[:, :2], 1e-11)


@QUICK
@given(STYLES, st.integers(3, 9), st.booleans(), st.sampled_from(["t", "Time (ms)", "Zeit", None]))
def test_signals(folder, style, count, swapped, name):
    right = np.array([np.cumsum(np.abs(drawn(style, count))), drawn(style, count)[::-1]])
    step = -1 if swapped and name else 1
    rows = right.T * [1000 if name == "Time (ms)" else 1, 1]
    path = written(folder, style, name and [name, "force"][::step], rows[:, ::step].tolist())
    np.testing.assert_allclose(signal_in(path), right, 1e-11)


@QUICK
@given(
    STYLES,
    st.integers(3, 7),
    st.integers(2, 7),
    st.sampled_from(["bare", "numbers", "t={}", "y@{}s", "ids", "transposed", "long"]),
    st.booleans(),
)
def test_values(folder, style, count, steps, layout, from_zero):
    y, times = drawn(style, count, steps), 0.25 * (np.arange(steps) + 1 - from_zero)
    order = np.random.default_rng(style["seed"]).permutation(count).tolist()
    ids, header, rows = Ids.of(f"run{i + 3}" for i in range(count)), times.tolist(), y.tolist()
    if layout == "ids":
        header, rows = ["case", *header], [[ids.labels[i], *rows[i]] for i in order]
    elif layout == "transposed":
        header = ["time", *(ids.labels[i] for i in order)]
        rows = np.column_stack([times, y[order].T]).tolist()
    elif layout == "long":
        rows = [[t, ids.labels[i], rows[i][j]] for j, t in enumerate(header) for i in order]
        header = ["time", "sample", "y"]
    elif layout != "numbers":
        header = None if layout == "bare" else [layout.format(time) for time in header]
    try:
        values = values_in(written(folder, style, header, rows), count, ids, end=times[-1])
    except InputError as error:
        assert layout in ("bare", "numbers") and (
            "`header_row" in str(error) or "`layout" in str(error)
        )
        return
    np.testing.assert_allclose(values.y[..., 0], y, 1e-11)
    assert values.times is None if layout == "bare" else np.allclose(values.times, times)


@QUICK
@given(STYLES, st.integers(2, 6), st.sampled_from([None, "V{}", "dof {}", "numbers"]))
def test_matrices(folder, style, size, labels):
    matrix = drawn(style, size, size)
    header = labels and [i if labels == "numbers" else labels.format(i) for i in range(size)]
    path = written(folder, style, header, matrix.tolist())
    np.testing.assert_allclose(matrix_in(path, "A"), matrix, 1e-11)
