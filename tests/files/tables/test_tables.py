import numpy as np
import pytest
import xarray

from chaosieve.files.tables.ids import Ids
from chaosieve.files.tables.points import read_points, require_support
from chaosieve.model.laws.distributions import Uniform
from chaosieve.study.study_file.signal_schema import INPUTS
from chaosieve.support.errors import InputError
from tables import signal_in, values_in


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "m,k\n1.5,30\n2.25,0.01\n",
        "m;k\r\n1,5;30\r\n2,25;1E-02\r\n",
        "Points of run 7,\n\nK, M\n,\n30, 1.5\n\n0.01, 2.25\n,\n",
        'sep=,\n"m","k"\n"1,5","30"\n"2,25","0,01"',
        "# m k\n1.5   30\n 2.25  0.01\n",
        "m k\n1,5 30\n2,25 0,01\n",
        "m [kg]\tk (N/m)\t\n1.5\t30\t\n2.25\t0.01\t\n",
        ",m,k\n0,1.5,30\n1,2.25,0.01\n",
        "id,m,k\n-,kg,N/m\na,1.5,30\nb,2.25,0.01\n",
    ],
)
def test_points_as_people_save_them(saved, text, encoding):
    assert read_points(saved(text, encoding), ["m", "k"]).values.tolist() == [
        [1.5, 30],
        [2.25, 0.01],
    ]


def test_one_column_with_decimal_commas(saved):
    assert read_points(saved("m\n1,5\n2\n2,25\n"), ["m"]).values.ravel().tolist() == [1.5, 2, 2.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m,k\n1,NaN\n", "line 2, column 2: 'NaN'"),
        ("m,k\nn/a,1\n1,2\n", "line 2, column 1: 'n/a'"),
        ("m,k\nn/a,n/a\n1,2\n", "line 2, column 1: 'n/a'"),
        ("m,k\n1,2\n#N/A,3\n", "line 3, column 1: '#N/A'"),
        ("m,k\n1,2\n3\n4,5\n", "line 3 has 1 values"),
        ("m,k\n1,5,2,5\n", "decimals with a point"),
        ("m;k\n1,500;2\n", "'1,500' is ambiguous"),
        ("m;k\n1,5;2.5\n", "ambiguous"),
        ("m,kk\n1,2\n", "no column for the parameter 'k'. Did you mean 'kk'"),
        ("m,k,k\n1,2,3\n", "ambiguous which column"),
        ("1,2\n", "header must name m, k"),
        ("m,k\n", "no rows of numbers"),
    ],
)
def test_bad_points_are_named(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_points(saved(text), ["m", "k"])


def test_the_support_allows_for_rounding_only(tmp_path):
    require_support(np.array([[2.0000001]]), {"m": Uniform(1, 2)}, tmp_path)
    with pytest.raises(InputError, match=r"sample 2 has m = 2\.001, outside the support \[1, 2\]"):
        require_support(np.array([[1], [2.001]]), {"m": Uniform(1, 2)}, tmp_path)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("1,2,3\n4,5,6\n", None),
        ("y10,y2,y1\n3,2,1\n6,5,4\n", None),
        ("1.5,0.5,1\n3,1,2\n6,4,5\n", [0.5, 1, 1.5]),
        ("0,5;1;1,5\n1;2;3\n4;5;6\n", [0.5, 1, 1.5]),
        (",0.5,1,1.5\n0,1,2,3\n1,4,5,6\n", [0.5, 1, 1.5]),
        ("sample,0.5,1,1.5\n0,1,2,3\n1,4,5,6\n", [0.5, 1, 1.5]),
        ("t=0.5,t=1,t=1.5\n1,2,3\n4,5,6\n", [0.5, 1, 1.5]),
        ("time,run1,run2\n0.5,1,4\n1,2,5\n1.5,3,6\n", [0.5, 1, 1.5]),
        ("sample,time,y\n1,0.5,4\n1,1,5\n1,1.5,6\n0,0.5,1\n0,1,2\n0,1.5,3\n", [0.5, 1, 1.5]),
    ],
)
def test_layouts_of_values(saved, text, times):
    values = values_in(saved(text), 2, end=1.5)
    assert values.y[..., 0].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert (None if values.times is None else values.times.tolist()) == times


def test_several_outputs_in_csv_and_netcdf(saved, tmp_path):
    y = np.arange(8.0).reshape(2, 2, 2)
    stored = xarray.DataArray(
        y, {"time": [1, 2], "output": ["a", "b"]}, ["sample", "time", "output"], "y"
    )
    stored.T.to_netcdf(tmp_path / "y.nc")
    stored.to_dataframe().to_csv(tmp_path / "long.csv")
    for path in (
        saved("a@1,a@2,b@1,b@2\n0,2,1,3\n4,6,5,7\n"),
        tmp_path / "y.nc",
        tmp_path / "long.csv",
    ):
        values = values_in(path, 2)
        assert (values.y.tolist(), values.outputs) == (y.tolist(), ("a", "b"))
    with pytest.raises(InputError, match="header has 4 names"):
        values_in(saved("a@1,a@2,b@1,b@2\n0,2,1,\n4,6,5,\n"), 2)
    with pytest.raises(InputError, match="2 samples, but the points file has 5"):
        values_in(tmp_path / "y.nc", 5)


