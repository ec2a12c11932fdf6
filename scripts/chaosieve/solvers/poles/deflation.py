"""Turns a small DAE into an ODE, by solving its constraints for some of its states.

A step picks independent rows of E. What the others add to them are constraints 0 = A2 x + B2 u,
which give some states in terms of the rest and of u. Substituting these leaves a smaller system
with one more derivative of u. The steps until E is regular count the DAE's index (Luenberger,
1978). Only ranks decide, never the size of a pole, and elimination keeps the zeros and the scales
that rotations would smear.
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
# Ranks are found on copies whose entries are shaken by a little more than rounding: a number on
# which the copies disagree is a zero.
_SHAKE = 2e-15
_DISAGREEMENT = 0.05
_COPIES = 3


@dataclass(frozen=True, eq=False)
class DenseSystems:
    """A batch of E x' = A x + sum_k B[k] u^(k), y = C x + sum_k D[k] u^(k).

    Shapes: E, A (batch, n, n), B (k, batch, n, input), C (batch, output, n) and
    D (k, batch, output, input).
    """

    E: Array
    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, system: LinearSystem) -> "DenseSystems":
        e, a, c = (matrix.toarray()[None] for matrix in (system.E, system.A, system.C))
        return cls(e, a, system.B[None, None], c, system.D[None, None])

    @classmethod
    def joined(cls, batches: Sequence["DenseSystems"]) -> "DenseSystems":
        sample_axes = {"E": 0, "A": 0, "B": 1, "C": 0, "D": 1}
        return cls(
            **{
                name: np.concatenate([getattr(batch, name) for batch in batches], axis)
                for name, axis in sample_axes.items()
            }
        )

    def rows(self, samples: Array) -> "DenseSystems":
        e, a, c = self.E[samples], self.A[samples], self.C[samples]
        return DenseSystems(e, a, self.B[:, samples], c, self.D[:, samples])


@dataclass(frozen=True, eq=False)
class Step:
    """E[rows][:, columns] is regular and has E's rank; the constraints give the states `solved`."""

    rows: Array
    columns: Array
    solved: Array


def deflated(systems: DenseSystems, steps: Sequence[Step]) -> DenseSystems:
    """Raises LinAlgError for a system that the steps do not fit."""
    for step in steps:
        systems = _substituted(systems, step, *_constraints(systems, step.rows, step.columns))
    return systems


def deflation_steps(e: Array, a: Array) -> list[Step]:
    """The steps for one pencil; they also fit others of its structure."""
    generator, n = np.random.default_rng(0), len(e)

    def shaken(copies: Array) -> Array:
        for copy in copies[1:]:
            copy *= 1 + _SHAKE * generator.standard_normal(copy.shape)
        return copies

    e, a = (np.repeat(matrix[None], _COPIES, axis=0) for matrix in (e, a))
    no_ports = (1, _COPIES, n, 0), (_COPIES, 0, n), (1, _COPIES, 0, 0)
    systems, steps = DenseSystems(e, a, *map(np.empty, no_ports)), []
    while n := systems.E.shape[1]:
        systems = replace(systems, E=_cleaned(shaken(systems.E)), A=_cleaned(shaken(systems.A)))
        rows = _independent_columns(systems.E.mT)
        if len(rows) == n:
            break
        columns = _pivots(_unit_rows(systems.E[0, rows]))
        constraints, inputs = _constraints(systems, rows, columns)
        constraints = _cleaned(constraints)
        if len(_independent_columns(constraints.mT)) < n - len(rows):
            raise ModelError(SINGULAR_PENCIL)
        # Solving for states with little or no mass disturbs E least.
        masses = np.abs(systems.E[0]).max(axis=0)
        weights = 1 / np.maximum(masses / (masses.max() or 1.0), 1e-8)
        steps.append(Step(rows, columns, _pivots(_unit_rows(constraints[0] * weights))))
        systems = _substituted(systems, steps[-1], constraints, inputs)
    return steps


def _constraints(systems: DenseSystems, rows: Array, columns: Array) -> tuple[Array, Array]:
    others = np.setdiff1d(np.arange(systems.E.shape[1]), rows)
    a, b = systems.A[:, others], systems.B[:, :, others]
    if (dependent := systems.E[:, others][:, :, columns]).any():
        multiples = np.linalg.solve(systems.E[:, rows][:, :, columns].mT, dependent.mT).mT
        a, b = a - multiples @ systems.A[:, rows], b - multiples @ systems.B[:, :, rows]
    return a, b


def _substituted(
    systems: DenseSystems, step: Step, constraints: Array, inputs: Array
) -> DenseSystems:
    free = np.setdiff1d(np.arange(systems.E.shape[1]), step.solved)
    pivots = constraints[:, :, step.solved]
    by_state, by_input = (-np.linalg.solve(pivots, x) for x in (constraints[:, :, free], inputs))
    e, a, c = systems.E[:, step.rows], systems.A[:, step.rows], systems.C
    longer = [(0, 1), (0, 0), (0, 0), (0, 0)]
    b = np.pad(systems.B[:, :, step.rows] + a[:, :, step.solved] @ by_input, longer)
    b[1:] -= e[:, :, step.solved] @ by_input
    d = np.pad(systems.D + c[:, :, step.solved] @ by_input, longer)
    e, a, c = (m[:, :, free] + m[:, :, step.solved] @ by_state for m in (e, a, c))
    return DenseSystems(e, a, b, c, d)


def _agree(copies: Array) -> Array:
    return (np.abs(copies[1:] - copies[0]) < _DISAGREEMENT * np.abs(copies[0])).all(axis=0)


def _cleaned(copies: Array) -> Array:
    return copies * _agree(copies)


def _unit_rows(matrix: Array) -> Array:
    peaks = np.abs(matrix).max(axis=-1, keepdims=True, initial=0.0)
    return matrix / np.where(peaks > 0, peaks, 1.0)


def _pivots(matrix: Array) -> Array:
    """As many well independent columns as there are rows."""
    if not matrix.size:
        return np.empty(0, dtype=int)
    return np.sort(linalg.qr(matrix, mode="r", pivoting=True)[1][: len(matrix)])


def _independent_columns(copies: Array) -> Array:
    used = np.flatnonzero(copies[0].any(axis=0))
    if not len(used):
        return used
    copies = _unit_rows(_unit_rows(copies[:, copies[0].any(axis=1)][:, :, used].mT).mT)
    triangle, order = linalg.qr(copies[0], mode="r", pivoting=True)
    others = (linalg.qr(copy[:, order], mode="r")[0] for copy in copies[1:])
    pivots = np.abs([np.diagonal(own) for own in (triangle, *others)])
    sure = np.logical_and.accumulate(_agree(pivots) & (pivots[0] > 10 * _SHAKE * pivots[0, 0]))
    return np.sort(used[order[: sure.sum()]])
