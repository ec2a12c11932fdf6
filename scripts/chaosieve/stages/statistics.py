"""The study's best mean, deviation and bands: the surrogate's, or those of the true runs."""

import json
import logging
from collections.abc import Mapping, Sequence

import numpy as np
import xarray
from scipy.special import bdtr, bdtrc

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Basis
from chaosieve.polynomials.statistics import time_weights
from chaosieve.results.expansion import spread_errors
from chaosieve.results.variables import dataset, names_of, parameters_of
from chaosieve.sampling.conformity import is_fair_sample
from chaosieve.sampling.estimates import estimate, moments_and_quantiles, most_runs
from chaosieve.sampling.structure import distinct_rows
from chaosieve.selection.problem import Problem
from chaosieve.stages.advice import advice
from chaosieve.stages.miss import more_runs, warn_of_a_miss, without_cuts
from chaosieve.stages.reduction import on_reduced, source_of
from chaosieve.study.settings import Settings
from chaosieve.surrogate import LARGE_ERROR
from chaosieve.wording import quoted, with_errors

logger = logging.getLogger(__name__)
_STATISTICS = ("expected_value", "standard_deviation", "quantiles", "sobol_first", "sobol_total")
_FAITHFUL = 0.01  # spread error
_VISIBLE = 0.03  # of the largest deviation
_BAND_MAY_MISS_BY = 0.02
_CHANCE = 1e-5


def compute_statistics(
    settings: Settings,
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    samples: xarray.Dataset,
    holdout: xarray.Dataset | None,
    basis: xarray.Dataset | None = None,
    reduced: xarray.Dataset | None = None,
) -> xarray.Dataset:
    sets = {"sampling": samples} | ({} if holdout is None else {"validation": holdout})
    errors, outputs = spread_errors(surrogate, comparison), names_of(surrogate, "output")
    values = {name: surrogate[name].values.copy() for name in _STATISTICS}
    values["runs"], levels = np.zeros(len(outputs), dtype=int), surrogate["quantile"].values
    model_run = None
    if settings.accuracy:
        model_run = _take_new_runs(values, settings, surrogate, comparison, holdout, reduced)
    if not model_run:
        _take_runs_at_hand(values, levels, errors, _fair_runs(sets, settings))
    coordinates = {"quantile": levels, "time": surrogate["time"].values, "output": outputs}
    coordinates["parameter"] = names_of(surrogate, "parameter")
    source = np.where(values["runs"] > 0, "runs", "surrogate")
    result = dataset(coordinates, values | {"source": source}).assign_attrs(
        model_run=model_run or "full", axis_units=json.dumps(settings.units)
    )
    if settings.accuracy:
        assert basis is not None
        warn_of_a_miss(settings, surrogate, comparison, basis, result)
    elif (errors > LARGE_ERROR).any():
        worst, error = int(np.nanargmax(errors)), np.nanmax(errors)
        if basis is not None and settings.is_sieved:
            cure = f"{more_runs(settings, basis.isel(output=worst), error, LARGE_ERROR / 2)}."
        else:
            cure = _advice_for(worst, error, sets, surrogate, settings)
        _warn_of_poor_fits(outputs, errors, values["runs"], without_cuts(settings) or cure)
    return result


def _take_runs_at_hand(values: dict[str, Array], levels: Array, errors: Array, runs: Array) -> None:
    for output, error in enumerate(errors if len(runs) > 1 else ()):
        y = runs[:, :, output]
        # Runs have a sampling error, which a surrogate must pass before they are the better source.
        if error > max(LARGE_ERROR, 2 / np.sqrt(len(y))) or _band_fails(
            y, values["quantiles"][..., output], levels[-1] - levels[0]
        ):
            for name, own in (moments_and_quantiles(y, levels) | {"runs": len(y)}).items():
                values[name][..., output] = own


