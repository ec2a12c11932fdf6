"""The content of statistics.nc for a field.

Every output gets its mean, its deviation and its Sobol shares of the whole run. The *details*,
which are quantiles and Sobol indices at every time, go to all outputs of a small field, and to the
worst of a large one. New runs take the surrogate's place at an output where they do better: if it
has missed the accuracy, or is *biased*, as it also covers parameters at which runs fail.

Errors and biases are shares of an output's *spread*, the root of the time mean of its variance.
"""

import json
from collections.abc import Mapping

import numpy as np
from xarray import Dataset

from chaosieve.chaos.field.fresh_runs import SEQUENCES, moments_from_runs
from chaosieve.chaos.field.readings import Readings
from chaosieve.chaos.field.squares import mean_squares_by_output, squares_by_output
from chaosieve.chaos.field.surrogate import FieldSurrogate
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.model.polynomials.statistics import QUANTILES, sobol_indices, time_weights
from chaosieve.results.expansion import field_surrogate_of
from chaosieve.results.field import DETAILS, details_of, worst_outputs
from chaosieve.results.variables import labelled_dataset
from chaosieve.runs.sampling.estimates import estimate_statistics
from chaosieve.runs.sampling.work import FLOPS, affordable_run_count, expected_run
from chaosieve.stages.shared.field_readings import field_readings
from chaosieve.stages.steps.new_runs import (
    model_for_new_runs,
    reduced_model_misses,
    sampling_aim,
    tolerated_bias,
)
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# Times by outputs, up to which all outputs get details. Each value takes thousands of evaluations.
_MOST_DETAILED_VALUES = 40_000
# Nominal seconds for the new runs,
_WORK_OF_NEW_RUNS = 12.0
# which are no fewer than this, however dear,
_FEWEST_NEW_RUNS = 1024
# and no more than this, however cheap.
_MOST_NEW_RUNS = 32_768
# Nominal seconds. If the fewest runs of a full model take more, they are not made for the outputs
# that its reduced model misses, which in a field are mostly those that the input hardly reaches.
_MOST_WORK_OF_FULL_RUNS = 60.0
# The factor on the runs while their error is too large. Each try starts anew, so they are few.
_GROWTH_OF_NEW_RUNS = 4
# The flops of dense products that take as long as adding one value of a run to the sums.
_FLOPS_FOR_A_VALUE = 200


def field_statistics(
    settings: Settings,
    *,
    surrogate: Dataset,
    comparison: Dataset,
    run_sets: Mapping[RunSet, Dataset],
    reduced: Dataset | None,
) -> Dataset:
    """The statistics of a field, from the result files that the arguments name."""
    assert settings.accuracy is not None
    field = field_surrogate_of(surrogate)
    floors = surrogate["least_spread"].values
    statistics = {
        "expected_value": field.mean(),
        "standard_deviation": surrogate["standard_deviation"].values.copy(),
        "runs": np.zeros(len(floors), dtype=int),
        **_sobol_shares(field, floors),
    }
    fresh_errors = comparison["surrogate_spread_error"].values
    errors = np.maximum(fresh_errors, field.estimated_spread_error)
    bias = _bias(field, run_sets["sampling"], floors)
    # What the surrogate's statistics may be off by, where that is too much; else 0.
    is_missed = comparison["accuracy_reached"].values == 0
    if "reduced_spread_error" in comparison and _has_dear_full_runs(reduced, len(field.times)):
        # These keep the surrogate's statistics, with the warning of their miss.
        is_missed &= ~reduced_model_misses(comparison, settings.accuracy)
    doubts = np.maximum(
        np.where(is_missed, errors, 0.0),
        np.where(bias > tolerated_bias(settings.accuracy), bias, 0.0),
    )
    to_run = settings
    readings = None
    if doubts.any():
        holdout = run_sets.get("validation")
        to_run = model_for_new_runs(settings, doubts > 0, comparison, holdout, reduced)
        readings = field_readings(settings, to_run)
        _take_moments_from_runs(statistics, readings, field, doubts, floors, settings)

    coordinates = {
        "quantile": QUANTILES,
        "time": field.times,
        "output": field.outputs,
        "parameter": field.parameters,
    }
    source = np.where(statistics["runs"] > 0, "runs", "surrogate")
    result = labelled_dataset(coordinates, statistics | {"source": source}).assign_attrs(
        model_run="full" if to_run is settings else "reduced", axis_units=json.dumps(settings.units)
    )
    if field.factors.mean.size <= _MOST_DETAILED_VALUES:
        details = _details(settings, field, readings, statistics["runs"], np.arange(len(floors)))
        return result.assign(labelled_dataset({}, details).data_vars)
    worst = np.array(list(worst_outputs(result, fresh_errors)))
    details = _details(settings, field, readings, statistics["runs"], worst)
    of_worst = labelled_dataset(
        {"worst_output": [field.outputs[position] for position in worst]},
        {f"worst_{name}": values for name, values in details.items()},
    )
    return result.assign(of_worst.data_vars)


