"""Each measure's distribution, its chance to break its limits, its causes and its extremes."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from xarray import Dataset

from chaosieve.arrays import Array
from chaosieve.measures.blame import total_indices
from chaosieve.measures.chances import Readings, interval, read_all, sample
from chaosieve.measures.definitions import IN_TIME, Measure
from chaosieve.measures.worst_case import lowest_point, search_box
from chaosieve.polynomials.basis import Parameters, nominal_point
from chaosieve.polynomials.statistics import QUANTILES
from chaosieve.progress import silence, tracked
from chaosieve.results.expansion import surrogate_of
from chaosieve.results.variables import dataset, names_of, with_parameters
from chaosieve.stages import measure_sources as sources
from chaosieve.stages.surrogate import best_fit
from chaosieve.study.settings import Settings
from chaosieve.wording import percent

logger = logging.getLogger(__name__)
_MARGIN = 2.0  # source errors, by which a limit is moved for the interval
_ROUGH = 0.1  # of a measure's deviation
_DIMENSIONS = {
    "standard_deviation": "measure",
    "quantiles": "quantile measure",
    "sobol_total": "parameter measure",
    "sobol_error": "measure",
    "source": "measure",
    "runs": "",
}
_LONGER_RUN = "Raise `time.end`, unless they drift or end where they began."
_WHY_MISSING = {
    "settling_time": f"they do not settle. {_LONGER_RUN}",
    "rise_time": f"they do not rise to 90% of a final value. {_LONGER_RUN}",
    "overshoot": "they drift, or end where they began. Take `peak` instead.",
    "peak_frequency": "their gain peaks at an end of the band. Widen `frequency_response`.",
    "bandwidth": "their half-power point is not in the band. Widen `frequency_response`.",
}


def evaluate_measures(
    settings: Settings,
    samples: Dataset | None,
    fits: Mapping[str, Dataset],
    holdout: Dataset | None,
    reduced: Dataset | None,
    reduced_band: Dataset | None,
) -> Dataset:
    model = settings.model
    outputs = model.outputs if samples is None else names_of(samples, "output")
    measures = [
        Measure(name, **keys | _positions(keys, outputs, list(model.driven)))
        for name, keys in settings.keys["measures"].items()
    ]
    timed, chosen = [own for own in measures if own.of in IN_TIME], dict[Measure, sources.Choice]()
    if timed:
        assert samples is not None
        surrogate = surrogate_of(best_fit(settings, samples, fits))
        if model.system:
            found = sources.in_time(settings, timed, surrogate, holdout, reduced)
        else:
            runs = samples if holdout is None else holdout
            found = sources.for_a_black_box(settings, timed, surrogate, runs, holdout is None)
        chosen |= zip(timed, found, strict=True)
    if others := [own for own in measures if own not in timed]:
        chosen |= zip(others, sources.in_frequency(settings, others, reduced_band), strict=True)
    choices = [chosen[own] for own in measures]

    gauges = sources.grouped([own.runs for own in choices], measures)
    count = settings.given("measure_runs")
    readings = sample(gauges, measures, model.parameters, settings.seed, count)
    errors = np.array([own.error for own in choices])
    indices, doubts = total_indices(gauges, readings, model.parameters, settings.seed)
    variables = _distributions(readings) | _chances(readings, errors)
    variables |= _extremes(choices, readings, model.parameters)
    source_of = {own: gauge.source for gauge in gauges for own in gauge.measures}
    variables |= {
        "kind": [own.of for own in measures],
        "unit": [_unit(own, outputs, settings.units) for own in measures],
        "lower_limit": [own.lower for own in measures],
        "upper_limit": [own.upper for own in measures],
        "source": [source_of[own] for own in measures],
        "source_error": errors,
        "sobol_total": indices,
        "sobol_error": doubts,
    }
    coordinates = {"measure": [own.name for own in measures], "quantile": QUANTILES}
    result = with_parameters(dataset(coordinates, variables, _DIMENSIONS), model.parameters)
    _warn(result)
    return result


def _positions(
    keys: Mapping[str, Any], outputs: Sequence[str], inputs: list[str]
) -> dict[str, int]:
    column = inputs.index(keys["input"]) if "input" in keys else 0
    return {"output": list(outputs).index(keys["output"]), "input": column}


def _unit(measure: Measure, outputs: Sequence[str], units: Mapping[str, str]) -> str:
    if measure.of.endswith("gain") or measure.of == "overshoot":
        return "%" if measure.of == "overshoot" else "dB"
    if measure.of not in IN_TIME:
        return units.get("frequency", "")
    return units.get("time" if measure.of.endswith("time") else outputs[measure.output], "")


def _distributions(readings: Readings) -> dict[str, Any]:
    columns = [own[np.isfinite(own)] for own in readings.values.T]
    known = [own if len(own) else np.full(1, np.nan) for own in columns]
    unstable = int(readings.unstable.sum())
    return {
        "readings": readings.values,
        "runs": len(readings.values),
        "mean": [own.mean() for own in known],
        "standard_deviation": [own.std() for own in known],
        "quantiles": np.array([np.quantile(own, QUANTILES, method="hazen") for own in known]).T,
        "missing_runs": [len(readings.values) - unstable - len(own) for own in columns],
        "unstable_runs": unstable,
    }


def _chances(readings: Readings, errors: Array) -> dict[str, Any]:
    margin = np.minimum(_MARGIN * errors, 1e300)
    seen, least, most = (readings.failures(sign * margin) for sign in (0, -1, 1))
    events: dict[str, Any] = {
        "failure_probability": (seen, least, most),
        "joint_yield": tuple(~own.any(axis=1) for own in (seen, most, least)),
        "unstable_probability": (readings.unstable,) * 3,
    }
    variables: dict[str, Any] = {}
    for name, (happens, surely, maybe) in events.items():
        bounds = interval(surely.sum(axis=0), maybe.sum(axis=0), len(happens))
        variables |= {
            name: happens.mean(axis=0),
            f"{name}_lower": bounds[0],
            f"{name}_upper": bounds[1],
        }
    return variables


def _extremes(
    choices: Sequence[sources.Choice], readings: Readings, parameters: Parameters
) -> dict[str, Any]:
    measures, box = readings.measures, search_box(parameters)
    places = np.tile(nominal_point(parameters), (3, len(measures), 1))  # nominal, lowest, highest
    values, confirmed = np.full(places.shape[:2], np.nan), np.zeros(len(measures), np.int8)
    for i in tracked(range(len(measures)), "worst cases"):
        gauge, known = choices[i].search([measures[i]]), readings.values[:, i]
        for row, sign in ((1, 1), (2, -1)) if np.isfinite(known).any() else ():
            with silence():
                places[row, i] = lowest_point(gauge, sign, box, readings.points, known)
        values[:, i] = read_all([gauge], [measures[i]], places[:, i]).values[:, 0]
        if exact := choices[i].exact:
            true = read_all([exact([measures[i]])], [measures[i]], places[:, i]).values[:, 0]
            values[:, i] = np.where(np.isfinite(true), true, values[:, i])
            confirmed[i] = np.isfinite(true[1:]).all()
    places[np.isnan(values)] = np.nan
    return dict(zip(("nominal", "lowest", "highest"), values, strict=True)) | {
        "lowest_at": places[1].T,
        "highest_at": places[2].T,
        "confirmed": confirmed,
        "search_lower": box[0],
        "search_upper": box[1],
    }


def _warn(result: Dataset) -> None:
    runs = int(result["runs"])
    if unstable := int(result["unstable_runs"]):
        logger.warning(
            "%s of the runs are unstable (%d of %d), and count as failures. All other figures are "
            "those of the stable runs. Narrow the distributions, or change the design.",
            percent(unstable / runs),
            unstable,
            runs,
        )
    for own in (result.isel(measure=i) for i in range(result.sizes["measure"])):
        name, limited = own["measure"].item(), np.isfinite([own["lower_limit"], own["upper_limit"]])
        if missing := int(own["missing_runs"]):
            logger.warning(
                "'%s' does not exist in %d of %d runs%s: %s",
                name,
                missing,
                runs,
                ", which count as failures" * bool(limited.any()),
                _WHY_MISSING.get(own["kind"].item(), "a pole lies on that frequency. Move `at`."),
            )
        if own["source_error"] > _ROUGH * own["standard_deviation"] > 1e-7 * abs(own["mean"]):
            cure = "Raise `time.points`, or put the input's edges on output times."
            logger.warning(
                "The values of '%s' are rough: they err by %s of its deviation, which widens its "
                "interval. %s",
                name,
                percent(min(float(own["source_error"] / own["standard_deviation"]), 10.0)),
                "Give more times, more runs or a finer `accuracy`."
                if own["source"] == "surrogate"
                else cure,
            )
