"""The regression problems that a job's input files describe."""

from collections.abc import Iterator

import numpy as np
import xarray

from chaosieve.polynomials.basis import Basis, Parameters
from chaosieve.polynomials.statistics import time_weights
from chaosieve.results.netcdf import read_result
from chaosieve.results.variables import basis_of, parameters_of
from chaosieve.selection.problem import Problem
from chaosieve.workflow.job import Job


def basis_for(job: Job, parameters: Parameters) -> Basis:
    if job.has("basis"):
        return basis_of(job.load("basis"))
    return Basis.of_degree(parameters, job.settings["basis"]["degree"])


def problems_for(job: Job, samples: xarray.Dataset) -> Iterator[Problem]:
    """One for each output, with the norms and the Galerkin solution if the job has them."""
    basis, selection = basis_for(job, parameters_of(samples)), job.settings["selection"]
    norms = job.load("norms", "norm")["norm"].values if job.has("norms") else None
    galerkin = None
    if job.has("galerkin"):
        galerkin = job.load("galerkin", "coefficients")["coefficients"].values
    for output in range(samples.sizes["output"]):
        yield Problem(
            basis,
            samples["parameters"].values,
            np.ascontiguousarray(samples["y"].values[:, :, output]),
            selection["max_terms"],
            selection.get("tolerance", 0.0),
            1e6 * selection.get("memory_mb", 400.0),
            None if norms is None else norms[:, output],
            None if galerkin is None else np.ascontiguousarray(galerkin[:, :, output]),
            time_weights(samples["time"].values),
        )


def fits_for(job: Job) -> dict[str, xarray.Dataset]:
    return {path.stem: read_result(path) for path in job.paths("fits")}
