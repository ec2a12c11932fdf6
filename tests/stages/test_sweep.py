"""The results of a sweep's points, joined."""

import xarray

from chaosieve.results.netcdf import read_result, write_result
from chaosieve.stages.sweep import collect_sweep


def test_verdicts_are_stored_beside_a_failed_point(tmp_path):
    met = xarray.Dataset({"yield_verdict": "met"})
    write_result(tmp_path / "sweep.nc", collect_sweep({"variation": [0.1, 0.2]}, {(0,): met}), {})
    stored = read_result(tmp_path / "sweep.nc")
    assert stored["yield_verdict"].values.tolist() == ["met", ""]
    assert stored["failed"].values.tolist() == [0, 1]
