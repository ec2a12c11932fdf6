"""Which outputs are the worst of a group, as variables of measures.nc.

A measure of a *group* takes the worst of many outputs. Here each of them is evaluated, by the model
that made the runs, at the nominal parameters and at the measure's two extremes. The *worst case* is
the extreme on the side of the limits. `results/variables.py` describes each variable.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chaosieve.answers.assessment import Assessment
from chaosieve.answers.measure import Measure
from chaosieve.runs.evaluators.groups import worst_members
from chaosieve.runs.evaluators.interface import Evaluator, evaluate_many
from chaosieve.runs.evaluators.quantity import Group, Side
from chaosieve.support.arrays import Array

_RANKS = 5  # outputs that are named for each group: as many as one line of the summary holds

# The variables, and what they hold for a measure that has no group.
_WITHOUT_A_GROUP = {
    "group_size": 0,
    "nominal_output": "",
    "lowest_output": "",
    "highest_output": "",
    "ranked_outputs": [""] * _RANKS,
    "ranked_values": [np.nan] * _RANKS,
    "group_lowest": np.nan,
    "group_median": np.nan,
    "group_highest": np.nan,
    "failing_outputs": 0,
}


def group_variables(assessment: Assessment, names: Sequence[Sequence[str]]) -> dict[str, Any]:
    """The variables by name; none if no measure has a group. `names` has each measure's outputs."""
    sample = assessment.sample
    if not any(measure.quantity.group for measure in sample.measures):
        return {}
    by_measure = []
    for column, measure in enumerate(sample.measures):
        found = {}
        if measure.quantity.group:
            values = _member_values(
                sample.evaluator, measure, assessment.worst_cases.points[:, column]
            )
            found = _describe(measure, measure.quantity.group, np.array(names[column]), values)
        by_measure.append(_WITHOUT_A_GROUP | found)
    # The measure is the last axis.
    return {name: np.transpose([found[name] for found in by_measure]) for name in _WITHOUT_A_GROUP}


def _member_values(evaluator: Evaluator, measure: Measure, points: Array) -> Array:
    """Each output's value (case, member) at the cases' points; NaN for a case that has none."""
    members = [measure.quantity.of_output(output) for output in measure.quantity.outputs]
    values = np.full((len(points), len(members)), np.nan)
    exists = ~np.isnan(points).any(axis=1)
    values[exists] = evaluate_many(evaluator, points[exists], members).values
    return values


def _describe(measure: Measure, group: Group, names: Array, values: Array) -> dict[str, Any]:
    """One group's variables, from its values in the nominal, the lowest and the highest case."""
    has_values = ~np.isnan(values).any(axis=1)
    worst_names = np.where(has_values, names[worst_members(values, group)], "")
    found: dict[str, Any] = {"group_size": len(names)}
    found |= zip(("nominal_output", "lowest_output", "highest_output"), worst_names, strict=True)
    if not has_values.any():
        return found

    values = values[has_values]
    severities = values if group.side == Side.HIGHEST else -values
    if group.side == Side.OUTERMOST:
        severities = np.abs(values - np.mean(group.limits))
    case = severities.max(axis=1).argmax()
    ranked = np.argsort(-severities[case], kind="stable")[:_RANKS]
    unranked = _RANKS - len(ranked)
    members = values[case]
    return found | {
        "ranked_outputs": [*names[ranked], *[""] * unranked],
        "ranked_values": [*members[ranked], *[np.nan] * unranked],
        "group_lowest": members.min(),
        "group_median": np.quantile(members, 0.5, method="nearest"),
        "group_highest": members.max(),
        "failing_outputs": np.count_nonzero((members < measure.lower) | (members > measure.upper)),
    }
