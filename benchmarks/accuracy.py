"""Held-out error and total time of the paper's methods, the adaptive ones, and OpenTURNS.

Arguments choose models by name (paper, circuit, heat); without any, all run.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray

from chaosieve.api import load_surrogate
from chaosieve.results.variables import parameters_of
from chaosieve.support.project import EXAMPLES, PAPER_STUDY
from harness import print_machine, print_table, run_study, timed
from peer_chaos import sparse_lars

SEEDS = [0, 1, 2, 3, 4]
ALL_METHODS = "[frequency, omp, weighted, corrected]"
# The study with a fixed degree, then the file and the keys that make it adaptive.
MODELS = {
    "paper": (PAPER_STUDY, EXAMPLES / "adaptive.yaml", {}),
    **{
        name: (
            EXAMPLES / f"{name}.yaml",
            EXAMPLES / f"{name}.yaml",
            {"basis": f"{{adaptive: true, max_size: {size}}}", "selection__methods": ALL_METHODS},
        )
        for name, size in (("circuit", 500), ("heat", 200))
    },
}


def compare_with_peer(fixed: Path, adaptive: Path) -> None:
    """On the samples of seed 0, for the first output, at ten evenly spaced times."""
    samples, fresh = (
        xarray.load_dataset(fixed / f"{name}.nc").isel(output=0) for name in ("samples", "holdout")
    )
    count = samples.sizes["time"]
    times = np.arange(count // 20, count, count // 10)
    degree = int(xarray.load_dataset(fixed / "norms.nc")["multi_index"].max())
    x, y, new = (
        samples["parameters"].values,
        samples["y"].values[:, times],
        fresh["parameters"].values,
    )
    seconds, lars = timed(lambda: sparse_lars(parameters_of(samples), x, y, new, degree))
    predictions = {f"OpenTURNS LARS, degree {degree} ({seconds:.1f} s for these ten times)": lars}
    for title, folder in (
        (f"surrogate, degree {degree}", fixed),
        ("surrogate, adaptive", adaptive),
    ):
        predictions[title] = load_surrogate(folder / "surrogate.nc").predict(
            fresh["parameters"].values
        )[:, times, 0]
    true = fresh["y"].values[:, times]
    errors = {
        title: np.linalg.norm(y - true, axis=0) / np.linalg.norm(true, axis=0)
        for title, y in predictions.items()
    }
    print_table(
        ["Fit", "Held-out error at ten times"],
        [[title, f"{own.mean():.1e}"] for title, own in errors.items()],
    )


def median_rows(basis: str, sweep: xarray.Dataset, baseline: xarray.DataArray) -> list[list[str]]:
    def row(
        title: str, error: xarray.DataArray, estimate: xarray.DataArray | None = None
    ) -> list[str]:
        honesty = "" if estimate is None else f"{float((estimate / error).median()):.2f}"
        return [
            basis,
            title,
            f"{float(error.median()):.1e}",
            f"{float((baseline / error).median()):.1f}x",
            honesty,
        ]

    rows, last = [], sweep.isel(q=-1)
    for method in sweep["method"].values:
        own = last.sel({"method": method})
        rows.append(
            row(f"`{method}`, {int(own['q'])} terms", own["holdout_error"], own["cv_error"])
        )
        if own["holdout_error_all_terms"].notnull().all():
            rows.append(
                row(
                    f"`{method}`, all terms",
                    own["holdout_error_all_terms"],
                    own["cv_error_all_terms"],
                )
            )
    rows.append(row("the surrogate", last["surrogate_holdout_error"]))
    return [*rows, row("Galerkin solution, no samples", last["galerkin_holdout_error"])]


def report(folder: Path, model: str) -> None:
    fixed, adaptive, keys = MODELS[model]
    singles, sweeps = [], []
    for basis, study, own in (("fixed", fixed, {}), ("adaptive", adaptive, keys)):
        singles.append(run_study(folder, f"{model}_{basis}", study, **own))
        swept = run_study(
            folder, f"{model}_{basis}_seeds", study, sweep__sampling__seed=SEEDS, **own
        )
        sweeps.append(xarray.load_dataset(swept.results / "sweep.nc").mean("output"))
    baseline = sweeps[0]["holdout_error"].sel({"method": "frequency"}).isel(q=-1)
    print(
        f"{model}: a whole run takes {singles[0].seconds:.0f} s, and adaptive "
        f"{singles[1].seconds:.0f} s\n"
    )
    rows = median_rows("fixed", sweeps[0], baseline) + median_rows("adaptive", sweeps[1], baseline)
    print_table(["Basis", "Fit", "Held-out error", "Gain", "Estimate / error"], rows)
    compare_with_peer(singles[0].results, singles[1].results)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or MODELS:
            report(Path(scratch), name)
