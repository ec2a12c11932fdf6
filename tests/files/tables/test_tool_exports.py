"""Signals and runs as instruments and simulators export them."""

import numpy as np
import pytest

from chaosieve.api import analyse
from chaosieve.files.tables.ids import Ids
from chaosieve.files.tables.points import read_points
from chaosieve.support.errors import InputError
from tables import matrix_in, signal_in, values_in

SIGNAL = [[0, 0.5, 1], [4, 7, 5]]
POINTS = np.random.default_rng(0).uniform(1, 2, (8, 2)).round(4)
TIMES, ORDER = np.array([0.5, 1, 1.5]), [3, 0, 7, 1, 6, 2, 5, 4]
CURVES = POINTS[:, :1] + POINTS[:, 1:] * TIMES
LAW = {"distribution": "uniform", "lower": 1, "upper": 2}
pytestmark = pytest.mark.filterwarnings("ignore::chaosieve.api.StudyWarning")


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="v.csv"):
        (tmp_path / name).write_text("\n".join([*lines, ""]), "utf-8")
        return tmp_path / name

    return save


def samples_of(points, values, **keys):
    model = {"parameters": {"a": LAW, "b": LAW}}
    sampling = {"points": points, "values": values}
    return analyse(model, sampling=sampling, basis={"degree": 1}, **keys)["samples"]


@pytest.mark.parametrize(
    "name", ["Time_ms_", '"Time, ms"', "millis", "TimeMs", "Zeit in Millisekunden", "t {ms}"]
)
def test_milliseconds(saved, name):
    assert signal_in(saved(f"{name},u", "0,4", "500,7", "1000,5")).tolist() == SIGNAL


def test_an_unknown_unit_of_time_is_warned_of(saved, caplog):
    signal_in(saved("Time (10^-3 s),u", "0,4", "500,7"))
    assert "'10^-3 s', which is no known unit" in caplog.text


@pytest.mark.parametrize("header", ["No,Date Time,u", '"#","Date Time, GMT+01:00",u'])
def test_a_loggers_clock(saved, header):
    stamps = "2024-01-31 23:59:59.5", "2024-02-01 00:00:00", "2024-02-01T00:00:00.500"
    rows = (f"{i},{stamps[i]},{SIGNAL[1][i]}" for i in range(3))
    assert signal_in(saved(header, *rows)).tolist() == SIGNAL


@pytest.mark.parametrize(
    ("lines", "column"),
    [
        (["Sample,u", "0,4", "1,7", "2,5"], None),
        (["X,CH1,Start,Increment,", "Sequence,Volt,0.0,0.5", "0,4,", "1,7,", "2,5,"], None),
        (["0,0.0,4", "1,0.5,7", "2,1.0,5"], "3"),
    ],
)
def test_a_count_of_rows_is_not_taken_for_the_time(saved, lines, column):
    with pytest.raises(InputError, match="time_column"):
        signal_in(saved(*lines), column)


def test_a_name_with_brackets_in_another_letter_case(saved):
    path = saved("time,v(in),v(out)", "0,1,4", "0.5,1,7", "1,1,5")
    assert signal_in(path, "V(out)").tolist() == SIGNAL


def test_fluents_header(saved):
    path = saved('("Time Step" "drag" "flow-time")', "0 4 0", "1 7 0.5", "2 5 1")
    assert signal_in(path, "drag").tolist() == SIGNAL


@pytest.mark.parametrize(
    "lines",
    [
        ["Name,P1 - a [mm],P2 - b [mm]", "DP 0,1.5,3", "DP 1,2.5,4"],
        ["   a  b", "0 1.5 3", "1 2.5 4"],
    ],
)
def test_points(saved, lines):
    assert read_points(saved(*lines), ["a", "b"]).values.tolist() == [[1.5, 3], [2.5, 4]]


@pytest.mark.parametrize("tool", ["comsol", "ltspice"])
def test_long_runs_are_matched_by_their_parameters(saved, tool):
    lines = ["% a,b,Time (s),T (K)" if tool == "comsol" else "time\tV(out)"]
    for (a, b), curve in zip(POINTS[ORDER], CURVES[ORDER], strict=True):
        rows = zip(TIMES, curve, strict=True)
        if tool == "comsol":
            lines += [f"{a},{b},{t},{y}" for t, y in rows]
        else:
            lines += [f"Step Information: A={a} B={1000 * b:.1f}m  (Run: 1/8)"]
            lines += [f"{t}\t{y}" for t, y in rows]
    points, values = saved("a,b", *(f"{a},{b}" for a, b in POINTS), name="p.csv"), saved(*lines)
    assert samples_of(points, values)["y"].values[..., 0].tolist() == CURVES.tolist()
    if tool == "comsol":
        assert samples_of(values, values)["y"].values[..., 0].tolist() == CURVES[ORDER].tolist()