def _take_new_runs(
    values: dict[str, Array],
    settings: Settings,
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    holdout: xarray.Dataset | None,
    reduced: xarray.Dataset | None,
) -> str | None:
    """For the outputs that need them. Gives the model that would run; None if there is none."""
    assert settings.accuracy is not None
    levels, missed = surrogate["quantile"].values, comparison["accuracy_reached"].values == 0
    wrong_bands = np.zeros_like(missed)
    if holdout is not None and len(y := _fair_runs({"validation": holdout}, settings)) > 1:
        bands, share = values["quantiles"], levels[-1] - levels[0]
        wrong_bands[:] = [_band_fails(y[..., i], bands[..., i], share) for i in range(len(missed))]
    if not (needy := missed | wrong_bands).any():
        return "full"
    if settings.limits_calls:
        return None
    unfaithful = comparison.get("reduced_spread_error", 0) * needy > max(
        settings.accuracy, _FAITHFUL
    )
    small = settings if np.any(unfaithful) else on_reduced(settings, reduced)
    if (source := source_of(settings, small)) is None:
        return None
    errors = np.fmax(
        spread_errors(surrogate, comparison), surrogate["estimated_spread_error"].values
    )
    missed &= ~(errors < most_runs(source) ** -0.5)  # a near miss still beats the runs
    if not (needy := missed | wrong_bands).any():
        return "full"
    aims = np.where(needy, min(settings.accuracy / 2, _FAITHFUL), np.inf)
    weights, seed = time_weights(surrogate["time"].values), settings.seed
    found = estimate(source, small.model.parameters, weights, levels, aims, seed)
    taken = wrong_bands | (missed & ~(errors < found.error))
    more = {"sampling_error": found.error, "runs": np.full(len(taken), found.runs)}
    for name, own in (found.values | more).items():
        values[name] = np.where(taken, own, values.get(name, np.nan))
    return "full" if small is settings else "reduced"


def _fair_runs(sets: Mapping[str, xarray.Dataset], settings: Settings) -> Array:
    """The outputs at all distinct points of those sets that follow the declared laws."""
    fair = [
        own
        for key, own in sets.items()
        if not settings.points_file(key)
        or is_fair_sample(own["parameters"].values, parameters_of(own))
    ]
    if not fair:
        return np.empty(0)
    points, y = (np.concatenate([own[name].values for own in fair]) for name in ("parameters", "y"))
    return y[distinct_rows(points)] if any(map(settings.points_file, sets)) else y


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
    sets: Mapping[str, xarray.Dataset],
    surrogate: xarray.Dataset,
    settings: Settings,
) -> str:
    samples = sets["sampling"]
    drawn = not any(settings.points_file(key) for key in sets)
    pool = list(sets.values()) if drawn else [samples]
    degree = settings.degree or int(surrogate["multi_index"].sum("parameter").max())
    runs = Problem(
        Basis.of_degree(parameters_of(samples), 1),
        np.concatenate([own["parameters"].values for own in pool]),
        np.concatenate([own["y"].values[:, :, output] for own in pool]),
        max_terms=1,
        time_weights=time_weights(samples["time"].values),
    )
    return advice(runs, samples.sizes["sample"], degree, error, settings)


def _warn_of_poor_fits(outputs: Sequence[str], errors: Array, counts: Array, cure: str) -> None:
    poor = sorted(np.flatnonzero(errors > LARGE_ERROR).tolist(), key=lambda i: -errors[i])
    named = with_errors({outputs[i]: errors[i] for i in poor})
    if counts[poor].all():
        rest = f". The mean, deviation and bands come from {counts.max()} true runs instead."
    else:
        rest = ", and so are its mean, deviation and bands."
    worst = f"For {quoted([outputs[poor[0]]])}: {cure[0].lower()}{cure[1:]}"
    logger.warning(
        "The surrogate has a large spread error for %s, so its predictions and Sobol shares are "
        "rough%s %s",
        named,
        rest,
        worst if len(poor) > 1 else cure,
    )
