"""The stage `compare_methods`: the selection methods against each other and against the model.

They are tested on *fresh* runs, the held-out ones that no fit has seen, and against the Galerkin
solution. A *spread error* is a root-mean-square error over the output's standard deviation.
"""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
from xarray import Dataset

from chaosieve.model.polynomials.statistics import spread, time_weights
from chaosieve.results.expansion import is_factored
from chaosieve.results.variables import basis_of, labelled_dataset, names_of
from chaosieve.stages.shared.problems import regression_problems
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.shared.source import source_of_runs
from chaosieve.stages.steps.field_check import check_field
from chaosieve.stages.steps.galerkin_check import galerkin_contradicts_runs
from chaosieve.stages.steps.method_errors import errors_of_output
from chaosieve.stages.steps.two_levels import fresh_runs, with_model_errors
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.wording import quote_names

logger = logging.getLogger(__name__)

# Fresh runs that the reduced model repeats, which bounds the work of measuring its error.
_RUNS_OF_THE_REDUCED_MODEL = 100


def compare_methods(
    settings: Settings,
    *,
    samples: Dataset,
    fits: Mapping[str, Dataset],
    holdout: Dataset | None,
    galerkin: Dataset | None,
    stability: Dataset | None,
    reduced: Dataset | None,
) -> Dataset:
    """The content of comparison.nc: each method's errors for each number of terms q.

    It also has the errors on fresh runs of the surrogate, which is the best fit, and whether the
    surrogate has the study's `accuracy`. The methods' errors have the axes (method, q, output). An
    argument is None if the study lacks that result.

    Args:
        samples: samples.nc, the fitted runs.
        fits: Each selection method's result, by its name.
        holdout: holdout.nc, the fresh runs.
        galerkin: galerkin.nc, the Galerkin solution.
        stability: stability.nc, which exists only if the Galerkin system is stable. Without it, an
            unstable projection may explain that solution's errors, so no solver is blamed for them.
        reduced: reduced.nc, whose model is tested on the fresh runs too.
    """
    if "sieve" in fits and is_factored(fits["sieve"]):
        return check_field(settings, fits["sieve"], holdout, reduced)
    fits = {method: fits[method] for method in settings.selection.methods}  # order breaks a tie
    first_fit = next(iter(fits.values()))  # all have the same basis and outputs
    outputs = names_of(first_fit, "output")
    problems = regression_problems(settings, samples, basis_of(first_fit), galerkin=galerkin)

    fresh = holdout
    model_errors = None
    if holdout is not None:
        fresh = fresh_runs(settings, reduced, holdout)
        model_errors = _errors_of_reduced_model(settings, reduced, holdout, fresh)

    by_output = []
    contradicted = []
    for output, problem in enumerate(problems):
        errors = errors_of_output(
            output, problem, results=fits, holdout=fresh, accuracy=settings.accuracy
        )
        by_output.append(errors)
        if stability is not None and galerkin_contradicts_runs(problem, _least_error(fits, output)):
            contradicted.append(outputs[output])
    if contradicted:
        _warn_of_solvers(settings, contradicted)

    variables = {
        name: np.stack([errors[name] for errors in by_output], axis=-1) for name in by_output[0]
    }
    if settings.accuracy:
        variables["required_accuracy"] = np.array(settings.accuracy)
        # The cross-validated spread error that is good enough for the method `sieve`.
        variables["aim"] = fits["sieve"]["aim"].values
    if model_errors is not None:
        variables["reduced_spread_error"] = model_errors
        if fresh is not None and fresh is not holdout:
            variables |= with_model_errors(variables, model_errors)
            variables["fresh_runs"] = np.array(fresh.sizes["sample"])
    coordinates = {
        "method": list(fits),
        "q": 1 + np.arange(variables["cv_error"].shape[1]),
        "degree": np.arange(variables["degree_share"].shape[2]),
        "output": outputs,
    }
    return labelled_dataset(coordinates, variables)


def _least_error(fits: Mapping[str, Dataset], output: int) -> float:
    """An output's least cross-validated spread error, over all methods and all q."""
    return min(float(fit["cv_spread_error"][:, output].min()) for fit in fits.values())


def _warn_of_solvers(settings: Settings, outputs: Sequence[str]) -> None:
    """Warns that the Galerkin solution and the runs of these `outputs` cannot both be right."""
    if settings.sampling.values:  # the runs were read from a file, not solved here
        cure = "Check that `sampling.values` holds runs of this very model and input."
    else:
        other_solver = "direct" if settings.solver.time == "auto" else "auto"
        cure = (
            f"Run again with `solver.time: {other_solver}`. If nothing changes, the samples miss a "
            "rare event: raise `sampling.count`."
        )
    logger.warning(
        "A solver is in doubt: for %s the Galerkin solution and the samples differ by more "
        "than the size of the basis can explain. %s",
        quote_names(outputs),
        cure,
    )


def _errors_of_reduced_model(
    settings: Settings, reduced: Dataset | None, holdout: Dataset, fresh: Dataset
) -> Array | None:
    """The reduced model's spread error for each output, on the first held-out runs; or None.

    Runs whose outputs are not finite do not count, and the errors are NaN if no run is left. Where
    the reduced model fails more than rarely, the full model repeats the failed runs (see
    `source_of_runs`), which then count with no error.

    The `fresh` runs give the spreads. In a check of two levels the held-out runs are few, so no
    error is taken to be less than the one that the reduction has estimated.
    """
    to_run = with_reduced_model(settings, reduced)
    if reduced is None or to_run is settings:  # there was no reduction, or it failed
        return None
    source = source_of_runs(settings, to_run)
    assert source is not None
    y = holdout["y"].values  # (sample, time, output)
    weights = time_weights(holdout["time"].values)
    reduced_y, _ = source.run(holdout["parameters"].values[:_RUNS_OF_THE_REDUCED_MODEL])
    squared_errors = (reduced_y - y[:_RUNS_OF_THE_REDUCED_MODEL]) ** 2

    is_finite = np.isfinite(squared_errors).all(axis=(1, 2))
    run_count = is_finite.sum() if is_finite.any() else np.nan
    mean_squares = weights @ squared_errors[is_finite].sum(axis=0) / run_count
    spreads = [spread(runs, weights) for runs in np.moveaxis(fresh["y"].values, 2, 0)]
    errors = np.sqrt(mean_squares) / spreads
    return errors if fresh is holdout else np.fmax(errors, reduced["reduced_spread_error"].values)
