"""The study's best mean, deviation and bands: the surrogate's, or those of the true runs."""

import json
import logging
from collections.abc import Mapping, Sequence

import numpy as np
import xarray
from scipy.special import bdtr, bdtrc

from chaosieve.chaos.selection.problem import Problem
from chaosieve.chaos.surrogate import LARGE_SPREAD_ERROR
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.statistics import time_weights
from chaosieve.results.expansion import spread_errors
from chaosieve.results.variables import labelled_dataset, names_of, parameters_of
from chaosieve.runs.sampling.conformity import is_fair_sample
from chaosieve.runs.sampling.estimates import (
    Estimates,
    affordable_runs,
    estimate_statistics,
    moments_and_quantiles,
    most_runs,
)
from chaosieve.runs.sampling.source import Source
from chaosieve.runs.sampling.structure import distinct_rows
from chaosieve.stages.messages.missed_accuracy import more_runs, warn_of_a_miss, without_cuts
from chaosieve.stages.messages.poor_fit import advice
from chaosieve.stages.reduction import on_reduced, source_of
from chaosieve.stages.steps.failure_bias import bias_from_failures
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.wording import names_with_errors, quote_names

logger = logging.getLogger(__name__)
_STATISTICS = ("expected_value", "standard_deviation", "quantiles", "sobol_first", "sobol_total")
_FAITHFUL = 0.01  # spread error
_VISIBLE = 0.03  # of the largest deviation
_BAND_MAY_MISS_BY = 0.02
_CHANCE = 1e-5
# Share of the spread below which new runs could not show that unstable ones are left out.
_LEAST_BIAS = 1e-3
# Unstable held-out runs at which a reduced model is tried; each may fall back on the full one.
_FAILURES_TESTED = 20
# Of those, a reduced model may miss the few that lie at the edge of stability.
_LEAST_SHARE_FOUND = 0.9


def compute_statistics(
    settings: Settings,
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    samples: xarray.Dataset,
    holdout: xarray.Dataset | None,
    basis: xarray.Dataset | None = None,
    reduced: xarray.Dataset | None = None,
) -> xarray.Dataset:
    sets: dict[RunSet, xarray.Dataset] = {"sampling": samples}
    if holdout is not None:
        sets["validation"] = holdout
    errors, outputs = spread_errors(surrogate, comparison), names_of(surrogate, "output")
    values = {name: surrogate[name].values.copy() for name in _STATISTICS}
    values["runs"], levels = np.zeros(len(outputs), dtype=int), surrogate["quantile"].values
    bias = np.zeros(len(outputs))
    if any("failed_parameters" in runs for runs in sets.values()) and _can_run(settings):
        bias = bias_from_failures(surrogate, sets.values())
    model_run = None
    if settings.accuracy:
        model_run = _take_new_runs(values, settings, surrogate, comparison, holdout, reduced, bias)
    if not model_run:
        runs_at_hand = _fair_runs(sets, settings)
        _take_runs_at_hand(values, levels, errors, bias, runs_at_hand)
        if not settings.accuracy:
            _take_stable_runs(values, settings, surrogate, bias, len(runs_at_hand))
    coordinates = {"quantile": levels, "time": surrogate["time"].values, "output": outputs}
    coordinates["parameter"] = names_of(surrogate, "parameter")
    source = np.where(values["runs"] > 0, "runs", "surrogate")
    result = labelled_dataset(coordinates, values | {"source": source}).assign_attrs(
        model_run=model_run or "full", axis_units=json.dumps(settings.units)
    )
    if settings.accuracy:
        assert basis is not None
        warn_of_a_miss(settings, surrogate, comparison, basis, result)
    elif (errors > LARGE_SPREAD_ERROR).any():
        worst, error = int(np.nanargmax(errors)), np.nanmax(errors)
        if basis is not None and settings.is_sieved:
            cure = (
                f"{more_runs(settings, basis.isel(output=worst), error, LARGE_SPREAD_ERROR / 2)}."
            )
        else:
            cure = _advice_for(worst, error, sets, surrogate, settings)
        _warn_of_poor_fits(outputs, errors, values["runs"], without_cuts(settings) or cure)
    return result


