"""The errors and total times of the paper's methods, the adaptive ones, and OpenTURNS.

Each model is run with a basis of fixed degree and with an adaptive one. An error is the *held-out*
one: the relative L2 error on fresh runs of the true model, averaged over time. Arguments choose
models by name (paper, circuit, heat); without any, all run.
"""

import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from xarray import DataArray, Dataset, load_dataset

from chaosieve.api import load_surrogate
from chaosieve.results.variables import parameters_of
from chaosieve.support.project import EXAMPLES, PAPER_STUDY
from harness import StudyRun, print_machine, print_table, run_study, time_call
from peer_chaos import predict_by_lars

SEEDS = [0, 1, 2, 3, 4]  # of the samples; the first table gives medians over them
PEER_TIMES = 10  # OpenTURNS fits each time alone, and would take hours for all of the paper's


class ModelStudies(NamedTuple):
    """A model's two study files, and the values for `--set` that make the second adaptive."""

    fixed: Path
    adaptive: Path
    adaptive_overrides: Mapping[str, object]


def example_studies(name: str, max_size: int) -> ModelStudies:
    """An example's study as it is, and with up to `max_size` adaptive polynomials and 4 methods."""
    study = EXAMPLES / f"{name}.yaml"
    overrides = {
        "basis": f"{{adaptive: true, max_size: {max_size}}}",
        "selection.methods": "[frequency, omp, weighted, corrected]",
    }
    return ModelStudies(study, study, overrides)


# The adaptive study of the paper's model has its own file, with up to 3000 polynomials.
MODELS = {
    "paper": ModelStudies(PAPER_STUDY, EXAMPLES / "adaptive.yaml", {}),
    "circuit": example_studies("circuit", max_size=500),
    "heat": example_studies("heat", max_size=200),
}


def run_once_and_for_seeds(
    folder: Path, name: str, study: Path, overrides: Mapping[str, object]
) -> tuple[StudyRun, Dataset]:
    """A single run of the study, and the errors of its longest forms in a sweep over `SEEDS`.

    The errors are the variables of sweep.nc at the largest number of terms q, as means over the
    outputs.
    """
    single_run = run_study(folder, name, study, overrides)
    sweep = run_study(folder, f"{name}_seeds", study, {"sweep.sampling.seed": SEEDS, **overrides})
    return single_run, load_dataset(sweep.results / "sweep.nc").mean("output").isel(q=-1)


def median_rows(basis: str, errors: Dataset, baseline: DataArray) -> list[list[str]]:
    """A row for each fit on one `basis`, with medians over the seeds.

    Its numbers are the held-out error; the gain, which is the `baseline` error over that; and the
    cross-validated estimate over the held-out error.
    """

    def row(title: str, error: DataArray, estimate: DataArray | None = None) -> list[str]:
        gain = float((baseline / error).median())
        estimate_ratio = "" if estimate is None else f"{float((estimate / error).median()):.2f}"
        return [basis, title, f"{float(error.median()):.1e}", f"{gain:.1f}x", estimate_ratio]

    rows = []
    for method in errors["method"].values:
        fit = errors.sel({"method": method})
        title = f"`{method}`, {int(fit['q'])} terms"
        rows.append(row(title, fit["holdout_error"], fit["cv_error"]))
        with_all_terms = fit["holdout_error_all_terms"]
        if with_all_terms.notnull().all():  # NaN for a method that only selects
            rows.append(row(f"`{method}`, all terms", with_all_terms, fit["cv_error_all_terms"]))
    rows.append(row("the surrogate", errors["surrogate_holdout_error"]))
    rows.append(row("Galerkin solution, no samples", errors["galerkin_holdout_error"]))
    return rows


def compare_with_openturns(fixed_results: Path, adaptive_results: Path) -> None:
    """Print the errors of OpenTURNS' fit and of the surrogates in these two folders of results.

    OpenTURNS gets the samples and the degree of the fixed study. The errors are those of the first
    output, in the middle of each of `PEER_TIMES` equal parts of the run.
    """
    samples = load_dataset(fixed_results / "samples.nc").isel(output=0)
    holdout = load_dataset(fixed_results / "holdout.nc").isel(output=0)
    degree = int(load_dataset(fixed_results / "norms.nc")["multi_index"].max())
    time_count = samples.sizes["time"]
    stride = time_count // PEER_TIMES
    times = np.arange(stride // 2, time_count, stride)
    points = samples["parameters"].values
    y = samples["y"].values[:, times]
    fresh_points = holdout["parameters"].values
    true_y = holdout["y"].values[:, times]

    seconds, peer_y = time_call(
        lambda: predict_by_lars(parameters_of(samples), points, y, fresh_points, degree)
    )
    predictions = {f"OpenTURNS LARS, degree {degree} ({seconds:.1f} s for these ten times)": peer_y}
    for basis, results in ((f"degree {degree}", fixed_results), ("adaptive", adaptive_results)):
        surrogate = load_surrogate(results / "surrogate.nc")
        predictions[f"surrogate, {basis}"] = surrogate.predict(fresh_points)[:, times, 0]

    rows = []
    for title, predicted in predictions.items():
        errors = np.linalg.norm(predicted - true_y, axis=0) / np.linalg.norm(true_y, axis=0)
        rows.append([title, f"{errors.mean():.1e}"])
    print_table(["Fit", "Held-out error at ten times"], rows)


def report_on_model(folder: Path, model: str) -> None:
    """Run the studies of the model of this name in `folder`, and print their times and errors."""
    studies = MODELS[model]
    fixed_run, fixed_errors = run_once_and_for_seeds(folder, f"{model}_fixed", studies.fixed, {})
    adaptive_run, adaptive_errors = run_once_and_for_seeds(
        folder, f"{model}_adaptive", studies.adaptive, studies.adaptive_overrides
    )
    print(
        f"{model}: a whole run takes {fixed_run.seconds:.0f} s, and adaptive "
        f"{adaptive_run.seconds:.0f} s\n"
    )
    # Gains are over the paper's method: least squares on the largest norms, at the fixed degree.
    baseline = fixed_errors["holdout_error"].sel({"method": "frequency"})
    rows = [
        *median_rows("fixed", fixed_errors, baseline),
        *median_rows("adaptive", adaptive_errors, baseline),
    ]
    print_table(["Basis", "Fit", "Held-out error", "Gain", "Estimate / error"], rows)
    compare_with_openturns(fixed_run.results, adaptive_run.results)


def main(names: Sequence[str]) -> None:
    """Print the tables for the models of these names, or for all."""
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for name in names or MODELS:
            report_on_model(Path(folder), name)


if __name__ == "__main__":
    main(sys.argv[1:])
