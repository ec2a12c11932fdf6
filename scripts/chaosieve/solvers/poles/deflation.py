"""Turns a small differential-algebraic system (DAE) into an ODE, by eliminating its constraints.

In E x' = A x + B u with a singular E, a step picks independent rows of E. Subtracting multiples of
them from the other equations leaves constraints 0 = A2 x + B2 u, which give some states in terms
of the rest and of u. Substituting these leaves a smaller system with one more derivative of u. The
steps until E is regular count the DAE's index (Luenberger, 1978). Only ranks decide, never the size
of a pole, and elimination keeps the zeros and the scales that rotations would smear.

Ranks are found on several "copies" of a matrix, all but the first perturbed by a little more than
rounding. A computed number on which the copies disagree is rounding, and counts as zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

SINGULAR_PENCIL = (
    "the pencil sE - A is singular: its determinant is zero for every s, so the equations do not "
    "determine the states. Look in E and A for a missing or repeated equation, or for a state "
    "that occurs in none."
)
_COPIES = 3  # the original and two perturbed ones, since one alone might agree by chance
_PERTURBATION = 2e-15  # of each entry: a little more than rounding
_MAX_DISAGREEMENT = 0.05  # a number whose copies differ by this share or more counts as zero
# Of the first pivot of a QR factorisation: a smaller pivot is zero even if the copies agree on it.
_SMALLEST_PIVOT = 10 * _PERTURBATION
# Of the largest mass, where a state's "mass" is the largest size in its column of E. Lighter states
# count as this heavy, which keeps the reciprocals finite.
_LIGHTEST_MASS = 1e-8


@dataclass(frozen=True, eq=False)
class DenseSystems:
    """A batch of systems E x' = A x + sum_k B[k] u^(k), y = C x + sum_k D[k] u^(k).

    u^(k) is the k-th derivative of the input. Shapes: E, A (batch, n, n), B (k, batch, n, input),
    C (batch, output, n) and D (k, batch, output, input).
    """

    E: Array
    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, system: LinearSystem) -> "DenseSystems":
        """A batch that holds just this sparse system."""
        e, a, c = (matrix.toarray()[None] for matrix in (system.E, system.A, system.C))
        return cls(e, a, system.B[None, None], c, system.D[None, None])

    @classmethod
    def concatenate(cls, batches: Sequence["DenseSystems"]) -> "DenseSystems":
        """One batch with the systems of all these, in their order."""
        return cls(
            E=np.concatenate([batch.E for batch in batches]),
            A=np.concatenate([batch.A for batch in batches]),
            B=np.concatenate([batch.B for batch in batches], axis=1),
            C=np.concatenate([batch.C for batch in batches]),
            D=np.concatenate([batch.D for batch in batches], axis=1),
        )

    def rows(self, samples: Array) -> "DenseSystems":
        """The batch of the systems with these indices."""
        return DenseSystems(
            E=self.E[samples],
            A=self.A[samples],
            B=self.B[:, samples],
            C=self.C[samples],
            D=self.D[:, samples],
        )


@dataclass(frozen=True, eq=False)
class DeflationStep:
    """The indices that one step of the elimination has chosen.

    E[rows][:, columns] is regular and has the rank of E. The equations outside `rows` become the
    constraints, which are solved for the states `eliminated`.
    """

    rows: Array
    columns: Array
    eliminated: Array


def eliminate_constraints(systems: DenseSystems, steps: Sequence[DeflationStep]) -> DenseSystems:
    """The systems as ODEs with the same outputs.

    Raises LinAlgError if a block that the steps invert is singular in some system. Ranks are not
    tested again, so a system whose E has a higher rank than the steps assume gives a wrong ODE.
    """
    for step in steps:
        on_states, on_inputs = _constraints(systems, step.rows, step.columns)
        systems = _substitute(systems, step, on_states, on_inputs)
    return systems


def deflation_steps(e: Array, a: Array) -> list[DeflationStep]:
    """The steps that make an ODE of the pencil sE - A; none if it is one already.

    As a rule they also fit other pencils with the same pattern of zero entries and the same ranks.
    Raises ModelError for a singular pencil.
    """
    generator = np.random.default_rng(0)
    copies = _copies_without_ports(e, a)
    steps = []
    while copies.E.shape[1]:
        n = copies.E.shape[1]
        _perturb(copies.E, generator)
        _perturb(copies.A, generator)
        copies = replace(copies, E=_without_rounding(copies.E), A=_without_rounding(copies.A))
        rows = _independent_columns(copies.E.mT)
        if len(rows) == n:
            break
        columns = _pivot_columns(_unit_rows(copies.E[0, rows]))
        on_states, on_inputs = _constraints(copies, rows, columns)
        on_states = _without_rounding(on_states)
        if len(_independent_columns(on_states.mT)) < n - len(rows):
            raise ModelError(SINGULAR_PENCIL)
        step = DeflationStep(rows, columns, _states_to_eliminate(copies.E[0], on_states[0]))
        steps.append(step)
        copies = _substitute(copies, step, on_states, on_inputs)
    return steps


def _copies_without_ports(e: Array, a: Array) -> DenseSystems:
    """A batch of equal systems that have this pencil, and neither inputs nor outputs."""
    n = len(e)
    return DenseSystems(
        E=np.repeat(e[None], _COPIES, axis=0),
        A=np.repeat(a[None], _COPIES, axis=0),
        B=np.empty((1, _COPIES, n, 0)),
        C=np.empty((_COPIES, 0, n)),
        D=np.empty((1, _COPIES, 0, 0)),
    )


def _states_to_eliminate(e: Array, constraints: Array) -> Array:
    """One state for each constraint, for which the constraints can be solved accurately.

    States with little or no mass (a small column of E) are preferred: they disturb E least.
    """
    masses = np.abs(e).max(axis=0)
    weights = 1 / np.maximum(masses / (masses.max() or 1.0), _LIGHTEST_MASS)
    return _pivot_columns(_unit_rows(constraints * weights))


def _constraints(systems: DenseSystems, rows: Array, columns: Array) -> tuple[Array, Array]:
    """A2 and B2 of the constraints 0 = A2 x + sum_k B2[k] u^(k).

    They are the equations outside `rows`, less the multiples of `rows` that cancel their part of E.
    """
    other_rows = np.setdiff1d(np.arange(systems.E.shape[1]), rows)
    on_states = systems.A[:, other_rows]
    on_inputs = systems.B[:, :, other_rows]
    to_cancel = systems.E[:, other_rows][:, :, columns]
    if to_cancel.any():
        multiples = np.linalg.solve(systems.E[:, rows][:, :, columns].mT, to_cancel.mT).mT
        on_states = on_states - multiples @ systems.A[:, rows]
        on_inputs = on_inputs - multiples @ systems.B[:, :, rows]
    return on_states, on_inputs


def _substitute(
    systems: DenseSystems, step: DeflationStep, on_states: Array, on_inputs: Array
) -> DenseSystems:
    """The smaller systems that remain once the constraints, given by A2 and B2, are substituted."""
    eliminated = step.eliminated
    kept = np.setdiff1d(np.arange(systems.E.shape[1]), eliminated)
    # x[eliminated] = from_states x[kept] + sum_k from_inputs[k] u^(k)
    pivots = on_states[:, :, eliminated]
    from_states = -np.linalg.solve(pivots, on_states[:, :, kept])
    from_inputs = -np.linalg.solve(pivots, on_inputs)

    e = systems.E[:, step.rows]
    a = systems.A[:, step.rows]
    c = systems.C
    one_more_derivative = [(0, 1), (0, 0), (0, 0), (0, 0)]
    b = np.pad(systems.B[:, :, step.rows] + a[:, :, eliminated] @ from_inputs, one_more_derivative)
    b[1:] -= e[:, :, eliminated] @ from_inputs  # E x' differentiates the input once more
    d = np.pad(systems.D + c[:, :, eliminated] @ from_inputs, one_more_derivative)
    e, a, c = (matrix[:, :, kept] + matrix[:, :, eliminated] @ from_states for matrix in (e, a, c))
    return DenseSystems(e, a, b, c, d)


def _perturb(copies: Array, generator: np.random.Generator) -> None:
    """Changes each entry of all copies but the first, in place, by a tiny random share."""
    for copy in copies[1:]:
        copy *= 1 + _PERTURBATION * generator.standard_normal(copy.shape)


def _copies_agree(copies: Array) -> Array:
    """For each entry, whether it is not zero and about the same in all copies."""
    return (np.abs(copies[1:] - copies[0]) < _MAX_DISAGREEMENT * np.abs(copies[0])).all(axis=0)


def _without_rounding(copies: Array) -> Array:
    """The copies, with a zero for each entry on which they disagree."""
    return copies * _copies_agree(copies)


def _unit_rows(matrix: Array) -> Array:
    """The matrix, scaled so that the largest size in each row that is not zero is 1."""
    peaks = np.abs(matrix).max(axis=-1, keepdims=True, initial=0.0)
    return matrix / np.where(peaks > 0, peaks, 1.0)


def _pivot_columns(matrix: Array) -> Array:
    """The sorted indices of as many columns as there are rows, chosen by QR with pivoting."""
    if not matrix.size:
        return np.empty(0, dtype=int)
    _, order = linalg.qr(matrix, mode="r", pivoting=True)
    return np.sort(order[: len(matrix)])


def _independent_columns(copies: Array) -> Array:
    """The sorted indices of a largest set of columns that are independent beyond rounding.

    QR with pivoting orders the columns of the first copy, and the others are factorised in that
    order. The rank ends at the first pivot that is tiny, or on which they disagree.
    """
    used_columns = np.flatnonzero(copies[0].any(axis=0))
    if not len(used_columns):
        return used_columns
    is_used_row = copies[0].any(axis=1)
    copies = _unit_rows(copies[:, is_used_row][:, :, used_columns].mT).mT  # scales the columns
    copies = _unit_rows(copies)
    first_triangle, order = linalg.qr(copies[0], mode="r", pivoting=True)
    other_triangles = (linalg.qr(copy[:, order], mode="r")[0] for copy in copies[1:])
    pivots = np.abs([np.diagonal(triangle) for triangle in (first_triangle, *other_triangles)])
    is_nonzero = _copies_agree(pivots) & (pivots[0] > _SMALLEST_PIVOT * pivots[0, 0])
    rank = np.logical_and.accumulate(is_nonzero).sum()
    return np.sort(used_columns[order[:rank]])
