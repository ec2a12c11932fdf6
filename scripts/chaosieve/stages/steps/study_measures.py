"""A study's measures as the evaluators take them: by position, and no longer by name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from chaosieve.answers.measure import Measure
from chaosieve.model.expressions.tree import Expression, Name, Number, Operation
from chaosieve.runs.evaluators.quantity import (
    IN_DECIBELS,
    OF_A_STEP,
    Formula,
    Group,
    Quantity,
    Side,
)
from chaosieve.study.formulas import parsed_formulas
from chaosieve.study.names import matching_positions
from chaosieve.study.sections import MeasureSettings
from chaosieve.study.settings import Settings

# Without limits, the worst of a group is the lowest for these kinds, and the largest in size for
# those with a sign. For all others it is the highest.
_LOW_IS_WORST = ("min", "min_gain", "bandwidth")
_SIGNED = ("static", "final", "value", "mean")
_IN_CYCLES = ("peak_frequency", "bandwidth", "natural_frequency")


def measures_of(settings: Settings, outputs: Sequence[str]) -> list[Measure]:
    """The study's measures in its own order, for a model with these `outputs`."""
    model = settings.model
    quantities = {
        name: _quantity(keys, outputs, model.response_inputs)
        for name, keys in settings.measures.items()
        if not keys.formula
    }
    positions = {name: position for position, name in enumerate(model.parameters)}
    for name, expression in parsed_formulas(settings.measures, model, "the study").items():
        names = sorted(expression.names)
        formula = Formula(
            expression,
            quantities=tuple((read, quantities[read]) for read in names if read not in positions),
            parameters=tuple((read, positions[read]) for read in names if read in positions),
        )
        quantities[name] = Quantity("formula", formula=formula)
    return [
        Measure(
            name,
            quantities[name],
            lower=-np.inf if keys.lower is None else keys.lower,
            upper=np.inf if keys.upper is None else keys.upper,
        )
        for name, keys in settings.measures.items()
    ]


def _quantity(keys: MeasureSettings, outputs: Sequence[str], inputs: Mapping[str, int]) -> Quantity:
    """The quantity that the `keys` describe. `inputs` has each input's column of B, by name."""
    given = {
        "input": None if keys.input is None else inputs[keys.input],
        "at": keys.at,
        "between": keys.between and tuple(keys.between),
        "band": keys.band,
        "mode": keys.mode,
        "psd": tuple(map(tuple, keys.psd)) if isinstance(keys.psd, list) else keys.psd,
        "levels": keys.levels and tuple(keys.levels),
    }
    fields: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if isinstance(keys.output, list):
        fields["group"] = _group(keys, matching_positions(keys.output, outputs, "output"))
    elif keys.output is not None:
        fields["output"] = list(outputs).index(keys.output)
    return Quantity(keys.of, **fields)


def _group(keys: MeasureSettings, rows: Sequence[int]) -> Group:
    """The group of these outputs, whose worst is the nearest to the measure's limits, or beyond."""
    if keys.lower is not None and keys.upper is not None:
        return Group(tuple(rows), Side.OUTERMOST, (keys.lower, keys.upper))
    if keys.upper is not None:
        side = Side.HIGHEST
    elif keys.lower is not None or keys.of in _LOW_IS_WORST:
        side = Side.LOWEST
    else:
        side = Side.OUTERMOST if keys.of in _SIGNED else Side.HIGHEST
    return Group(tuple(rows), side)


def units_of(settings: Settings, measures: Sequence[Measure], outputs: Sequence[str]) -> list[str]:
    """Each measure's unit: its own `unit`, or what follows from the study's; else empty."""
    by_name = {measure.name: measure.quantity for measure in measures}

    def unit_of(name: str) -> str:
        if name not in by_name:  # a parameter
            return settings.units.get(name, "")
        quantity = by_name[name]
        if settings.measures[name].unit is not None:
            return settings.measures[name].unit or ""
        if quantity.formula:
            return _unit_of_a_sum(quantity.formula.expression, unit_of)
        return _unit_of_a_kind(quantity, outputs, settings.units)

    return [unit_of(measure.name) for measure in measures]


def _unit_of_a_kind(quantity: Quantity, outputs: Sequence[str], units: Mapping[str, str]) -> str:
    if quantity.of == "overshoot":
        return "%"
    if quantity.of in IN_DECIBELS:
        return "dB"
    if quantity.of in _IN_CYCLES:
        return units.get("frequency", "")
    if quantity.of in OF_A_STEP:
        return units.get("time", "")
    return _shared_unit([units.get(outputs[output], "") for output in quantity.outputs])


def _unit_of_a_sum(expression: Expression, unit_of: Callable[[str], str]) -> str:
    """The unit of sums, differences and sizes of names that share one; empty for anything else."""
    if isinstance(expression, Name):
        return unit_of(expression.name)
    if not isinstance(expression, Operation):
        return ""
    operands = [operand for operand in expression.operands if operand.names]
    is_negation = expression.operator == "*" and expression.operands == (
        Number(-1.0),
        *operands[:1],
    )
    if expression.operator in ("+", "abs") or is_negation:
        return _shared_unit([_unit_of_a_sum(operand, unit_of) for operand in operands])
    return ""


def _shared_unit(units: Sequence[str]) -> str:
    return units[0] if len(set(units)) == 1 else ""
