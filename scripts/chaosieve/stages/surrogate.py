"""The stage `build_surrogate`: the best of all fits, with its quantiles and Sobol shares.

A *Sobol share* is a Sobol index for the whole run: a share of the time-averaged variance. A *spread
error* is a root-mean-square error over the output's standard deviation.
"""

from collections.abc import Mapping

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection.sobol_shares import leading_pairs, sobol_intervals
from chaosieve.model.polynomials.statistics import QUANTILES, time_weights
from chaosieve.results.expansion import is_factored, surrogate_of
from chaosieve.results.variables import basis_of, labelled_dataset, names_of
from chaosieve.stages.shared.best_fit import best_fit
from chaosieve.stages.steps.field_fit import field_surrogate
from chaosieve.study.settings import Settings

# Random points whose values give the surrogate's quantiles; 100 lie beyond each outermost one.
_RANDOM_QUANTILE_POINTS = 4000
# Quasi-random points in their place, for a study with `accuracy`. With the random ones, the outer
# quantiles of a normal output have a standard error of 4% of its deviation.
_SOBOL_QUANTILE_POINTS = 8192
# Pairs of parameters whose second-order share is stored. All would grow as their number squared.
_MOST_PAIRS = 20


def build_surrogate(settings: Settings, samples: Dataset, fits: Mapping[str, Dataset]) -> Dataset:
    """The content of surrogate.nc: each output's best fit by cross-validation, with statistics.

    `samples` is samples.nc, and `fits` has each selection method's result under its name. The
    held-out runs have no say, so they remain a fair test of the choice.
    """
    if "sieve" in fits and is_factored(fits["sieve"]):
        return field_surrogate(fits["sieve"])
    surrogate = best_fit(settings, samples, fits)
    surrogate = surrogate.assign(_quantiles(settings, surrogate).data_vars)
    return surrogate.assign(_sobol_shares(surrogate, samples).data_vars)


def _quantiles(settings: Settings, expansion: Dataset) -> Dataset:
    """The expansion's quantiles at each time, from its values at many points."""
    surrogate = surrogate_of(expansion)
    if settings.accuracy:
        quantiles = surrogate.quantiles(QUANTILES, _SOBOL_QUANTILE_POINTS, design="sobol")
    else:
        quantiles = surrogate.quantiles(QUANTILES, _RANDOM_QUANTILE_POINTS, design="random")
    return labelled_dataset({"quantile": QUANTILES}, {"quantiles": quantiles})


def _sobol_shares(surrogate: Dataset, samples: Dataset) -> Dataset:
    """95% intervals of the first-order and total shares, and the shares of the leading pairs.

    The intervals are NaN for an output that varies and whose spread error is unknown.
    """
    basis = basis_of(surrogate)
    points = samples["parameters"].values
    # Points that were not drawn from the parameters' laws come with importance weights.
    run_weights = samples["weight"].values if "weight" in samples else np.ones(len(points))
    # Scaled by these, a sum of squares over time is a mean over time.
    root_weights = np.sqrt(time_weights(surrogate["time"].values))
    # (output, basis, time)
    coefficients = np.moveaxis(surrogate["coefficients"].values, 2, 0) * root_weights

    intervals = [
        sobol_intervals(
            basis,
            coefficients[output],
            points=points,
            y=samples["y"].values[..., output] * root_weights,
            run_weights=run_weights,
            error=error,
        )
        for output, error in enumerate(surrogate["estimated_spread_error"].values)
    ]
    first_order, total = np.stack(intervals, axis=-1)  # each (lower and upper, parameter, output)
    variables = {
        "sobol_first_lower": first_order[0],
        "sobol_first_upper": first_order[1],
        "sobol_total_lower": total[0],
        "sobol_total_upper": total[1],
    }

    mean_squares = np.sum(coefficients**2, axis=2).T  # (basis, output)
    pairs, pair_shares = leading_pairs(basis.indices, mean_squares, _MOST_PAIRS)
    if len(pairs) == 0:
        return labelled_dataset({}, variables)
    names = names_of(surrogate, "parameter")
    labels = [f"{names[first]} {names[second]}" for first, second in pairs]
    return labelled_dataset({"pair": labels}, variables | {"sobol_second": pair_shares})
