"""Formulas: quantities that are computed from other quantities of the same run."""

from collections.abc import Callable, Sequence

import numpy as np

from chaosieve.runs.evaluators.interface import Evaluation, Reading, Status
from chaosieve.runs.evaluators.quantity import Formula, Quantity, plain_quantities
from chaosieve.support.arrays import Array


def evaluate_with_formulas(
    evaluate_plain: Callable[[Array, Sequence[Quantity]], Evaluation],
    points: Array,
    quantities: Sequence[Quantity],
) -> Evaluation:
    """The quantities at the points, by a function that evaluates all kinds but formulas.

    A formula is missing where one of its quantities is, or where it has no value, as the root of a
    negative number has none. It shares the status of a run that has failed or is unstable.
    """
    if not any(quantity.formula for quantity in quantities):
        return evaluate_plain(points, quantities)
    plain = plain_quantities(quantities)
    known: dict[Quantity, Reading] = {}
    run_status = np.full(len(points), Status.FINE)
    if plain:  # a formula of parameters alone needs no run
        runs = evaluate_plain(points, plain)
        known = dict(zip(plain, map(Reading, runs.values.T, runs.errors.T), strict=True))
        run_status = np.where(runs.status >= Status.FAILED, runs.status, Status.FINE).max(axis=1)

    def read(quantity: Quantity) -> Reading:
        if quantity not in known:
            assert quantity.formula is not None
            operands = {name: read(operand) for name, operand in quantity.formula.quantities}
            known[quantity] = _read_formula(quantity.formula, operands, points)
        return known[quantity]

    values, errors = np.stack([read(quantity) for quantity in quantities], axis=2)
    return Evaluation.from_values(values, errors, run_status)


def _read_formula(formula: Formula, operands: dict[str, Reading], points: Array) -> Reading:
    """The formula's values, and as errors their summed changes as each operand errs in turn."""
    arguments = {name: points[:, position] for name, position in formula.parameters}
    arguments |= {name: operand.values for name, operand in operands.items()}
    values = formula.expression.evaluate(arguments) + np.zeros(len(points))
    errors = np.zeros(len(points))
    for name, operand in operands.items():
        values[np.isnan(operand.values)] = np.nan
        if not operand.errors.any():
            continue
        with np.errstate(invalid="ignore"):
            ends = operand.values + np.outer([-1, 1], operand.errors)
            changes = np.abs(formula.expression.evaluate(arguments | {name: ends}) - values)
        errors += np.where(np.isinf(operand.errors), np.inf, changes.max(axis=0))
    return Reading(values, errors)