def test_unnamed_outputs_are_counted(tmp_path):
    stored = xarray.DataArray(np.ones((2, 4, 3)), dims=["sample", "time", "output"], name="y")
    stored.to_netcdf(tmp_path / "y.nc")
    assert values_in(tmp_path / "y.nc", 2).description.startswith("2 runs of 3 outputs,")


def test_a_signal_table(saved):
    def signal(text):
        return INPUTS["table"](type="table", file=str(saved(text)), amplitude=2).signal(2.0)

    for text in ("0,0\n2,1\n", "Force;Time (s)\n0;0\n1,0;2\n"):
        assert signal(text)(np.array([0.5, 2])).tolist() == [0.5, 2]
    for text, message in (
        ("0,0\n1,1\n", "covers the times 0 to 1"),
        ("0,0\n3,1\n2,1\n", "line 3: the time goes"),
        ("0,0,0\n2,1,1\n", "input.column"),
    ):
        with pytest.raises(InputError, match=message):
            signal(text)


@pytest.mark.parametrize("header", ["", "y1,y2\n"])
def test_values_that_count_the_rows_by_chance_are_kept(saved, header):
    rows = [[i, 2 * i] for i in range(1, 8)]
    path = saved(header + "\n".join(f"{a},{b}" for a, b in rows))
    assert values_in(path, 7, end=9).y[..., 0].tolist() == rows


def test_a_unit_of_time_is_converted_or_warned_of(saved, caplog):
    path = saved("time [ms],u\n0,0\n500,1\n")
    assert signal_in(path, unit="s")[0].tolist() == [0, 0.5]
    assert not caplog.text
    assert signal_in(path, unit=None)[0].tolist() == [0, 500]
    assert "Set `time.unit`" in caplog.text


def test_two_readings_are_named_and_a_key_settles_them(saved):
    path = saved("t,time,u\n0,0,5\n1,2,6\n")
    with pytest.raises(
        InputError, match=r"'t' or 'time' may be the time. Name it with `time_column`"
    ):
        signal_in(path, "u")
    assert signal_in(path, "u", "time").tolist() == [[0, 2], [5, 6]]


def test_runs_are_matched_by_id_and_a_missing_one_has_failed(saved):
    path, ids = saved("sample,0.5,1\nc,5,6\na,1,2\n"), Ids.of("abc")
    np.testing.assert_equal(values_in(path, 3, ids).y[:, 0, 0], [1, np.nan, 5])
    with pytest.raises(InputError, match="the id 'c' is not among"):
        values_in(path, 2, Ids.of("ab"))


def test_runs_with_times_of_their_own(saved):
    random = np.random.default_rng(0)
    grids = [np.sort([0, 2, *random.uniform(0, 2, 60 + run)]) for run in range(3)]
    rows = [f"{run},{t},{np.sin(t + run)}" for run, grid in enumerate(grids) for t in grid]
    values = values_in(saved("\n".join(["run,time,y", *rows])), 3)
    assert values.times[-1] == 2
    right = np.sin(values.times + np.arange(3)[:, None])
    np.testing.assert_allclose(values.y[..., 0], right, atol=1e-3)


@pytest.mark.parametrize("text", ["m,k\n1,2\n0m,3\n", "m,k\n1,2\n0,3\n''\n"])
def test_a_zero_with_a_prefix_and_an_empty_last_cell(saved, text):
    assert read_points(saved(text), ["m", "k"]).values.tolist() == [[1, 2], [0, 3]]


@pytest.mark.parametrize("first", [-1, -2])
def test_a_header_that_is_one_name_short_is_refused_whatever_the_last_row_holds(saved, first):
    with pytest.raises(InputError):
        read_points(saved(f"m\tk\n5\t1.5\t30\n{first}\t2.5\t40\n"), ["m", "k"])


def test_a_first_run_without_a_heading(saved):
    text = "time\ty\n0\t1\n1\t2\nStep Information: M1=2.5 (Run: 2/2)\n0\t3\n1\t4\n"
    assert values_in(saved(text), 2).y[..., 0].tolist() == [[1, 2], [3, 4]]


def test_one_row_is_too_few_runs_and_no_header(saved):
    with pytest.raises(InputError):
        values_in(saved("1\n"), 4, end=1, layout="wide")
