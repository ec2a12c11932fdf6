"""`chaosieve predict`: evaluate a surrogate at the points of a file."""

import logging
import warnings
from argparse import Namespace
from pathlib import Path

from xarray import Dataset

from chaosieve.chaos.surrogate import Surrogate
from chaosieve.files.tables.points import read_points
from chaosieve.results.expansion import load_surrogate
from chaosieve.results.netcdf import write_result
from chaosieve.results.tables import write_csv
from chaosieve.results.variables import labelled_dataset, with_parameters
from chaosieve.support import limits
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)


def execute(options: Namespace) -> int:
    """Writes the predictions as a tidy CSV table, or as NetCDF with statistics. Returns 0."""
    out = options.out
    if out.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"--out {out}: give a name that ends in .nc or .csv.")
    if out.resolve() in (options.surrogate.resolve(), options.points.resolve()):
        raise InputError(f"--out {out}: this would overwrite an input. Give another name.")
    surrogate = load_surrogate(options.surrogate)
    points = read_points(options.points, surrogate.parameters).values
    y, cautions = _predict(surrogate, points, options.points)
    for caution in cautions:
        logger.warning("%s", caution)

    if out.suffix.lower() == ".csv":
        table = labelled_dataset({"time": surrogate.times, "output": surrogate.outputs}, {"y": y})
        write_csv(out, table, ["sample", "time", "output"])
    else:
        sources = {"surrogate": str(options.surrogate), "points": str(options.points)}
        write_result(out, _with_statistics(surrogate, points, y), sources, cautions)
    print(f"Wrote {out}: {y.shape[0]} samples at {y.shape[1]} times.")
    return 0


def _predict(surrogate: Surrogate, points: Array, file: Path) -> tuple[Array, list[str]]:
    """The outputs, of shape (sample, time, output), and the surrogate's warnings about them."""
    if len(points) * len(surrogate.times) * len(surrogate.outputs) > limits.ARRAY_ENTRIES:
        raise InputError(
            f"{file}: the result would hold more than {limits.ARRAY_ENTRIES:,} values. "
            "Split the file."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            y = surrogate.predict(points)
        except ValueError as error:  # a point lies where the polynomials cannot be evaluated
            raise InputError(f"{file}: {error}. Remove those rows.") from None
    return y, [f"{file}: {warning.message}" for warning in caught]


def _with_statistics(surrogate: Surrogate, points: Array, y: Array) -> Dataset:
    """The points and predictions, with the surrogate's own statistics and cross-validated errors.

    The statistics are over the parameters' laws, and not over these points. `estimated_error` is
    relative to the output's size, and `estimated_spread_error` to its standard deviation.
    """
    variables = {
        "parameters": points,
        "y": y,
        "expected_value": surrogate.mean(),
        "standard_deviation": surrogate.standard_deviation(),
        "estimated_error": surrogate.estimated_error,
        "estimated_spread_error": surrogate.estimated_spread_error,
    }
    result = labelled_dataset({"time": surrogate.times, "output": surrogate.outputs}, variables)
    return with_parameters(result, surrogate.basis.parameters)
