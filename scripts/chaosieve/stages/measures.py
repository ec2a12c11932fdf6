"""Each measure's distribution, its chance to break its limits, its causes and its extremes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from xarray import Dataset

from chaosieve.answers.assessment import Assessment, Question, assess
from chaosieve.answers.chances import Chances, Verdict
from chaosieve.answers.measure import Measure
from chaosieve.answers.sample import Sample
from chaosieve.answers.sensitivity import total_sobol_indices
from chaosieve.answers.worst_case import WorstCases
from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.results.expansion import surrogate_of
from chaosieve.results.variables import labelled_dataset, names_of, with_parameters
from chaosieve.runs.evaluators.interface import Status
from chaosieve.runs.evaluators.quantity import IN_DECIBELS, IN_TIME, Quantity
from chaosieve.stages.messages.measure_warnings import notes_on, warn_about
from chaosieve.stages.steps import evaluators
from chaosieve.stages.surrogate import best_fit
from chaosieve.study.sections import MeasureSettings
from chaosieve.study.settings import Settings

_DIMENSIONS = {
    "standard_deviation": "measure",
    "quantiles": "quantile measure",
    "sobol_total": "parameter measure",
    "sobol_error": "measure",
    "source": "measure",
    "runs": "",
}


def evaluate_measures(
    settings: Settings,
    samples: Dataset | None,
    fits: Mapping[str, Dataset],
    holdout: Dataset | None,
) -> Dataset:
    """The content of measures.nc. Only a black box needs the `fits`."""
    model = settings.model
    outputs = model.outputs if samples is None else names_of(samples, "output")
    measures = [
        _measure(name, keys, outputs, model.response_inputs)
        for name, keys in settings.measures.items()
    ]
    no_points = np.empty((0, len(model.parameters)))
    suspects = np.vstack([no_points, *evaluators.failed_points(holdout, samples)])
    if model.system:
        ways = evaluators.of_a_system(settings, measures)
    else:
        assert samples is not None
        surrogate = surrogate_of(best_fit(settings, samples, fits))
        ways = evaluators.of_a_black_box(settings, measures, surrogate, samples, holdout)
    question = Question(
        ways.measures,
        model.parameters,
        suspects,
        settings.seed,
        runs=settings.measure_runs,
        least_yield=settings.min_yield,
        spare_runs=ways.spare_runs,
    )
    assessment = assess(question, ways.truth, ways.stand_ins)
    if assessment.verdict == Verdict.MET and ways.subject and not ways.subject.stability.is_certain:
        assessment = replace(assessment, verdict=Verdict.UNDECIDED)
    variables = _variables(assessment) | {
        "kind": [measure.quantity.of for measure in measures],
        "unit": [_unit(measure.quantity, outputs, settings.units) for measure in measures],
        "lower_limit": [measure.lower for measure in measures],
        "upper_limit": [measure.upper for measure in measures],
        "required_yield": question.least_yield,
    }
    coordinates = {"measure": [measure.name for measure in measures], "quantile": QUANTILES}
    result = with_parameters(
        labelled_dataset(coordinates, variables, _DIMENSIONS), model.parameters
    )
    warn_about(question, assessment, ways)
    return result.assign_attrs(notes=json.dumps(notes_on(assessment, ways)))


def _measure(
    name: str, keys: MeasureSettings, outputs: Sequence[str], inputs: Mapping[str, int]
) -> Measure:
    quantity = Quantity(
        keys.of,
        output=list(outputs).index(keys.output),
        input=0 if keys.input is None else inputs[keys.input],
        between=(keys.between[0], keys.between[1]) if keys.between else None,
    )
    if keys.at is not None:
        quantity = replace(quantity, at=keys.at)
    if keys.band is not None:
        quantity = replace(quantity, band=keys.band)
    lower = -np.inf if keys.lower is None else keys.lower
    upper = np.inf if keys.upper is None else keys.upper
    return Measure(name, quantity, lower, upper)


def _unit(quantity: Quantity, outputs: Sequence[str], units: Mapping[str, str]) -> str:
    if quantity.of == "overshoot":
        return "%"
    if quantity.of in IN_DECIBELS:
        return "dB"
    if quantity.of not in IN_TIME:
        return units.get("frequency", "")
    return units.get("time" if quantity.of.endswith("time") else outputs[quantity.output], "")


def _variables(assessment: Assessment) -> dict[str, Any]:
    sample = assessment.sample
    indices, index_errors = total_sobol_indices(sample)
    return {
        **_distributions(sample),
        **_chances(assessment.chances),
        **_extremes(assessment.worst_cases),
        "yield_verdict": assessment.verdict and assessment.verdict.value,
        "source": [sample.evaluator.source] * len(sample.measures),
        "source_error": sample.rms_errors(),
        "sobol_total": indices,
        "sobol_error": index_errors,
    }


def _distributions(sample: Sample) -> dict[str, Any]:
    runs = sample.runs
    with np.errstate(invalid="ignore"):  # a measure may be infinite
        existing = [values[~np.isnan(values)] for values in runs.values.T]
        existing = [values if len(values) else np.full(1, np.nan) for values in existing]
        methods = ["nearest" if np.isinf(values).any() else "hazen" for values in existing]
        quantiles = [
            np.quantile(values, QUANTILES, method=method)  # type: ignore[call-overload]
            for values, method in zip(existing, methods, strict=True)
        ]
        return {
            "readings": runs.values,
            "runs": len(sample),
            "true_runs": sample.true_run_count,
            "mean": [values.mean() for values in existing],
            "standard_deviation": [values.std() for values in existing],
            "quantiles": np.transpose(quantiles),
            "missing_runs": np.sum(runs.status == Status.MISSING, axis=0),
            "unstable_runs": runs.runs_with_status(Status.UNSTABLE).sum(),
            "failed_runs": sample.failed_run_count,
        }


def _chances(chances: Chances) -> dict[str, Any]:
    variables: dict[str, Any] = {"provable_yield": chances.provable_yield}
    for suffix, part in (("", "value"), ("_lower", "lower"), ("_upper", "upper")):
        variables[f"failure_probability{suffix}"] = [getattr(x, part) for x in chances.failures]
        variables[f"joint_yield{suffix}"] = getattr(chances.joint_yield, part)
        variables[f"unstable_probability{suffix}"] = getattr(chances.unstable, part)
    return variables


def _extremes(worst_cases: WorstCases) -> dict[str, Any]:
    return {
        **dict(zip(("nominal", "lowest", "highest"), worst_cases.values, strict=True)),
        "lowest_at": worst_cases.points[1].T,
        "highest_at": worst_cases.points[2].T,
        "unstable_at": worst_cases.unstable_point,
        "confirmed": worst_cases.is_confirmed.astype(np.int8),
        "search_lower": worst_cases.box[0],
        "search_upper": worst_cases.box[1],
    }