def test_bare_values_may_begin_at_zero(saved):
    points = saved("a,b", *(f"{a},{b}" for a, b in POINTS), name="p.csv")
    values = saved(*(",".join(map(str, row)) for row in CURVES))
    times = samples_of(points, values, time={"end": 1, "points": 2})["time"]
    assert times.values.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(("name", "label"), [("file", "run{}.out"), ("Versuch", "{}")])
def test_ids_under_any_name(saved, name, label):
    path = saved(f"{name},u", *(f"{label.format(i + 1)},{i}.5" for i in ORDER))
    assert values_in(path, 8, Ids.of(range(1, 9))).y.ravel().tolist() == [i + 0.5 for i in range(8)]


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    "row", [",,", "-,-,", "********,********,", "-nan(ind),1.#QNAN,", "0,0,failed"]
)
def test_a_failed_run_keeps_its_place(saved, row, place):
    rows = ["1.5,2,ok", "2.5,3,ok", "3.5,4,ok"]
    y = values_in(saved("u,v,status", *rows[:place], row, *rows[place:]), 4).y[:, 0, 0]
    np.testing.assert_equal(y, np.insert([1.5, 2.5, 3.5], place, np.nan))


@pytest.mark.parametrize("times", [[0.1, 0.5, 2], [1, 2]])
def test_bare_times_above_an_empty_row_are_no_run(saved, times):
    y = POINTS[:5, :1] + POINTS[:5, 1:] * times
    header, *rows = (",".join(map(str, row)) for row in [times, *y])
    values = values_in(saved(header, *rows[:2], ",,", *rows[2:]), 6, end=2)
    assert values.times.tolist() == times
    np.testing.assert_equal(values.y[..., 0], np.insert(y, 2, np.nan, axis=0))
    with pytest.raises(InputError, match="line 1 may be the first run, or times"):
        values_in(saved(header, *rows, ",,"), 6, end=2)


@pytest.mark.parametrize("failed", [1, 2])
def test_an_empty_row_does_not_transpose_a_square_table_of_named_times(saved, failed):
    rows = ["4.1,4.7,4.9", "3.9,4.4,4.6"]
    rows.insert(failed, ",,")
    y = values_in(saved("t=0.5,t=1,t=1.5", *rows), 3, end=1.5).y[..., 0]
    np.testing.assert_equal(y, np.insert([[4.1, 4.7, 4.9], [3.9, 4.4, 4.6]], failed, np.nan, 0))


@pytest.mark.parametrize("later", [[",,", "3.9,4.4,4.6"], ["3.9,4.4,4.6", ",,"]])
@pytest.mark.parametrize("header", [[], ["run1,run2,run3"]])
def test_a_table_that_only_an_empty_row_makes_square_needs_its_layout(saved, header, later):
    path = saved(*header, "4.1,4.7,4.9", *later)
    with pytest.raises(InputError, match="Set `layout: wide` or `layout: transposed`"):
        values_in(path, 3, end=1.5)
    assert values_in(path, 3, end=1.5, layout="transposed").y[0, :, 0].tolist() == [4.1, 3.9]


def test_missing_parameters_of_a_failed_run_are_no_mismatch(saved, caplog):
    y = values_in(saved("m1,u", "2.5,4.5", "NaN,NaN", "2.5,6.5"), 3).y
    np.testing.assert_equal(y.ravel(), [4.5, np.nan, 6.5])
    assert not caplog.text
    values_in(saved("m1,u", "2.5,4.5", "NaN,NaN", "3.5,6.5"), 3)
    assert "m1 differ from the points'" in caplog.text


def test_numbered_runs_show_which_is_missing(saved):
    np.testing.assert_equal(
        values_in(saved("run,u", "1,4.5", "3,6.5"), 3).y.ravel(), [4.5, np.nan, 6.5]
    )


@pytest.mark.parametrize(
    ("lines", "layout"),
    [
        (["x0_5,x1,x1_5", "1,2,3", "4,5,6"], None),
        (["0.5 1 0.5 4", "1 2 1 5", "1.5 3 1.5 6"], "transposed"),
        (["sample,time,y", "1,0.5,1", ",1,2", ",1.5,3", "2,0.5,4", ",1,5", ",1.5,6"], None),
    ],
)
def test_layouts(saved, lines, layout):
    values = values_in(saved(*lines), 2, layout=layout)
    assert (values.y[..., 0].tolist(), values.times.tolist()) == ([[1, 2, 3], [4, 5, 6]], [*TIMES])


@pytest.mark.parametrize("banner", [[], ["%%MatrixMarket matrix coordinate real general", "2 2 4"]])
def test_entries_in_a_text_file(saved, banner):
    path = saved(*banner, "1 1 4.5", "1 2 1", "2 1 3", "2 2 7", name="k.txt")
    assert matrix_in(path, "A").tolist() == [[4.5, 1], [3, 7]]