def _can_run(settings: Settings) -> bool:
    """Whether the model itself tells where it fails. Given values may fail for any reason."""
    return bool(settings.model.system or settings.model.function)


def _take_runs_at_hand(
    values: dict[str, Array], levels: Array, errors: Array, bias: Array, runs: Array
) -> None:
    for output, error in enumerate(errors if len(runs) > 1 else ()):
        y = runs[:, :, output]
        # Runs have a sampling error, which a surrogate must pass before they are the better source.
        sampling_error = 1 / np.sqrt(len(y))
        if (
            error > max(LARGE_SPREAD_ERROR, 2 * sampling_error)
            or bias[output] > sampling_error
            or _band_fails(y, values["quantiles"][..., output], levels[-1] - levels[0])
        ):
            for name, value in (moments_and_quantiles(y, levels) | {"runs": len(y)}).items():
                values[name][..., output] = value


def _take_stable_runs(
    values: dict[str, Array],
    settings: Settings,
    surrogate: xarray.Dataset,
    bias: Array,
    runs_at_hand: int,
) -> None:
    """New runs for the outputs that unstable ones bias, if more are cheap than are at hand."""
    is_biased = bias > _FAITHFUL / 2
    # Without `accuracy`, a function is called as often as its study says.
    if not is_biased.any() or settings.model.function:
        return
    source = source_of(settings, settings)
    assert source is not None
    if runs_at_hand > 1 and affordable_runs(source) <= runs_at_hand:
        return
    found = _estimate(source, settings, surrogate, np.where(is_biased, _FAITHFUL / 2, np.inf))
    _take(values, found, is_biased)


def _take_new_runs(
    values: dict[str, Array],
    settings: Settings,
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    holdout: xarray.Dataset | None,
    reduced: xarray.Dataset | None,
    bias: Array,
) -> str | None:
    """The model that runs for the outputs that need it; None if there is none."""
    assert settings.accuracy is not None
    levels, missed = surrogate["quantile"].values, comparison["accuracy_reached"].values == 0
    is_biased = bias > max(settings.accuracy / 2, _LEAST_BIAS)
    wrong_bands = np.zeros_like(missed)
    if holdout is not None and len(y := _fair_runs({"validation": holdout}, settings)) > 1:
        bands, share = values["quantiles"], levels[-1] - levels[0]
        wrong_bands[:] = [_band_fails(y[..., i], bands[..., i], share) for i in range(len(missed))]
    needs_runs = missed | wrong_bands | is_biased
    if not needs_runs.any():
        return "full"
    if settings.limits_calls:
        return None
    model_errors = comparison.get("reduced_spread_error", 0) * needs_runs
    is_faithful = not np.any(model_errors > max(settings.accuracy, _FAITHFUL))
    small = on_reduced(settings, reduced) if is_faithful else settings
    if small is not settings and _hides_failures(settings, small, holdout):
        small = settings
    if (source := source_of(settings, small)) is None:
        return None
    errors = np.fmax(
        spread_errors(surrogate, comparison), surrogate["estimated_spread_error"].values
    )
    missed &= ~(errors < most_runs(source) ** -0.5)  # a near miss still beats the runs
    needs_runs = missed | wrong_bands | is_biased
    if not needs_runs.any():
        return "full"
    aims = np.where(needs_runs, min(settings.accuracy / 2, _FAITHFUL), np.inf)
    found = _estimate(source, small, surrogate, aims)
    runs_are_better = (missed & ~(errors < found.error)) | (is_biased & (bias > found.error))
    _take(values, found, wrong_bands | runs_are_better)
    return "full" if small is settings else "reduced"


def _hides_failures(settings: Settings, small: Settings, holdout: xarray.Dataset | None) -> bool:
    """Whether the reduced model is stable where the full one is not, as if it lacked that mode."""
    if holdout is None or "failed_parameters" not in holdout:
        return False
    source = source_of(settings, small)
    assert source is not None
    points = holdout["failed_parameters"].values[:_FAILURES_TESTED]
    faults = source.run(points)[1]
    return len(faults) < _LEAST_SHARE_FOUND * len(points)


