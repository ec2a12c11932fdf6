import netCDF4
import numpy as np
import pytest
import xarray

from chaosieve.results.atomic import atomic_path
from chaosieve.results.netcdf import read_result, verified_fingerprint, write_result
from chaosieve.results.regression import compare_snapshots
from chaosieve.results.variables import labelled_dataset
from chaosieve.stages.sweep import collect_sweep
from chaosieve.support.errors import ChaosieveError, InputError


def comparison(methods=("omp", "frequency"), terms=2, factor=1.0):
    coordinates = {"method": list(methods), "q": range(1, terms + 1), "output": ["y"]}
    return labelled_dataset(coordinates, {"error": np.full((len(methods), terms, 1), 0.1 * factor)})


@pytest.fixture
def stored(tmp_path):
    write_result(
        tmp_path / "r.nc", labelled_dataset({}, {"y": np.ones((50, 50, 50))}), {}, fingerprint="abc"
    )
    assert verified_fingerprint(tmp_path / "r.nc") == "abc"
    return tmp_path / "r.nc"


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(stored):
    before = stored.read_bytes()
    with pytest.raises(ChaosieveError, match="free space"), atomic_path(stored) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert stored.read_bytes() == before and list(stored.parent.iterdir()) == [stored]


@pytest.mark.parametrize("read", [read_result, verified_fingerprint])
@pytest.mark.parametrize(
    "damage", [lambda b: b[:-999], lambda b: b"", lambda b: b[:500_000] + b"xxxx" + b[500_004:]]
)
def test_damage_is_named(stored, read, damage):
    stored.write_bytes(damage(stored.read_bytes()))
    with pytest.raises(InputError, match=r"r\.nc is damaged"):
        read(stored)


def test_a_newer_format_is_named(stored):
    with netCDF4.Dataset(stored, "a") as file:
        file.format_version = 99
    with pytest.raises(InputError, match=r"format_version 99.*Upgrade"):
        read_result(stored)


def test_a_sweep_fills_what_its_points_lack():
    points = {(0,): comparison(), (2,): comparison(["frequency"], 3, 2.0)}
    sweep = collect_sweep({"sampling.count": [10, 20, 30]}, points)
    assert sweep["failed"].values.tolist() == [0, 1, 0]
    assert sweep["method"].values.tolist() == ["omp", "frequency"]
    assert sweep["error"].count(["q", "output"]).values.tolist() == [[2, 2], [0, 0], [0, 3]]
    assert sweep["error"].sel({"sampling_count": 30, "method": "frequency", "q": 3}).item() == 0.2


def test_regression_leaves_room_for_ties_in_omp_alone():
    def drifted(run, **tolerances):
        return [
            row.variable
            for row in compare_snapshots(run, comparison(), tolerances)
            if row.has_drifted
        ]

    assert drifted(comparison(factor=1 + 1e-9)) == []
    assert drifted(comparison(factor=1.001)) == ["error (frequency)"]
    assert drifted(comparison(factor=1.001), error=0.1) == []
    assert drifted(comparison(factor=np.nan)) == ["error (omp)", "error (frequency)"]
    assert drifted(comparison(terms=3)) == drifted(comparison().drop_vars("error")) == ["error"]


def test_an_infinite_quantile_hides_no_drift():
    def size(run, reference):
        snapshots = (
            xarray.Dataset({"measure_quantiles": ("quantile", values)})
            for values in (run, reference)
        )
        return compare_snapshots(*snapshots, {})[0].size

    assert size([1, 3, np.inf], [1, 3, np.inf]) == 0
    assert size([1, 4, np.inf], [1, 3, np.inf]) == pytest.approx(0.5, rel=1e-5)
    assert size([1, 3, 9], [1, 3, np.inf]) == size([1, 3, 9], [np.inf] * 3) == np.inf
