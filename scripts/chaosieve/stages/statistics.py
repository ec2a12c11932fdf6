"""The study's best mean, deviation and bands: the surrogate's, or those of the true runs."""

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
from chaosieve.sampling.structure import distinct_rows
from chaosieve.selection.problem import Problem
from chaosieve.stages.advice import advice
from chaosieve.study.settings import Settings
from chaosieve.surrogate import LARGE_ERROR
from chaosieve.wording import percent, quoted

logger = logging.getLogger(__name__)
_STATISTICS = ("expected_value", "standard_deviation", "quantiles")
_VISIBLE = 0.03  # of the largest deviation
_BAND_MAY_MISS_BY = 0.02
_CHANCE = 1e-5
_MOST_NAMED = 6


def compute_statistics(
    settings: Settings,
    surrogate: xarray.Dataset,
    comparison: xarray.Dataset,
    samples: xarray.Dataset,
    holdout: xarray.Dataset | None,
) -> xarray.Dataset:
    sets = {"sampling": samples} | ({} if holdout is None else {"validation": holdout})
    errors = spread_errors(surrogate, comparison)
    values, counts = _best_statistics(surrogate, errors, _fair_runs(sets, settings))
    outputs = names_of(surrogate, "output")
    if (errors > LARGE_ERROR).any():
        cure = _advice_for(int(np.nanargmax(errors)), np.nanmax(errors), sets, surrogate, settings)
        _warn_of_poor_fits(outputs, errors, counts, cure)
    return dataset(
        {
            "quantile": surrogate["quantile"].values,
            "time": surrogate["time"].values,
            "output": outputs,
        },
        values | {"source": np.where(counts > 0, "runs", "surrogate"), "runs": counts},
    )


def _best_statistics(
    surrogate: xarray.Dataset, errors: Array, runs: Array
) -> tuple[dict[str, Array], Array]:
    """The statistics, and for each output the number of runs behind them, or 0."""
    values = {name: surrogate[name].values.copy() for name in _STATISTICS}
    levels, counts = surrogate["quantile"].values, np.zeros(len(errors), dtype=int)
    for output, error in enumerate(errors if len(runs) > 1 else ()):
        y = runs[:, :, output]
        # Runs have a sampling error, which a surrogate must pass before they are the better source.
        if error > max(LARGE_ERROR, 2 / np.sqrt(len(y))) or _band_fails(
            y, values["quantiles"][..., output], levels[-1] - levels[0]
        ):
            counts[output] = len(y)
            values["expected_value"][:, output] = y.mean(axis=0)
            values["standard_deviation"][:, output] = y.std(axis=0, ddof=1)
            # Of NumPy's rules, this is the one whose band holds its share of new runs on average.
            values["quantiles"][..., output] = np.quantile(y, levels, axis=0, method="weibull")
    return values, counts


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
    poor = np.flatnonzero(errors > LARGE_ERROR)
    poor = poor[np.argsort(-errors[poor], kind="stable")]
    named = ", ".join(f"'{outputs[i]}' ({percent(errors[i])})" for i in poor[:_MOST_NAMED])
    named += f" and {len(poor) - _MOST_NAMED} more" * (len(poor) > _MOST_NAMED)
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