def _estimate(
    source: Source, settings: Settings, surrogate: xarray.Dataset, aims: Array
) -> Estimates:
    weights, levels = time_weights(surrogate["time"].values), surrogate["quantile"].values
    return estimate_statistics(
        source, settings.model.parameters, weights, levels, aims, settings.seed
    )


def _take(values: dict[str, Array], found: Estimates, outputs: Array) -> None:
    more = {"sampling_error": found.error, "runs": np.full(len(outputs), found.runs)}
    for name, value in (found.values | more).items():
        values[name] = np.where(outputs, value, values.get(name, np.nan))


def _fair_runs(sets: Mapping[RunSet, xarray.Dataset], settings: Settings) -> Array:
    """The outputs at all distinct points of those sets that follow the declared laws."""
    fair = [
        runs
        for key, runs in sets.items()
        if not settings.runs(key).points
        or is_fair_sample(_points_tried(runs, settings), parameters_of(runs))
    ]
    if not fair:
        return np.empty(0)
    points = np.concatenate([runs["parameters"].values for runs in fair])
    y = np.concatenate([runs["y"].values for runs in fair])
    return y[distinct_rows(points)] if any(settings.runs(key).points for key in sets) else y


def _points_tried(runs: xarray.Dataset, settings: Settings) -> Array:
    """The points that must follow the laws for the runs to stand for the stable ones."""
    if "failed_parameters" in runs and _can_run(settings):
        return np.vstack([runs["parameters"].values, runs["failed_parameters"].values])
    return runs["parameters"].values


def _band_fails(y: Array, quantiles: Array, share: float) -> bool:
    """Whether at some time the outermost band holds another `share` of the runs.

    Runs so near its edge that no figure would show the difference count either way.
    """
    if not np.ptp(y, axis=0).any():
        return False
    slack = max(_VISIBLE * y.std(axis=0).max(), 1e-7 * np.abs(y).max())
    most, least = (
        np.sum((y >= quantiles[0] - own) & (y <= quantiles[-1] + own), axis=0)
        for own in (slack, -slack)
    )
    few = (most / len(y) < share - _BAND_MAY_MISS_BY) & (bdtr(most, len(y), share) < _CHANCE)
    many = least / len(y) > share + _BAND_MAY_MISS_BY
    return bool(few.any() or (bdtrc(least[many] - 1, len(y), share) < _CHANCE).any())


def _advice_for(
    output: int,
    error: float,
    sets: Mapping[RunSet, xarray.Dataset],
    surrogate: xarray.Dataset,
    settings: Settings,
) -> str:
    samples = sets["sampling"]
    drawn = not any(settings.runs(key).points for key in sets)
    pool = list(sets.values()) if drawn else [samples]
    degree = settings.basis.degree or int(surrogate["multi_index"].sum("parameter").max())
    runs = Problem(
        Basis.of_degree(parameters_of(samples), 1),
        np.concatenate([own["parameters"].values for own in pool]),
        np.concatenate([own["y"].values[:, :, output] for own in pool]),
        max_terms=1,
        time_weights=time_weights(samples["time"].values),
    )
    return advice(runs, samples.sizes["sample"], degree, error, settings)


def _warn_of_poor_fits(outputs: Sequence[str], errors: Array, counts: Array, cure: str) -> None:
    poor = sorted(np.flatnonzero(errors > LARGE_SPREAD_ERROR).tolist(), key=lambda i: -errors[i])
    named = names_with_errors({outputs[i]: errors[i] for i in poor})
    if counts[poor].all():
        rest = f". The mean, deviation and bands come from {counts.max()} true runs instead."
    else:
        rest = ", and so are its mean, deviation and bands."
    worst = f"For {quote_names([outputs[poor[0]]])}: {cure[0].lower()}{cure[1:]}"
    logger.warning(
        "The surrogate has a large spread error for %s, so its predictions and Sobol shares are "
        "rough%s %s",
        named,
        rest,
        worst if len(poor) > 1 else cure,
    )
