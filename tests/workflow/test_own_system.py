"""A user's study with two inputs, two outputs, awkward names, an adaptive basis and all methods."""

import csv
import html
import re

import netCDF4
import numpy as np
import pytest
import xarray
import yaml

from chaosieve.api import analyse, load_surrogate
from chaosieve.chaos.selection.registry import ON_A_GIVEN_BASIS
from chaosieve.cli.main import main
from helpers import OSCILLATOR, assert_near, run, write_study

NAMES = ["<script>alert(1)</script> $\\bad{$", "=1+1; `touch made` $(touch made)"]
MODEL = OSCILLATOR | {
    "outputs": NAMES,
    "system": OSCILLATOR["system"] | {"B": [[0, 1], [1, 0]], "C": [[1, 0], [0, "m"]]},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my system")
    write_study(
        folder,
        MODEL,
        name="my study",
        input=[{"type": "step", "start": 0.5}, {"type": "pulse", "start": 1, "width": 0.3}],
        basis={"adaptive": True, "max_size": 50},
        sampling={"count": 40, "design": "sobol"},
        norms={"kind": "hinf"},
        selection={"max_terms": 12, "methods": list(ON_A_GIVEN_BASIS)},
    )
    assert "Stored the reference" in run(folder, "regress", "study.yaml", "--update")
    return folder


def test_names_stay_text_in_the_report(folder):
    report = (folder / "results" / "my study" / "report.html").read_text()
    assert html.escape(NAMES[0]) in report and "<script" not in report
    assert 'src="data:' in report and "http" not in re.sub(r'src="data:[^"]*"', "", report)
    assert report.index("Best fit") < report.index("<img") and not (folder / "made").exists()


def test_predict_reproduces_the_reported_held_out_error(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder / "results" / "my study")
    fresh, comparison = xarray.load_dataset("holdout.nc"), xarray.load_dataset("comparison.nc")
    fresh["parameters"].to_pandas()[["d", "m", "k"]].to_csv(folder / "points.csv", index=False)
    for out in ("y.nc", "y.csv"):
        assert (
            main(
                ["predict", "surrogate.nc", str(folder / "points.csv"), "--out", str(folder / out)]
            )
            == 0
        )
    y = xarray.load_dataset(folder / "y.nc")["y"]
    errors = np.sqrt(((y - fresh["y"]) ** 2).sum("sample") / (fresh["y"] ** 2).sum("sample")).mean(
        "time"
    )
    np.testing.assert_allclose(errors, comparison["surrogate_holdout_error"], rtol=1e-6)
    assert errors.max() < 1e-3
    assert_near(load_surrogate("surrogate.nc").predict(fresh["parameters"].values), y, 1e-12)
    rows = list(csv.DictReader((folder / "y.csv").read_text().splitlines()))
    assert {row["output"] for row in rows} == {NAMES[0], "'" + NAMES[1]}
    assert_near([float(row["y"]) for row in rows], y.values.ravel(), 1e-12)

    (folder / "far.csv").write_text("m,k,d\n2,99,1.5\n")
    assert (
        main(["predict", "surrogate.nc", str(folder / "far.csv"), "--out", str(folder / "y.nc")])
        == 0
    )
    assert "k outside its support" in capsys.readouterr().err
    assert main(["predict", "omp.nc", str(folder / "far.csv"), "--out", str(folder / "y.nc")]) == 2


def test_analyse_gives_the_workflows_numbers(folder, monkeypatch):
    monkeypatch.chdir(folder)
    results = analyse(**yaml.safe_load((folder / "study.yaml").read_text()))
    files = {path.stem: path for path in (folder / "results" / "my study").glob("*.nc")}
    assert set(results) == set(files)
    for name, path in files.items():
        stored = xarray.load_dataset(path)
        xarray.testing.assert_allclose(results[name], stored, rtol=1e-9, atol=1e-13)
        assert results[name].attrs["warnings"] == stored.attrs["warnings"]


def test_regress_exits_with_one_on_drift(folder):
    assert "The run matches" in run(folder, "regress", "study.yaml")
    with netCDF4.Dataset(folder / "results" / "reference" / "my study.nc", "a") as stored:
        stored["norm"][0, 0] *= 1.001
    table = run(folder, "regress", "study.yaml", code=1)
    assert [line.split()[0] for line in table.splitlines() if "DRIFT" in line] == ["norm"]


def test_another_file_of_the_same_name_does_not_overwrite(folder):
    (folder / "copy.yaml").write_text((folder / "study.yaml").read_text().replace("sobol", "lhs"))
    assert "holds the results of study.yaml" in run(folder, "run", "copy.yaml", code=2)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [({"A": [[0, 1], ["k", "-d"]]}, "system is unstable"), ({"D": 1}, "norms.kind: hinf")],
)
def test_a_model_without_norms_stops_before_any_job(
    tmp_path, monkeypatch, capsys, matrices, message
):
    write_study(
        tmp_path, OSCILLATOR | {"system": OSCILLATOR["system"] | matrices}, norms={"kind": "h2"}
    )
    monkeypatch.chdir(tmp_path)
    for command in ("check", "run"):
        assert main([command, str(tmp_path / "study.yaml")]) == 2
        assert message in capsys.readouterr().err
    assert not (tmp_path / "results").exists()
