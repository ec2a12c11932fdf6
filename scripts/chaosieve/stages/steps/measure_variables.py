"""An assessment of a design, as the variables of measures.nc.

A *measure* is a number that is read off each run, such as a peak, and may have limits. The *yield*
is the probability that a run keeps them all, and the *verdict* says whether the yield meets the
study's `min_yield`. The *source* is the model that made the runs: the true one, or a reduced model
or surrogate that some *true runs* check. `results/variables.py` describes each variable.
"""

from typing import Any

import numpy as np

from chaosieve.answers.assessment import Assessment
from chaosieve.answers.chances import Chances
from chaosieve.answers.sample import Sample
from chaosieve.answers.sensitivity import total_sobol_indices
from chaosieve.answers.worst_case import WorstCases
from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.runs.evaluators.interface import Status
from chaosieve.support.arrays import Array

# The dimensions that these variables have in measures.nc, in place of their usual ones in
# `results/variables.py`. An empty text stands for a scalar.
MEASURE_DIMENSIONS = {
    "standard_deviation": "measure",
    "quantiles": "quantile measure",
    "sobol_total": "parameter measure",
    "sobol_error": "measure",
    "source": "measure",
    "runs": "",
}


def assessment_variables(assessment: Assessment) -> dict[str, Any]:
    """All that was found, by name: distributions, chances, extremes, verdict and Sobol indices."""
    sample = assessment.sample
    sobol_indices, sobol_errors = total_sobol_indices(sample)
    return {
        **_distributions(sample),
        **_chances(assessment.chances),
        **_extremes(assessment.worst_cases),
        "yield_verdict": None if assessment.verdict is None else assessment.verdict.value,
        "source": [sample.evaluator.source] * len(sample.measures),
        "source_error": sample.rms_errors(),
        "sobol_total": sobol_indices,
        "sobol_error": sobol_errors,
    }


def _distributions(sample: Sample) -> dict[str, Any]:
    """Each measure's statistics over the runs in which it exists, and the counts of the others."""
    runs = sample.runs
    by_measure = [_existing_values(values) for values in runs.values.T]
    with np.errstate(invalid="ignore"):  # a measure may be infinite
        return {
            "readings": runs.values,
            "runs": len(sample),
            "true_runs": sample.true_run_count,
            "mean": [values.mean() for values in by_measure],
            "standard_deviation": [values.std() for values in by_measure],
            "quantiles": np.transpose([_quantiles(values) for values in by_measure]),
            "missing_runs": np.sum(runs.status == Status.MISSING, axis=0),
            "unstable_runs": runs.runs_with_status(Status.UNSTABLE).sum(),
            "failed_runs": sample.failed_run_count,
        }


def _existing_values(values: Array) -> Array:
    """The values that are not NaN; or a single NaN if all are, which makes each statistic NaN."""
    existing = values[~np.isnan(values)]
    return existing if len(existing) else np.full(1, np.nan)


def _quantiles(values: Array) -> Array:
    """Quantiles by Hazen's rule, which puts the k-th smallest of n values at (k - 1/2) / n.

    An infinite value would spoil the interpolation, so with any, the nearest values are taken.
    """
    if np.isinf(values).any():
        return np.quantile(values, QUANTILES, method="nearest")
    return np.quantile(values, QUANTILES, method="hazen")


def _chances(chances: Chances) -> dict[str, Any]:
    """The probabilities, and the lower and upper ends of their 95% intervals.

    `provable_yield` is the highest yield that so many runs could show, if none failed.
    """
    return {
        "provable_yield": chances.provable_yield,
        "failure_probability": [chance.value for chance in chances.failures],
        "joint_yield": chances.joint_yield.value,
        "unstable_probability": chances.unstable.value,
        "failure_probability_lower": [chance.lower for chance in chances.failures],
        "joint_yield_lower": chances.joint_yield.lower,
        "unstable_probability_lower": chances.unstable.lower,
        "failure_probability_upper": [chance.upper for chance in chances.failures],
        "joint_yield_upper": chances.joint_yield.upper,
        "unstable_probability_upper": chances.unstable.upper,
    }


def _extremes(worst_cases: WorstCases) -> dict[str, Any]:
    """Each measure's nominal value and its extremes, where those lie, and the box searched.

    A measure is `confirmed` if the true model gave both of its extremes.
    """
    nominal, lowest, highest = worst_cases.values
    _, lowest_points, highest_points = worst_cases.points  # each (measure, parameter)
    lower_corner, upper_corner = worst_cases.box
    return {
        "nominal": nominal,
        "lowest": lowest,
        "highest": highest,
        "lowest_at": lowest_points.T,
        "highest_at": highest_points.T,
        "unstable_at": worst_cases.unstable_point,
        "confirmed": worst_cases.is_confirmed.astype(np.int8),
        "search_lower": lower_corner,
        "search_upper": upper_corner,
    }
