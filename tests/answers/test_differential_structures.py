"""Generated structures against SciPy: static values, modes, random vibration, groups, formulas.

MEASURE_CASES=500 runs a long slice in place of the quick one, from the seed MEASURE_FIRST on.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

from answers.generated_structures import FIELD, AmbiguousError, Reference, generate
from answers.studies import subject_of
from chaosieve.runs.evaluators.large_system import LargeEvaluator
from chaosieve.runs.evaluators.quantity import Group, Quantity, Side
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.system import DenseEvaluator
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
        if not is_right or error > MOST_ERROR * (abs(expected) or structure.rate / 1000):
            faults.append(f"{name} is {value:.10g} ± {error:.2g}, not {expected:.10g}")
    assert not faults, structure.title


SIGNALS = [
    lambda end: {"type": "pulse", "width": end / 9, "period": end / 3, "rise": end / 50},
    lambda end: {"type": "step", "start": end / 7, "offset": 2},
    lambda end: {"type": "sine", "frequency": 3 / end},
]


@pytest.mark.parametrize("seed", range(FIRST, FIRST + CASES, 3))
def test_the_screens_of_a_field_lose_no_output(seed):
    """The reference is each output's own value, from forms that have the outputs themselves."""
    structure = generate(seed, is_small_field=True)
    end = 8 / structure.rate
    keys = {"input": SIGNALS[seed // 3 % 3](end), "time": {"end": end, "points": 2}}
    field = subject_of(structure.model, measures={"m": {"of": "max", "output": "*"}}, **keys)
    band = (0.3 / end, 9 / end)
    quantities = [Quantity(kind) for kind in ("max", "peak", "rms", "final", "peak_gain")]
    quantities += [Quantity(kind, between=(end / 4, end)) for kind in ("min", "mean")]
    quantities += [Quantity(kind, between=band) for kind in ("random_rms", "peak_gain")]
    quantities += [Quantity("gain", at=band[0])]
    plain = DenseEvaluator(Subject(field.system, field.transients.signals, end, quantities))
    screened = DenseEvaluator(field)
    points = draw_points(field.system.parameters, 2, seed)
    for quantity in quantities:
        members = plain.evaluate(points, [quantity.of_output(output) for output in range(FIELD)])
        groups = [Group(tuple(range(FIELD)), side) for side in (Side.HIGHEST, Side.LOWEST)]
        found = screened.evaluate(points, [replace(quantity, group=group) for group in groups])
        expected = np.column_stack([members.values.max(axis=1), members.values.min(axis=1)])
        size = np.abs(expected[np.isfinite(expected)]).max(initial=0.0)
        allowed = 1e-6 * size + found.errors + members.errors.max()
        assert np.isclose(found.values, expected, 0, allowed).all(), (structure.title, quantity)
