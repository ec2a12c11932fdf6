"""A circuit's initial conditions, built into its system E x' = A x + B u.

Conditions come from `.ic` commands and from the `IC=` of capacitors and inductors. If `.tran` has
the flag `uic` ("use initial conditions"), they give the initial state outright. Otherwise they are
held while the DC operating point is found, and released at t = 0. Solvers start from x = 0, so the
systems returned here count their states from the initial one, as `RandomSystem.starting_at` does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.flat import FlatNetlist
from chaosieve.files.netlists.nodal import NodalEquations, Pattern, Stamp, unit_pattern
from chaosieve.files.netlists.outputs import resolve_probe
from chaosieve.files.netlists.parts import GROUND, Part
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.solvers.factors.sparse_lu import Factors, is_singular
from chaosieve.support.arrays import Array

# LSQR needs at most one iteration for each state in exact arithmetic. The rest is a rule of thumb
# for rounding; too few would leave a misfit that is reported as a contradiction.
_LSQR_ITERATIONS_PER_STATE = 20
# A misfit above this share of the largest initial value is a contradiction, and not rounding.
_MISFIT_TOLERANCE = 1e-9
# Two operating points count as the same if their charges and fluxes agree to this relative error.
_SAME_POINT_TOLERANCE = 1e-12


class Condition(NamedTuple):
    """The demand of the statement `card` that `pattern` . x = `value` at t = 0.

    The pattern is a sparse vector that picks a voltage or a current from the states x.
    """

    pattern: Pattern
    value: float
    card: Card


def conditions_of_commands(flat: FlatNetlist, equations: NodalEquations) -> list[Condition]:
    """The conditions of the netlist's `.ic` commands."""
    nodes = [GROUND, *(name for kind, name in equations.states if kind == "v")]
    conditions = []
    for written_probe, value, card in flat.commands.initial_values:
        try:
            kind, *names = resolve_probe(written_probe, nodes, flat)
        except ValueError as error:
            raise card.error(f".ic: {error}.") from None
        if kind == "i" and flat.parts[names[0]].kind != "L":
            raise card.error(".ic: only an inductor has an initial current. Remove it.")
        conditions.append(Condition(equations.signal(kind, *names), value, card))
    return conditions


def conditions_of_parts(equations: NodalEquations) -> dict[str, Condition]:
    """The condition of each capacitor or inductor with an `IC`, by its name in lower case."""
    conditions = {}
    for part in equations.parts.values():
        if "ic" not in part.extras:
            continue
        value = part.extras["ic"]
        if not isinstance(value, float):
            raise part.card.error(
                f"{part.name}: `IC` must be a fixed number. Remove its tolerance."
            )
        conditions[part.key] = Condition(_stored_signal(part, equations), value, part.card)
    return conditions


def start_from_conditions(
    system: RandomSystem,
    equations: NodalEquations,
    of_commands: Sequence[Condition],
    of_parts: dict[str, Condition],
) -> RandomSystem:
    """The system that starts as under `uic`.

    A capacitor or an inductor starts at its `IC` (`of_parts`), or else at what `.ic` gives it
    (`of_commands`), where a node or current without one counts as 0.
    """
    state = np.zeros(system.states)
    for pattern, value, _ in of_commands:
        if not pattern:  # a condition on the ground
            continue
        # V(a,b)=value sets a, from the voltage that b has so far.
        (position, sign), *reference = pattern
        state[position] = sign * value + sum(state[other] for other, _ in reference)
    if of_parts:
        state = _fit_state_to_parts(state, equations, of_parts)
    if not state.any():
        return system
    return system.starting_at(ParametricMatrix.constant(state[:, None]))


def start_from_operating_point(
    system: RandomSystem,
    equations: NodalEquations,
    conditions: Sequence[Condition],
    input_levels: Array,
) -> RandomSystem:
    """The system that starts at the operating point in which the `conditions` are held.

    `input_levels` are the inputs before t = 0. The operating point is found for two typical sets of
    parameter values. If the two solutions x give the same charges and fluxes E x, with the E of the
    second set, the operating point is taken not to depend on the parameters. Otherwise its
    equations join the system.
    """
    matrix, load = _held_equations(system, equations, conditions, input_levels)
    parameter_points = system.typical_points(2)
    states = []
    for point in parameter_points:
        parameters = system.values_by_name(point)
        matrix_at_point = matrix.weighted_sum(matrix.term_weights(parameters)[0])
        load_at_point = load.weighted_sum(load.term_weights(parameters)[0])
        if is_singular(matrix_at_point):
            raise conditions[0].card.error(
                "with its initial conditions the circuit has no operating point: one holds what a "
                "source sets, or a node floats. Remove that condition, or add `uic` to `.tran`."
            )
        solution = Factors(matrix_at_point)(-load_at_point.toarray())
        states.append(solution[: system.states])

    # Only E x carries over from before t = 0; the other states follow from it at once.
    storage = system.at(parameter_points[-1]).E
    change = np.abs(storage @ (states[0] - states[1]))
    rounding = _SAME_POINT_TOLERANCE * abs(storage) @ np.abs(states[0])
    if (change <= rounding).all():
        return system.starting_at(ParametricMatrix.constant(states[0]))
    return _with_operating_point_as_states(system, matrix, load)


