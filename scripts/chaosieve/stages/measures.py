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
from chaosieve.stages.messages.measure_notes import notes_on_measures
from chaosieve.stages.messages.measure_warnings import warn_of_measures
from chaosieve.stages.shared.best_fit import best_fit
from chaosieve.stages.steps.black_box import black_box_evaluators
from chaosieve.stages.steps.evaluators import Evaluators, system_evaluators
from chaosieve.stages.steps.group_variables import group_variables
from chaosieve.stages.steps.measure_variables import MEASURE_DIMENSIONS, assessment_variables
from chaosieve.stages.steps.study_measures import measures_of, units_of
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
    outputs = model.outputs if model.system or samples is None else names_of(samples, "output")
    measures = measures_of(settings, outputs)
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
    assessment = _assess_with_doubts(question, evaluators)

    result = _measures_dataset(settings, assessment, measures, outputs)
    warn_of_measures(question, assessment, evaluators)
    return result.assign_attrs(notes=json.dumps(notes_on_measures(assessment, evaluators)))


def _failed_points(run_sets: Sequence[Dataset | None], parameter_count: int) -> Array:
    """The points (sample, parameter) of all runs that these sets have left out; perhaps none."""
    points = [np.empty((0, parameter_count))]
    for runs in run_sets:
        if runs is not None and "failed_parameters" in runs:
            points.append(runs["failed_parameters"].values)
    return np.vstack(points)


def _assess_with_doubts(question: Question, evaluators: Evaluators) -> Assessment:
    """The assessment, with `met` turned into `undecided` if a system's runs may hide failures.

    They may if some run was called stable only because a search of its poles found no unstable one,
    or if a reduced model may lack a mode in too many. A black box has no `subject` to doubt.
    """
    assessment = assess(question, evaluators.truth, evaluators.stand_ins)
    if assessment.verdict != Verdict.MET or evaluators.subject is None:
        return assessment
    assert question.least_yield is not None
    unsearched = evaluators.chance_of_a_missing_mode(assessment)
    has_room = not unsearched or (
        assessment.chances.joint_yield.lower - unsearched >= question.least_yield
    )
    if evaluators.subject.stability.is_certain and has_room:
        return assessment
    return replace(assessment, verdict=Verdict.UNDECIDED)


def _measures_dataset(
    settings: Settings, assessment: Assessment, measures: Sequence[Measure], outputs: Sequence[str]
) -> Dataset:
    """What was found, with what was asked. The `measures` number their outputs as in `outputs`."""
    names = [[outputs[output] for output in measure.quantity.outputs] for measure in measures]
    variables = assessment_variables(assessment) | group_variables(assessment, names)
    variables |= {
        "kind": [measure.quantity.of for measure in measures],
        "unit": units_of(settings, measures, outputs),
        "lower_limit": [measure.lower for measure in measures],
        "upper_limit": [measure.upper for measure in measures],
        "required_yield": settings.min_yield,
    }
    coordinates = {"measure": [measure.name for measure in measures], "quantile": QUANTILES}
    result = labelled_dataset(coordinates, variables, MEASURE_DIMENSIONS)
    return with_parameters(result, settings.model.parameters)
