"""The paper's study through plain Snakemake, in a copy of the project."""

import json
import os
import re
import shutil
import sys

import pytest
import xarray

from chaosieve.report.claims import PaperRun, claims_page
from chaosieve.results.regression import compare_snapshots, take_snapshot
from helpers import DATA, ROOT, planned_rules, run

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "2"]
CONTRACT = {
    "samples": {"parameters": "sample parameter", "y": "sample time output"},
    "galerkin": {
        "multi_index": "basis parameter",
        "coefficients": "basis time output",
        "expected_value": "time output",
        "standard_deviation": "time output",
        "sobol_first": "parameter time output",
        "sobol_total": "parameter time output",
    },
    "stability": {"spectral_abscissa": ""},
    "norms": {"multi_index": "basis parameter", "norm": "basis output", "bound": "q output"},
    "frequency": {
        "order": "q time output",
        "coefficients": "q time output",
        "residual": "q time output",
    },
    "omp": {"order": "q time output", "stop_reason": "time output"},
    "comparison": {
        "error": "method q output",
        "residual": "method q output",
        "holdout_error": "method q output",
        "surrogate_spread_error": "output",
        "overlap": "q output",
        "condition": "q output",
        "degree_share": "method q degree output",
    },
    "surrogate": {
        "multi_index": "basis parameter",
        "coefficients": "basis time output",
        "estimated_error": "output",
        "estimated_spread_error": "output",
    },
    "statistics": {
        "expected_value": "time output",
        "standard_deviation": "time output",
        "quantiles": "quantile time output",
        "source": "output",
    },
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a clone")
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    for name in ("scripts", "examples"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(DATA / "points.csv", folder)
    (folder / "config.yaml").write_text(
        (ROOT / "config.yaml").read_text().replace("design: random", "points: points.csv")
    )
    run(folder, command=SNAKEMAKE)
    return folder


def result(project, name):
    return xarray.load_dataset(project / "results" / "paper" / f"{name}.nc")


@pytest.mark.parametrize("name", CONTRACT)
def test_result_files_keep_the_contract(project, name):
    dataset = result(project, name)
    for variable, dimensions in CONTRACT[name].items():
        assert set(dataset[variable].dims) == set(dimensions.split())
    assert all(variable.attrs["long_name"] for variable in dataset.variables.values())
    assert dataset.attrs["format_version"] == 1 and dataset.attrs["chaosieve_version"]
    assert json.loads(dataset.attrs["settings"])["variation"] == 0.05


def test_figures_and_warnings(project):
    folder = project / "results" / "paper"
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        figures = sorted((folder / "figures").glob(f"fig?_*.{suffix}"))
        assert len(figures) == 8 and all(path.read_bytes().startswith(magic) for path in figures)
    report = (folder / "report.html").read_text()
    assert "grid is too coarse" in report and "Spread error" in report


def test_verdicts_follow_the_measurements(project):
    def verdicts(page):
        return {
            row[1].strip(): row[3].strip()
            for row in (line.split("|") for line in page.splitlines()[4:])
        }

    written = verdicts((project / "results" / "paper" / "claims.md").read_text())
    assert written["Least squares is well conditioned"] == "holds"
    assert written["The truncation error is negligible"] == "does not hold"
    comparison, *others = (
        result(project, n) for n in ("comparison", "norms", "norms_refined", "stability")
    )
    comparison["condition"] *= 1000
    comparison["galerkin_holdout_error"] /= 1000
    altered = verdicts(claims_page(PaperRun(15.8, comparison, *others), None))
    assert {claim for claim in written if written[claim] != altered[claim]} == {
        "Least squares is well conditioned",
        "The truncation error is negligible",
    }


def test_a_second_run_does_nothing(project):
    assert "Nothing to be done" in run(project, command=SNAKEMAKE)


def test_lint_finds_nothing_and_snakemake_can_report(project):
    assert "good condition" in run(project, "--lint", command=SNAKEMAKE)
    run(project, "--report", "snakemake.html", command=SNAKEMAKE)
    assert "fig6_errors.png" in (project / "snakemake.html").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "rerun", "spared"),
    [
        (
            "config.yaml",
            "points: points.csv",
            "design: lhs",
            {"simulate_samples", "select_by_norms", "select_by_pursuit"},
            {"integrate_galerkin", "compute_norms", "check_stability"},
        ),
        (
            "examples/mass_spring_damper.yaml",
            "[[0, 0, 0, 1]]",
            "[[0, 0, 1, 0]]",
            {"simulate_samples", "integrate_galerkin", "compute_norms", "check_stability"},
            set(),
        ),
        (
            "scripts/chaosieve/chaos/selection/omp.py",
            "import numpy as np",
            "import numpy as np  # changed",
            {"select_by_pursuit", "compare_methods"},
            {"simulate_samples", "integrate_galerkin", "compute_norms"},
        ),
        (
            "scripts/chaosieve/chaos/norms/trapezoid.py",
            "import numpy as np",
            "import numpy as np  # changed",
            {"compute_norms"},
            {"simulate_samples", "integrate_galerkin"},
        ),
    ],
)
def test_a_change_reruns_just_what_depends_on_it(project, file, old, new, rerun, spared):
    original = (project / file).read_text()
    assert old in original
    (project / file).write_text(original.replace(old, new))
    try:
        planned = planned_rules(run(project, "--dry-run", command=SNAKEMAKE))
    finally:
        (project / file).write_text(original)
    assert rerun <= planned and not spared & planned


def test_the_manuals_new_stage_runs(project):
    page, original = (
        (ROOT / "docs/architecture.md").read_text(),
        (project / "Snakefile").read_text(),
    )
    for file, text in re.findall(r"^```\w+\n# (\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        with (project / file).open("a") as stream:
            stream.write(f"\n\n{text}")
    own_package = os.environ | {"PYTHONPATH": str(project / "scripts")}
    try:
        run(project, "results/paper/peaks.nc", command=SNAKEMAKE, env=own_package)
    finally:
        (project / "Snakefile").write_text(original)
    assert result(project, "peaks")["peak"].max() == abs(result(project, "samples")["y"]).max()


def test_bad_input_stops_snakemake_before_any_job(project):
    output = run(project, "--config", "selection={max_terms: 501}", command=SNAKEMAKE, code=2)
    assert "selection.max_terms: 501 terms" in output and not planned_rules(output)


def test_the_stored_reference_catches_one_percent_in_one_spring(project):
    stored = xarray.load_dataset(ROOT / "results" / "reference" / "paper.nc")

    def drifted(name):
        files = [project / "results" / name / file for file in ("galerkin.nc", "norms.nc")]
        rows = compare_snapshots(take_snapshot(files), stored, {})
        return {row.variable for row in rows if row.has_drifted and not row.remark}

    model = (project / "examples" / "mass_spring_damper.yaml").read_text()
    (project / "stiffer.yaml").write_text(model.replace("mean: 9,", "mean: 9.09,"))
    targets = "results/stiffer/galerkin.nc", "results/stiffer/norms.nc"
    run(
        project,
        "run",
        "--set",
        "model=stiffer.yaml",
        "--set",
        "name=stiffer",
        "--",
        *targets,
    )
    assert drifted("paper") == set()
    assert drifted("stiffer") == {"expected_value", "standard_deviation", "norm"}