def _stored_signal(part: Part, equations: NodalEquations) -> Pattern:
    """The pattern of a capacitor's voltage or of an inductor's current."""
    return equations.voltage(*part.nodes) if part.kind == "C" else equations.current(part.key)


def _fit_state_to_parts(
    state: Array, equations: NodalEquations, of_parts: dict[str, Condition]
) -> Array:
    """The state of least norm in which each C and L has its `IC`, or else its value in `state`."""
    storing_parts = [part for part in equations.parts.values() if part.kind in "CL"]
    stamps = (
        Stamp(unit_pattern(row), _stored_signal(part, equations), 1.0)
        for row, part in enumerate(storing_parts)
    )
    # The matrix is constant, so its only term has the weight 1.
    selection = equations.assemble(stamps, (len(storing_parts), len(state))).weighted_sum([1.0])
    targets = selection @ state
    for row, part in enumerate(storing_parts):
        if part.key in of_parts:
            targets[row] = of_parts[part.key].value

    # Tolerances of 0 make LSQR go on to the precision of the floats.
    most_iterations = _LSQR_ITERATIONS_PER_STATE * len(state)
    fitted = lsqr(selection, targets, atol=0, btol=0, conlim=0, iter_lim=most_iterations)[0]
    misfit = np.abs(selection @ fitted - targets).max()
    if misfit > _MISFIT_TOLERANCE * np.abs(targets).max():
        first_condition = next(iter(of_parts.values()))
        raise first_condition.card.error(
            "the initial voltages round a loop of capacitors do not sum to zero. Give each of "
            "them an `IC` that does."
        )
    return fitted


def _held_equations(
    system: RandomSystem,
    equations: NodalEquations,
    conditions: Sequence[Condition],
    input_levels: Array,
) -> tuple[ParametricMatrix, ParametricMatrix]:
    """The matrix H and the column f of the held operating point's equations, H w + f = 0.

    With the conditions P x = c and the input levels u, an ideal source holds each condition:

        H = [A  -P^T]      f = [B u]      w = [x                          ]
            [P   0  ]          [-c ]          [what each source must supply]
    """
    states = system.states
    size = states + len(conditions)
    stamps = (
        Stamp(unit_pattern(states + i), condition.pattern, 1.0)
        for i, condition in enumerate(conditions)
    )
    constraints = equations.assemble(stamps, (size, size))
    matrix = system.A.embed((size, size)) + constraints + -constraints.transpose()
    held_values = np.append(np.zeros(states), [-condition.value for condition in conditions])
    load = (system.B @ ParametricMatrix.constant(input_levels[:, None])).embed((size, 1))
    load += ParametricMatrix.constant(held_values[:, None])
    return matrix, load


def _with_operating_point_as_states(
    system: RandomSystem, matrix: ParametricMatrix, load: ParametricMatrix
) -> RandomSystem:
    """The system with an operating point w that depends on the parameters as further states.

    With H the `matrix`, f the `load`, x0 the first entries of w, and x = x0 + z, it is

        E z' = A z + A x0 + B u,    0 = H w + f s,    y = C z + C x0 + D u,

    with the states (z, w). s is a new last input, a unit step, as `has_start` tells the solvers.
    """
    states = system.states
    total = states + matrix.shape[0]
    outputs, inputs = system.D.shape
    square = total, total
    b_shape = total, inputs + 1
    return replace(
        system,
        E=system.E.embed(square),
        A=(
            system.A.embed(square)
            + system.A.embed(square, 0, states)
            + matrix.embed(square, states, states)
        ),
        B=system.B.embed(b_shape) + load.embed(b_shape, states, inputs),
        C=system.C.hstack(system.C).embed((outputs, total)),
        D=system.D.embed((outputs, inputs + 1)),
        has_start=True,
    )
