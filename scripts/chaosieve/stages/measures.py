"""The stage `evaluate_measures`: whether a design keeps its limits, and with what probability.

A *measure* is a number that is read off each run, such as an overshoot, and may have limits. The
*yield* is the probability that a run keeps them all. A *black box* is a model without matrices: a
Python function, or the stored runs of another simulator. The *verdict* says whether the yield meets
the study's `min_yield`: it is met, missed or undecided.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from xarray import Dataset

from chaosieve.answers.assessment import Assessment, Question, assess
from chaosieve.answers.chances import Verdict
from chaosieve.answers.measure import Measure
from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.results.expansion import surrogate_of
from chaosieve.results.variables import labelled_dataset, names_of, with_parameters
from chaosieve.runs.evaluators.quantity import IN_DECIBELS, IN_TIME, Quantity
from chaosieve.stages.messages.measure_notes import notes_on_measures
from chaosieve.stages.messages.measure_warnings import warn_of_measures
from chaosieve.stages.shared.best_fit import best_fit
from chaosieve.stages.steps.black_box import black_box_evaluators
from chaosieve.stages.steps.evaluators import Evaluators, system_evaluators
from chaosieve.stages.steps.measure_variables import MEASURE_DIMENSIONS, assessment_variables
from chaosieve.study.sections import MeasureSettings
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array


def evaluate_measures(
    settings: Settings,
    *,
    samples: Dataset | None,
    fits: Mapping[str, Dataset],
    holdout: Dataset | None,
) -> Dataset:
    """The content of measures.nc: distributions, chances, Sobol indices, extremes and the verdict.

    Args:
        samples: samples.nc, the fitted runs. It may be None if no measure is in time.
        fits: Each selection method's result, by its name. Only a black box is measured on these.
        holdout: holdout.nc, the held-out runs, if any. A few points at which runs of either set
            failed join the worst cases. For a black box, both sets also test the best fit.
    """
    model = settings.model
    outputs = model.outputs if samples is None else names_of(samples, "output")
    measures = [
        _measure(name, keys, outputs, model.response_inputs)
        for name, keys in settings.measures.items()
    ]
    if model.system:
        evaluators = system_evaluators(settings, measures)
    else:
        assert samples is not None
        surrogate = surrogate_of(best_fit(settings, samples, fits))
        evaluators = black_box_evaluators(
            settings, measures, surrogate=surrogate, samples=samples, holdout=holdout
        )

    question = Question(
        evaluators.measures,  # as `measures`, with outputs renumbered for a cut-down system
        model.parameters,
        suspects=_failed_points([holdout, samples], len(model.parameters)),
        seed=settings.seed,
        runs=settings.measure_runs,
        least_yield=settings.min_yield,
        spare_runs=evaluators.spare_runs,  # a cap on further true runs, or None
    )
    assessment = _assess_with_stability(question, evaluators)

    result = _measures_dataset(settings, assessment, measures, outputs)
    warn_of_measures(question, assessment, evaluators)
    return result.assign_attrs(notes=json.dumps(notes_on_measures(assessment, evaluators)))


def _measure(
    name: str, keys: MeasureSettings, outputs: Sequence[str], inputs: Mapping[str, int]
) -> Measure:
    """The measure that a study's `keys` describe, with its output and input by position.

    `inputs` has each input's column of the input matrix B, by name. A limit that is not given is
    infinite.
    """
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


def _failed_points(run_sets: Sequence[Dataset | None], parameter_count: int) -> Array:
    """The points (sample, parameter) of all runs that these sets have left out; perhaps none."""
    points = [np.empty((0, parameter_count))]
    for runs in run_sets:
        if runs is not None and "failed_parameters" in runs:
            points.append(runs["failed_parameters"].values)
    return np.vstack(points)


def _assess_with_stability(question: Question, evaluators: Evaluators) -> Assessment:
    """The assessment, with `met` turned into `undecided` if a system's stability is not proven.

    It is not if some run was called stable only because a search of its poles found no unstable
    one. The `subject` is the system with its tests of stability. A black box has none.
    """
    assessment = assess(question, evaluators.truth, evaluators.stand_ins)
    if assessment.verdict != Verdict.MET or evaluators.subject is None:
        return assessment
    if evaluators.subject.stability.is_certain:
        return assessment
    return replace(assessment, verdict=Verdict.UNDECIDED)


def _measures_dataset(
    settings: Settings, assessment: Assessment, measures: Sequence[Measure], outputs: Sequence[str]
) -> Dataset:
    """What was found, with what was asked. The `measures` number their outputs as in `outputs`."""
    variables = assessment_variables(assessment) | {
        "kind": [measure.quantity.of for measure in measures],
        "unit": [_unit(measure.quantity, outputs, settings.units) for measure in measures],
        "lower_limit": [measure.lower for measure in measures],
        "upper_limit": [measure.upper for measure in measures],
        "required_yield": settings.min_yield,
    }
    coordinates = {"measure": [measure.name for measure in measures], "quantile": QUANTILES}
    result = labelled_dataset(coordinates, variables, MEASURE_DIMENSIONS)
    return with_parameters(result, settings.model.parameters)


def _unit(quantity: Quantity, outputs: Sequence[str], units: Mapping[str, str]) -> str:
    """The quantity's unit, from the study's `units` by name; empty if that is not known."""
    if quantity.of == "overshoot":
        return "%"
    if quantity.of in IN_DECIBELS:
        return "dB"
    if quantity.of not in IN_TIME:  # a bandwidth, or the frequency of a peak
        return units.get("frequency", "")
    if quantity.of.endswith("time"):  # such as `rise_time`
        return units.get("time", "")
    return units.get(outputs[quantity.output], "")
