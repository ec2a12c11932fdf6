"""A folder that version 0.1.0 wrote, in format 1, still opens and runs."""

import shutil

import numpy as np
import pytest
import xarray

from chaosieve.api import load_surrogate
from chaosieve.results.netcdf import read_result
from helpers import DATA, assert_near, run


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(DATA / "format_1.tar.xz", tmp_path, filter="data")
    return tmp_path


def test_its_files_open_whole(folder):
    files = sorted(folder.rglob("*.nc"))
    assert len(files) == 10
    for path in files:
        xarray.testing.assert_identical(read_result(path), xarray.load_dataset(path))
    surrogate = load_surrogate(folder / "results/study/surrogate.nc")
    fresh = read_result(folder / "results/study/holdout.nc")
    assert_near(surrogate.predict(fresh["parameters"].values), fresh["y"], 1e-3)
    assert 0 < surrogate.estimated_error[0] < 1e-3 and np.isnan(surrogate.estimated_spread_error[0])


def test_its_study_resumes_and_matches_its_reference(folder):
    assert "The run matches" in run(folder, "regress", "study.yaml")
    assert (folder / "results/study/statistics.nc").exists()
