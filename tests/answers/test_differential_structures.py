"""Static values, modes, random vibration, groups and formulas of generated structures, against SciPy.

MEASURE_CASES=500 runs a long slice in place of the quick one, from the seed MEASURE_FIRST on.
"""

import os

import numpy as np
import pytest

from answers.generated_structures import AmbiguousError, Reference, generate
from answers.studies import subject_of
from chaosieve.runs.evaluators.system import DenseEvaluator
from chaosieve.runs.evaluators.large_system import LargeEvaluator
from chaosieve.runs.sampling.designs import draw_points

FIRST = int(os.environ.get("MEASURE_FIRST", "0"))
CASES = int(os.environ.get("MEASURE_CASES", "7"))
TOLERANCE = 1e-5  # of a value, on top of its stated error
MOST_ERROR = 1e-3  # of a value: a larger stated error is no answer


@pytest.mark.parametrize("seed", range(FIRST, FIRST + CASES))
def test_every_measure_is_right(seed):
    structure = generate(seed)
    subject = subject_of(structure.model, **structure.keys)
    evaluator = (LargeEvaluator if len(structure.load) > 100 else DenseEvaluator)(subject)
    parameters = subject.system.parameters
    points = draw_points(parameters, 2, seed)
    found = evaluator.evaluate(points, subject.quantities)
    reference = Reference(structure, dict(zip(parameters, points[1], strict=True)))
    faults = []
    names = structure.keys["measures"]
    for name, value, error in zip(names, found.values[1], found.errors[1], strict=True):
        try:
            expected = reference.value(name)
        except AmbiguousError:
            continue
        rounding = 1e-10 if name == "ratio" else 0.0
        is_right = np.isclose(value, expected, TOLERANCE, error + rounding, equal_nan=True)
        if not is_right or error > MOST_ERROR * abs(expected):
            faults.append(f"{name} is {value:.10g} ± {error:.2g}, not {expected:.10g}")
    assert not faults, structure.title
