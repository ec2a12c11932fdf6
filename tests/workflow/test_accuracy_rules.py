"""A study with `accuracy` through the Snakefile."""

import xarray
import yaml

from chaosieve.api import analyse
from helpers import jobs_of, run, write_yaml


def test_the_finite_element_example_sweeps_and_regresses(tmp_path, monkeypatch):
    run(tmp_path, "init", "blocks")
    assert (tmp_path / "finite_elements.py").exists()
    study = yaml.safe_load((tmp_path / "study.yaml").read_text()) | {"accuracy": "5%"}
    study |= {"time": {"end": 1200, "points": 30}, "validation": {"count": 30}}
    write_yaml(tmp_path / "study.yaml", study | {"sweep": {"sampling.seed": [0, 1]}})
    run(tmp_path, "regress", "study.yaml", "--update")
    folder = tmp_path / "results" / "blocks"
    assert len(list(folder.rglob("reduced.nc"))) == 1 < len(list(folder.rglob("sieve.nc")))
    assert "the accuracy of 5% is reached" in (folder / "summary.txt").read_text()
    monkeypatch.chdir(tmp_path)
    stored = xarray.load_dataset(folder / "statistics.nc")
    xarray.testing.assert_allclose(analyse(**study)["statistics"], stored, rtol=1e-6)

    reference = xarray.load_dataset(path := tmp_path / "results" / "reference" / "blocks.nc")
    reference["expected_value"] += 0.1 * reference["standard_deviation"]
    reference.to_netcdf(path)
    table = run(tmp_path, "regress", "study.yaml", code=1).splitlines()
    assert [line.split()[0] for line in table if "DRIFT" in line] == ["expected_value"]


def test_only_the_jobs_that_the_answer_needs_are_planned(tmp_path):
    names = {job.name for job in jobs_of(tmp_path, accuracy="1%")}
    assert "sieve" in names and not names & {"galerkin", "stability", "norms", "omp", "reduced"}
