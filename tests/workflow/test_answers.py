"""A frequency response and measures through the command line."""

import pandas as pd
import pytest
import xarray

from chaosieve.report.figures.fonts import fonts_for
from helpers import run, write_yaml

LAG = {
    "parameters": {"w": {"distribution": "uniform", "mean": 10, "variation": 0.1}},
    "transfer_function": {"numerator": "w", "denominator": [1, "w"]},
}


def test_a_sweep_of_the_yield_needs_no_time_and_can_fail_a_build(tmp_path):
    write_yaml(tmp_path / "model.yaml", LAG)
    study = {
        "model": "model.yaml",
        "frequency_response": {"omega_min": 1, "omega_max": 100, "points": 9, "count": 64},
        "measures": {"corner": {"of": "bandwidth", "lower": 1.5}},
        "measure_runs": 512,
        "min_yield": "70%",
        "sweep": {"variation": [0.1, 0.2]},
    }
    write_yaml(tmp_path / "study.yaml", study)
    output = run(tmp_path, "run", "study.yaml", code=1)
    assert "at variation=0.2: the yield of 64.5% is below" in output and "0.1: the y" not in output
    folder, lowest = tmp_path / "results" / "study", 3 * 3.14159
    expected = [(11 - lowest) / 2, (12 - lowest) / 4]
    assert xarray.load_dataset(folder / "sweep.nc")["joint_yield"].values == pytest.approx(
        expected, abs=3e-3
    )
    assert list(pd.read_csv(folder / "sweep_measures.csv")["yield_verdict"]) == ["met", "missed"]
    page = (folder / "report.html").read_text()
    places = [page.index(word) for word in ("Yield:", "bode.pdf", "histograms.pdf", "How far")]
    assert places == sorted(places)

    run(tmp_path, "regress", "study.yaml", "--update")
    reference = xarray.load_dataset(path := tmp_path / "results" / "reference" / "study.nc")
    reference["joint_yield"] += 0.01
    reference.to_netcdf(path)
    table = run(tmp_path, "regress", "study.yaml", code=1).splitlines()
    assert [line.split()[0] for line in table if "DRIFT" in line] == ["joint_yield"]


def test_characters_that_no_font_has_are_named():
    assert fonts_for("\N{GREEK SMALL LETTER OMEGA}\U00031350") == (["DejaVu Sans"], "\U00031350")
