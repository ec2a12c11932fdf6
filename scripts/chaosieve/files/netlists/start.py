"""Initial conditions: given outright under `uic`, or held while the operating point is found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr

from chaosieve.files.netlists.cards import Card
from chaosieve.files.netlists.nodal import Nodal, Pattern
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.solvers.factors.sparse_lu import Factors, is_singular
from chaosieve.support.arrays import Array

Condition = tuple[Pattern, float, Card]


def from_conditions(
    system: RandomSystem,
    nodal: Nodal,
    of_nodes: Sequence[Condition],
    of_parts: dict[str, Condition],
) -> RandomSystem:
    """A capacitor or an inductor starts at its own IC, or else at what `.ic` gives its nodes."""
    state = np.zeros(system.states)
    for pattern, value, _ in of_nodes:
        for position, sign in pattern[:1]:
            state[position] = sign * value + sum(state[i] for i, _ in pattern[1:])
    if of_parts:
        stores = [own for own in nodal.parts.values() if own.kind in "CL"]
        patterns = [
            nodal.across(*own.nodes) if own.kind == "C" else nodal.through(own.key)
            for own in stores
        ]
        rows = nodal.matrix(
            (([(i, 1.0)], own, 1.0) for i, own in enumerate(patterns)), (len(stores), system.states)
        ).weighted([1.0])
        values = rows @ state
        for i, own in enumerate(stores):
            values[i] = of_parts[own.key][1] if own.key in of_parts else values[i]
        state = lsqr(rows, values, atol=0, btol=0, conlim=0, iter_lim=20 * len(state))[0]
        if np.abs(rows @ state - values).max() > 1e-9 * np.abs(values).max():
            raise next(iter(of_parts.values()))[2].error(
                "the initial voltages round a loop of capacitors do not sum to zero. Give each of "
                "them an `IC` that does."
            )
    return system.starting_at(ParametricMatrix.constant(state[:, None])) if state.any() else system


def from_held_point(
    system: RandomSystem, nodal: Nodal, conditions: Sequence[Condition], levels: Array
) -> RandomSystem:
    """The operating point w under the inputs' `levels`, with a source that holds each condition."""
    n, size = system.states, system.states + len(conditions)
    holds = nodal.matrix(
        (([(n + i, 1.0)], own[0], 1.0) for i, own in enumerate(conditions)), (size, size)
    )
    held = system.A.placed((size, size)) + holds + -holds.transposed()
    values = np.append(np.zeros(n), [-own[1] for own in conditions])[:, None]
    load = (system.B @ ParametricMatrix.constant(levels[:, None])).placed((size, 1))
    load += ParametricMatrix.constant(values)
    states = []
    for point in system.typical_points(2):
        a, b = (m.weighted(m.weights(system.named(point))[0]) for m in (held, load))
        if is_singular(a):
            raise conditions[0][2].error(
                "with its initial conditions the circuit has no operating point: one holds what a "
                "source sets, or a node floats. Remove that condition, or add `uic` to `.tran`."
            )
        states.append(Factors(a)(-b.toarray())[:n])
    storage = system.at(point).E
    if (
        np.abs(storage @ (states[0] - states[1])) <= 1e-12 * abs(storage) @ np.abs(states[0])
    ).all():
        return system.starting_at(ParametricMatrix.constant(states[0]))
    # It moves with the parameters, so w joins the states, and the others count from it.
    whole, (outputs, inputs) = (n + size, n + size), system.D.shape
    return replace(
        system,
        E=system.E.placed(whole),
        A=system.A.placed(whole) + system.A.placed(whole, 0, n) + held.placed(whole, n, n),
        B=system.B.placed((n + size, inputs + 1)) + load.placed((n + size, inputs + 1), n, inputs),
        C=system.C.beside(system.C).placed((outputs, n + size)),
        D=system.D.placed((outputs, inputs + 1)),
        has_start=True,
    )
