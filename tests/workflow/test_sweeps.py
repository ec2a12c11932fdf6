import csv
import sys
from collections import Counter

import xarray

from helpers import OSCILLATOR, jobs_of, run, write_study

# No norms exist with a feedthrough, and OMP needs none, which keeps these runs short.
WITHOUT_NORMS = OSCILLATOR | {"system": OSCILLATOR["system"] | {"D": 0.01}}
OMP_ALONE = {"selection": {"methods": ["omp"]}, "validation": {"count": 0}}


def test_each_stage_is_planned_once_for_each_setting_that_it_depends_on(tmp_path):
    jobs = jobs_of(tmp_path, sweep={"sampling.seed": list(range(10)), "basis.degree": [1, 2]})
    counts = Counter(job.name for job in jobs)
    expected = {
        "galerkin": 2,
        "norms": 2,
        "stability": 2,
        "samples": 10,
        "holdout": 1,
        "omp": 20,
        "comparison": 20,
    }
    assert {name: counts[name] for name in expected} == expected


def test_resources_grow_with_the_problem_and_large_sets_are_split(tmp_path):
    small, large = (
        jobs_of(tmp_path, sampling={"count": count}, solver={"time": "rk45"})
        for count in (30, 500_000)
    )
    assert [any("chunks/" in job.outputs[0] for job in jobs) for jobs in (small, large)] == [
        False,
        True,
    ]
    for resource in ("mem_mb", "runtime"):
        assert max(getattr(job.cost, resource) for job in large) > max(
            getattr(job.cost, resource) for job in small
        )


def test_a_failed_point_names_itself_and_a_new_value_spares_the_old(tmp_path):
    write_study(
        tmp_path, WITHOUT_NORMS, **OMP_ALONE, sweep={"variation": [0.1, 3], "sampling.seed": [0, 1]}
    )
    output = run(tmp_path, "run", "study.yaml", "--keep-going", code=1)
    assert "error: at variation=3, sampling.seed=1: model.yaml: a sample is unstable" in output
    folder = tmp_path / "results" / "study"
    sweep = xarray.load_dataset(folder / "sweep.nc")
    assert sweep["error"].dims == ("variation", "sampling_seed", "method", "q", "output")
    assert sweep["error"].notnull().all(["method", "q", "output"]).values.tolist() == [
        [True] * 2,
        [False] * 2,
    ]
    rows = list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))
    assert len(rows) == 40 and float(rows[0]["error"]) == sweep["error"].values.flat[0]
    assert "points failed" in (folder / "report.html").read_text()
    assert (folder / "figures" / "sweep_by_variation.pdf").exists()

    write_study(
        tmp_path, WITHOUT_NORMS, **OMP_ALONE, sweep={"variation": [0.1], "sampling.seed": [2, 0, 1]}
    )
    planned = Counter(run(tmp_path, "run", "study.yaml", "--", "--dry-run").splitlines())
    rules = ("simulate_samples", "select_by_pursuit", "compare_methods", "integrate_galerkin")
    assert [planned[f"rule {rule}:"] for rule in rules] == [1, 1, 1, 0]


def test_a_sweep_through_the_cluster_generic_executor(tmp_path):
    (tmp_path / "p.csv").write_text("m\n1.8\n1.9\n2.0\n2.1\n2.2\n")
    (tmp_path / "y.csv").write_text("".join(f"{m * m},{m}\n" for m in (1.8, 1.9, 2.0, 2.1, 2.2)))
    box = {"parameters": {"m": OSCILLATOR["parameters"]["m"]}}
    sampling = {"points": "p.csv", "values": "y.csv"}
    write_study(tmp_path, box, time={"end": 2}, sampling=sampling, sweep={"basis.degree": [1, 2]})
    submit = tmp_path / "submit.py"
    submit.write_text(
        "import subprocess as s, sys\n"
        "print(*sys.argv[1:4], file=open('submitted', 'a'))\n"
        "print(s.Popen(['sh', sys.argv[4]], stdout=s.DEVNULL, stderr=s.DEVNULL).pid)\n"
    )
    command = f'"{sys.executable}" submit.py {{threads}} {{resources.mem_mb}} {{resources.runtime}}'
    executor = [
        "--executor",
        "cluster-generic",
        "--cluster-generic-submit-cmd",
        command,
        "--jobs",
        "2",
    ]
    run(
        tmp_path,
        "run",
        "study.yaml",
        "--",
        "results/study/sweep.nc",
        *executor,
        "--seconds-between-status-checks",
        "1",
    )
    requests = [
        [*map(int, line.split())] for line in (tmp_path / "submitted").read_text().splitlines()
    ]
    assert len(requests) == 6 and min(map(min, requests)) >= 1
    residuals = (
        xarray.load_dataset(tmp_path / "results/study/sweep.nc")["residual"].min("q").squeeze()
    )
    assert residuals.sel(basis_degree=2) < 1e-12 < residuals.sel(basis_degree=1)
