"""The model on a few directions of its states: each term M becomes W M V'.

V holds the directions. W weighs the equations, and decides whether the result is stable. With
W = V on symmetric or passive matrices it is, at every value of the parameters. Of a second-order
system, M, D and K are each projected in that way.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from chaosieve.model.systems.balancing import balanced, scales_of
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.model.systems.symmetry import is_symmetric
from chaosieve.solvers.factors.sparse_lu import Factors
from chaosieve.solvers.poles.energy import EnergyForm
from chaosieve.support.arrays import Array, Sparse, blocks

_LEAST_STORAGE = 1e-9

Weighing = Callable[[Array], Array]
"""From V to W, both with a row for each direction."""


class Projection:
    """Directions span `size` states of the balanced `system`: all, or its positions."""

    def __init__(self, system: RandomSystem) -> None:
        self.system = balanced(system)
        self.order = 2 if _keeps_second_order(self.system) else 1
        self.size = n = system.states // self.order
        typical = self.system.at(system.typical_points(1)[0])
        self.energy = EnergyForm(typical, self.order == 2)
        self._matrices = self.energy.typical_matrices
        equations, states = scales_of(system)
        self.scalings = self.energy.scalings(states[:n] / equations[-n:])
        rows = sparse.diags_array(self.scalings[0])
        self.is_symmetric = all(is_symmetric(rows @ own) for own in self._matrices)

    def weighings(self, shift: float) -> Iterator[Weighing]:
        """From the surest to the most general."""
        yield from (partial(np.multiply, factors) for factors in self.scalings)
        # With the inverse pencil, neither the order of the equations nor their scale matters.
        pencil = sum(shift**power * own for power, own in enumerate(self._matrices[::-1]))
        solve = Factors(pencil, many=True)
        yield lambda directions: solve.transposed(directions.T).T

    def bases(self, directions: Array, weighing: Weighing) -> tuple[list[Array], list[Array]]:
        """The diagonal blocks of W and of V."""
        right = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        left = weighing(right)
        storage = np.abs(left @ (self._matrices[0] @ right[0])).max() or np.abs(left).max()
        if self.order == 1:
            return [left / storage], [right]
        return [right / self.energy.rates, left / storage], [right, right * self.energy.velocities]

    def __call__(self, directions: Array, weighing: Weighing) -> RandomSystem:
        """Nested: `leading` gives the model of fewer directions."""
        lefts, rights = self.bases(directions, weighing)
        full, ports = self.system, [[np.eye(size)] for size in self.system.D.shape]
        reduced = replace(
            full,
            E=_projected(full.E, lefts, rights),
            A=_projected(full.A, lefts, rights),
            B=_projected(full.B, lefts, ports[1]),
            C=_projected(full.C, ports[0], rights),
        )
        return reduced if self.order == 1 else _with_exact_kinematics(reduced)

    def leading(self, reduced: RandomSystem, count: int) -> RandomSystem:
        first = sparse.eye_array(count, reduced.states // self.order)
        kept = sparse.block_diag([first] * self.order, format="csr")
        model = reduced.transformed(kept, kept.T)
        return _with_parasitics(model) if self.order == 1 else model


def _keeps_second_order(system: RandomSystem) -> bool:
    """Whether the first half of the equations say z' = v, whatever the parameters and inputs."""
    half, typical = system.states // 2, system.at(system.typical_points(1)[0])
    varying = [term for own in (system.E, system.A) for key, term in own.terms.items() if key]
    return typical.is_second_order and not any(
        term[:half].nnz for term in (*varying, *system.B.terms.values())
    )


def _with_parasitics(system: RandomSystem) -> RandomSystem:
    """A projected DAE has directions whose storage is mere rounding, of either sign."""
    if not is_symmetric(system.nominal.E):
        return system
    values, vectors = np.linalg.eigh(system.nominal.E.toarray())
    lack = np.where(np.abs(values) < _LEAST_STORAGE * values[-1], _LEAST_STORAGE * values[-1], 0)
    return replace(system, E=system.E + ParametricMatrix.constant(vectors * lack @ vectors.T))


def _with_exact_kinematics(system: RandomSystem) -> RandomSystem:
    """V V' z' = V V' v becomes z' = v."""
    n = system.states // 2
    lower = sparse.diags_array(np.repeat([0.0, 1.0], n))
    e, a = (own.between(lower, sparse.eye_array(2 * n)) for own in (system.E, system.A))
    return replace(
        system,
        E=e + ParametricMatrix.constant(sparse.diags_array(np.repeat([1.0, 0.0], n))),
        A=a + ParametricMatrix.constant(sparse.eye_array(2 * n, k=n)),
    )


def _projected(
    matrix: ParametricMatrix, lefts: list[Array], rights: list[Array]
) -> ParametricMatrix:
    shape = sum(map(len, lefts)), sum(map(len, rights))
    terms = ((key, projected(term, lefts, rights)) for key, term in matrix.terms.items())
    return ParametricMatrix.from_terms(shape, terms)


def projected(matrix: Sparse, lefts: list[Array], rights: list[Array]) -> Array:
    """W M V', where `lefts` and `rights` are the blocks of a block-diagonal W and V."""
    rows = blocks(matrix.shape[0], matrix.shape[0] // len(lefts))
    columns = blocks(matrix.shape[1], matrix.shape[1] // len(rights))
    return np.block(
        [
            [_product(w, matrix[i, j], v) for j, v in zip(columns, rights, strict=True)]
            for i, w in zip(rows, lefts, strict=True)
        ]
    )


def _product(left: Array, matrix: Sparse, right: Array) -> Array:
    """A term often acts on one region of the mesh, so only its own rows and columns are used."""
    rows, columns = np.flatnonzero(np.diff(matrix.indptr)), np.unique(matrix.indices)
    return left[:, rows] @ (matrix[rows][:, columns] @ right.T[columns])
