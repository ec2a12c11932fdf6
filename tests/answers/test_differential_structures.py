"""Generated structures against SciPy: static values, modes, random vibration, groups, formulas.

MEASURE_CASES=500 runs a long slice in place of the quick one, from the seed MEASURE_FIRST on.
"""

import os
from collections import Counter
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
BATCH = 50  # structures in one test: enough to tell whether flags are rare
FLAGGED_FROM = 1e-3  # of a value: a larger stated error is honest, but of little use
MAX_FLAGGED = 0.02  # share of the measures
MAX_SKIPPED = 0.05  # share of the measures, for which the reference has no answer


def findings(seed):
    """For each measure, "right", "flagged", "skipped", or a text that says what is wrong."""
    structure = generate(seed)
    subject = subject_of(structure.model, **structure.keys)
    evaluator = (LargeEvaluator if len(structure.load) > 100 else DenseEvaluator)(subject)
    parameters = subject.system.parameters
    points = draw_points(parameters, 2, seed)
    found = evaluator.evaluate(points, subject.quantities)
    reference = Reference(structure, dict(zip(parameters, points[1], strict=True)))
    names = structure.keys["measures"]
    for name, value, error in zip(names, found.values[1], found.errors[1], strict=True):
        try:
            expected = reference.value(name)
        except AmbiguousError:
            yield "skipped"
            continue
        rounding = 1e-10 if name == "ratio" else 0.0
        size = reference.value("higher") if name == "first" else abs(expected)  # it may be 0
        if np.isclose(value, expected, TOLERANCE, error + rounding, equal_nan=True):
            yield "flagged" if error > FLAGGED_FROM * size else "right"
        else:
            yield f"{seed} ({structure.title}): {name} is {value:.10g}, not {expected:.10g}"


@pytest.mark.parametrize("first", range(FIRST, FIRST + CASES, BATCH))
def test_every_measure_is_right(first):
    seeds = range(first, min(first + BATCH, FIRST + CASES))
    counts = Counter(finding for seed in seeds for finding in findings(seed))
    print(dict(counts))
    assert counts.keys() <= {"right", "flagged", "skipped"}
    assert counts["flagged"] <= MAX_FLAGGED * counts.total()
    assert counts["skipped"] <= MAX_SKIPPED * counts.total()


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
    if structure.shape == "free":  # one output's own peak may take a light damping for none there
        quantities = [quantity for quantity in quantities if quantity.of != "peak_gain"]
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