def _has_dear_full_runs(reduced: Dataset | None, times: int) -> bool:
    """Whether the model behind the `reduced` one is too large to run for a few of its outputs."""
    assert reduced is not None
    work = expected_run(int(reduced["full_states"]), times, "auto")
    return _FEWEST_NEW_RUNS * work > _MOST_WORK_OF_FULL_RUNS


def _sobol_shares(field: FieldSurrogate, floors: Array) -> dict[str, Array]:
    """The Sobol indices of the whole run (parameter, output); 0 for an output that is constant."""
    mean_squares = mean_squares_by_output(field.factors.coefficients, field.factors.output_modes)
    varies = mean_squares.sum(axis=0) > floors**2
    first_order, total = sobol_indices(field.basis.indices, np.sqrt(mean_squares) * varies)
    return {"sobol_first_share": first_order, "sobol_total_share": total}


def _bias(field: FieldSurrogate, samples: Dataset, floors: Array) -> Array:
    """For each output, about the most by which the failed region moves its mean or its deviation.

    Let that region have the probability f, and lie z spreads from the mean. It moves the mean by
    up to f z, and the deviation by f |z^2 - 1| / 2. Both are at most f (z^2 + 1) / 2.
    """
    if "failed_parameters" not in samples:
        return np.zeros(len(floors))
    _, coefficients, _, modes = field.factors
    weights = samples["failed_weight"].values  # on the scale at which the kept runs sum to 1
    failed = Vandermonde(field.basis, samples["failed_parameters"].values).multiply(coefficients)
    failed *= np.sqrt(weights)[:, None, None]
    variances = squares_by_output(coefficients.reshape(-1, len(modes)), modes)
    squared_distances = squares_by_output(failed.reshape(-1, len(modes)), modes)
    bias = (squared_distances / np.maximum(variances, floors**2) + weights.sum()) / 2
    return np.where(variances > floors**2, bias, 0.0)


def _take_moments_from_runs(
    statistics: dict[str, Array],
    readings: Readings,
    field: FieldSurrogate,
    doubts: Array,
    floors: Array,
    settings: Settings,
) -> None:
    """Overwrites the moments of the outputs at which new runs err by less than the `doubts`."""
    outputs = np.flatnonzero(doubts)
    times, reading_count = readings.source.shape
    flops = _FLOPS_FOR_A_VALUE + (0 if readings.readout is None else 2 * reading_count)
    work = readings.source.work + flops * times * len(outputs) / FLOPS
    most = affordable_run_count(_WORK_OF_NEW_RUNS, work, _FEWEST_NEW_RUNS, _MOST_NEW_RUNS)
    weights = time_weights(field.times)
    assert settings.accuracy is not None
    count = _FEWEST_NEW_RUNS
    while True:
        moments = moments_from_runs(
            readings, outputs, field.basis.parameters, weights, count // SEQUENCES, settings.seed
        )
        spreads = np.maximum(np.sqrt(weights @ moments.deviation**2), floors[outputs])
        errors = moments.error / spreads
        if count == most or errors.max() <= sampling_aim(settings.accuracy):
            break
        count = min(_GROWTH_OF_NEW_RUNS * count, most)

    is_better = errors < doubts[outputs]
    if not is_better.any():
        return
    taken = outputs[is_better]
    statistics["expected_value"][:, taken] = moments.mean[:, is_better]
    statistics["standard_deviation"][:, taken] = moments.deviation[:, is_better]
    statistics["runs"][taken] = moments.runs
    statistics["sampling_error"] = np.full(len(doubts), np.nan)
    statistics["sampling_error"][taken] = errors[is_better]


def _details(
    settings: Settings,
    field: FieldSurrogate,
    readings: Readings | None,
    run_counts: Array,
    outputs: Array,
) -> dict[str, Array]:
    """The details of some `outputs`: from runs where their moments are, else of the surrogate."""
    details = details_of(field.select([field.outputs[position] for position in outputs]))
    from_runs = run_counts[outputs] > 0
    if readings is None or not from_runs.any():
        return details
    assert settings.accuracy is not None
    estimates = estimate_statistics(
        readings.of_outputs(outputs[from_runs]),
        field.basis.parameters,
        weights=time_weights(field.times),
        levels=np.array(QUANTILES),
        aims=np.full(from_runs.sum(), sampling_aim(settings.accuracy)),
        seed=settings.seed,
    )
    details["sobol_error"] = np.full((len(field.parameters), len(outputs)), np.nan)
    for name in DETAILS:
        details[name][..., from_runs] = estimates.values[name]
    return details
