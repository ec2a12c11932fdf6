"""`chaosieve predict`: evaluate a surrogate at the points of a file."""

import logging
import warnings
from argparse import Namespace

from chaosieve.files.tables.points import read_points
from chaosieve.results.expansion import load_surrogate
from chaosieve.results.netcdf import write_result
from chaosieve.results.tables import write_csv
from chaosieve.results.variables import dataset, with_parameters
from chaosieve.support import limits
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)


def execute(options: Namespace) -> int:
    out = options.out
    if out.suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"--out {out}: give a name that ends in .nc or .csv.")
    if out.resolve() in (options.surrogate.resolve(), options.points.resolve()):
        raise InputError(f"--out {out}: this would overwrite an input. Give another name.")
    surrogate = load_surrogate(options.surrogate)
    points = read_points(options.points, surrogate.parameters).values
    if len(points) * surrogate.coefficients[0].size > limits.ARRAY_ENTRIES:
        raise InputError(
            f"{options.points}: the result would hold more than {limits.ARRAY_ENTRIES:,} values. "
            "Split the file."
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            y = surrogate.predict(points)
        except ValueError as error:
            raise InputError(f"{options.points}: {error}. Remove those rows.") from None
    notes = [f"{options.points}: {warning.message}" for warning in caught]
    for note in notes:
        logger.warning("%s", note)
    coordinates = {"time": surrogate.times, "output": surrogate.outputs}
    if out.suffix.lower() == ".csv":
        write_csv(out, dataset(coordinates, {"y": y}), ["sample", "time", "output"])
    else:
        variables = {
            "parameters": points,
            "y": y,
            "expected_value": surrogate.mean(),
            "standard_deviation": surrogate.standard_deviation(),
            "estimated_error": surrogate.estimated_error,
            "estimated_spread_error": surrogate.estimated_spread_error,
        }
        result = with_parameters(dataset(coordinates, variables), surrogate.basis.parameters)
        write_result(
            out, result, {"surrogate": str(options.surrogate), "points": str(options.points)}, notes
        )
    print(f"Wrote {out}: {y.shape[0]} samples at {y.shape[1]} times.")
    return 0
