"""The stage `compute_statistics`: the best mean, deviation and quantiles that a study has.

They are the surrogate's, except for the outputs at which runs of the model are the better source.
That can be so for three reasons: the surrogate errs much; its 95% band does not hold 95% of the
runs; or it is *biased*, as it also covers parameters at which runs failed and were left out.
The Sobol indices are replaced only by new runs, and not by those that the study already has.
"""

import json
from collections.abc import Mapping

import numpy as np
from xarray import Dataset

from chaosieve.results.expansion import is_factored, spread_errors
from chaosieve.results.variables import labelled_dataset, names_of
from chaosieve.stages.messages.missed_accuracy import warn_of_missed_accuracy
from chaosieve.stages.messages.poor_fit import warn_of_poor_fits
from chaosieve.stages.steps.failure_bias import bias_from_failures
from chaosieve.stages.steps.field_statistics import field_statistics
from chaosieve.stages.steps.new_runs import take_new_runs_for_accuracy, take_new_runs_for_bias
from chaosieve.stages.steps.runs_at_hand import fair_runs, model_can_run, take_runs_at_hand
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# The variables of surrogate.nc from which those of statistics.nc start.
_STATISTICS = ("expected_value", "standard_deviation", "quantiles", "sobol_first", "sobol_total")


def compute_statistics(
    settings: Settings,
    *,
    surrogate: Dataset,
    comparison: Dataset,
    samples: Dataset,
    holdout: Dataset | None,
    grown_basis: Dataset | None,
    reduced: Dataset | None,
) -> Dataset:
    """The content of statistics.nc. Warns if the surrogate is poor, or has missed the `accuracy`.

    For each output, `source` says where its statistics come from, and `runs` from how many runs: 0
    for the surrogate. The attribute `model_run` is "reduced" if that model made new runs, and else
    "full", even if no new runs were made. An argument is None if the study lacks that result.

    Args:
        surrogate: surrogate.nc, with its statistics.
        comparison: comparison.nc, with the surrogate's errors on held-out runs.
        samples: samples.nc, the fitted runs.
        holdout: holdout.nc, the held-out runs.
        grown_basis: basis.nc, on whose record of growth the advice rests.
        reduced: reduced.nc, whose model may make the new runs.
    """
    run_sets: dict[RunSet, Dataset] = {"sampling": samples}
    if holdout is not None:
        run_sets["validation"] = holdout
    of_outputs = field_statistics if is_factored(surrogate) else _statistics_by_output
    result = of_outputs(
        settings, surrogate=surrogate, comparison=comparison, run_sets=run_sets, reduced=reduced
    )
    if settings.accuracy:
        assert grown_basis is not None
        warn_of_missed_accuracy(
            settings,
            surrogate=surrogate,
            comparison=comparison,
            grown_basis=grown_basis,
            statistics=result,
        )
    else:
        warn_of_poor_fits(
            settings,
            spread_errors(surrogate, comparison),
            surrogate=surrogate,
            run_sets=run_sets,
            grown_basis=grown_basis,
            run_counts=result["runs"].values,
        )
    return result


def _statistics_by_output(
    settings: Settings,
    *,
    surrogate: Dataset,
    comparison: Dataset,
    run_sets: Mapping[RunSet, Dataset],
    reduced: Dataset | None,
) -> Dataset:
    """The statistics of outputs that each have a fit of their own."""
    errors = spread_errors(surrogate, comparison)  # as shares of each output's deviation
    bias = _bias(settings, surrogate, run_sets)

    # The steps named `take_...` overwrite these, for the outputs at which runs do better.
    statistics = _statistics_of(surrogate)
    # This labels the model behind any new runs, and is "full" too if none are needed. While it is
    # None, the outputs have yet to be weighed against the runs at hand.
    model_run = None
    if settings.accuracy:
        model_run = take_new_runs_for_accuracy(
            statistics,
            settings,
            surrogate=surrogate,
            comparison=comparison,
            holdout=run_sets.get("validation"),
            reduced=reduced,
            bias=bias,
        )
    if model_run is None:  # there is no `accuracy`, or new runs are needed and cannot be made
        runs = fair_runs(settings, run_sets)  # those whose points follow the parameters' laws
        levels = surrogate["quantile"].values
        take_runs_at_hand(statistics, runs, levels=levels, errors=errors, bias=bias)
        if not settings.accuracy:
            take_new_runs_for_bias(statistics, settings, surrogate, bias, runs_at_hand=len(runs))

    return _labelled_statistics(statistics, surrogate).assign_attrs(
        model_run=model_run or "full", axis_units=json.dumps(settings.units)
    )


def _bias(settings: Settings, surrogate: Dataset, run_sets: Mapping[RunSet, Dataset]) -> Array:
    """For each output, the share of its deviation by which failed runs move its statistics.

    It is 0 if no run failed, or if the model is known only by stored runs. A stored run may have
    failed for a reason outside the model, so the surrogate is right to cover its parameters too.
    """
    has_failed_runs = any("failed_parameters" in runs for runs in run_sets.values())
    if has_failed_runs and model_can_run(settings):
        return bias_from_failures(surrogate, run_sets.values())
    return np.zeros(surrogate.sizes["output"])


def _statistics_of(surrogate: Dataset) -> dict[str, Array]:
    """Copies of the surrogate's statistics, and the number of `runs` behind each output's: 0."""
    statistics = {name: surrogate[name].values.copy() for name in _STATISTICS}
    return statistics | {"runs": np.zeros(surrogate.sizes["output"], dtype=int)}


def _labelled_statistics(statistics: dict[str, Array], surrogate: Dataset) -> Dataset:
    """The `statistics` on the surrogate's coordinates, with the `source` of each output's."""
    coordinates = {
        "quantile": surrogate["quantile"].values,
        "time": surrogate["time"].values,
        "output": names_of(surrogate, "output"),
        "parameter": names_of(surrogate, "parameter"),
    }
    source = np.where(statistics["runs"] > 0, "runs", "surrogate")
    return labelled_dataset(coordinates, statistics | {"source": source})
