"""Notes for the report on how the measures were found. Unlike warnings, they ask for no action.

A *measure* is one number of each run, such as its overshoot or its bandwidth.
"""

import numpy as np

from chaosieve.answers.assessment import Assessment
from chaosieve.model.polynomials.statistics import QUANTILES
from chaosieve.runs.evaluators.in_frequency import Shape
from chaosieve.stages.steps.evaluators import Evaluators

# With fewer values, less than one is expected beyond each outermost quantile.
_VALUES_FOR_OUTER_QUANTILES = 1 / QUANTILES[0]

# What `bandwidth` means for each kind of filter.
_BANDWIDTHS = {
    Shape.LOW_PASS: "where the gain first falls to half the power of its low end",
    Shape.HIGH_PASS: "its corner, at half the power of its high end",
    Shape.BAND_PASS: "the width round its peak",
    Shape.NOTCH: "the width of its stop band",
}


def notes_on_measures(assessment: Assessment, evaluators: Evaluators) -> list[str]:
    """The assessment's notes, each once; then what a bandwidth means, and where values are few."""
    sample = assessment.sample
    notes = list(dict.fromkeys(assessment.notes))
    # The `subject` is the linear system that is measured; a black box has none. Its `shapes` say
    # which kind of filter the nominal model is.
    shapes = evaluators.subject.shapes if evaluators.subject else {}
    for measure, values in zip(sample.measures, sample.runs.values.T, strict=True):
        shape = shapes.get(measure.quantity)  # only a bandwidth has one
        if shape:
            notes.append(f"'{measure.name}' is the bandwidth of a {shape}: {_BANDWIDTHS[shape]}.")
        count = np.count_nonzero(~np.isnan(values))
        if 0 < count < _VALUES_FOR_OUTER_QUANTILES:
            notes.append(
                f"'{measure.name}' has only {count} values, too few to resolve its outer "
                "quantiles: those given are just its outermost runs."
            )
    return notes
