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

from chaosieve.arrays import Array, Sparse, blocks
from chaosieve.solvers.factors import Factors
from chaosieve.system.balancing import balanced, scales_of
from chaosieve.system.parametric import ParametricMatrix, RandomSystem
from chaosieve.system.symmetry import is_symmetric, mirroring_factors, passive_signs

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
        self._matrices = [typical.E, -typical.A]
        if self.order == 2:
            self._rates = typical.E.diagonal()[:n]
            self._velocities = self._rates / typical.A.diagonal(n)
            scale = sparse.diags_array(self._velocities)
            damping = typical.E[n:, :n] - typical.A[n:, n:] @ scale
            self._matrices = [typical.E[n:, n:] @ scale, damping, -typical.A[n:, :n]]
        ends, (equations, states) = [self._matrices[0], self._matrices[-1]], scales_of(system)
        signs, as_written = passive_signs(*ends), states[:n] / equations[-n:]
        self._factors = [signs * as_written]
        mirroring = mirroring_factors(ends)
        if mirroring is not None and np.ptp(np.log(mirroring / as_written)) > 1e-6:
            self._factors.insert(0, signs * mirroring)
        rows = sparse.diags_array(self._factors[0])
        self.is_symmetric = all(is_symmetric(rows @ own) for own in self._matrices)

    def weighings(self, shift: float) -> Iterator[Weighing]:
        """From the surest to the most general."""
        yield from (partial(np.multiply, factors) for factors in self._factors)
        # With the inverse pencil, neither the order of the equations nor their scale matters.
        pencil = sum(shift**power * own for power, own in enumerate(self._matrices[::-1]))
        solve = Factors(pencil, many=True)
        yield lambda directions: solve.transposed(directions.T).T

    def __call__(self, directions: Array, weighing: Weighing) -> RandomSystem:
        """Nested: `leading` gives the model of fewer directions."""
        right = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        left = weighing(right)
        storage = np.abs(left @ (self._matrices[0] @ right[0])).max() or np.abs(left).max()
        lefts, rights = [left / storage], [right]
        if self.order == 2:
            lefts, rights = [right / self._rates, *lefts], [right, right * self._velocities]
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
    """`lefts` and `rights` are the blocks of a block-diagonal W and V."""
    rows, columns = (
        blocks(n, n // len(own)) for n, own in zip(matrix.shape, (lefts, rights), strict=True)
    )

    def project(term: Sparse) -> Array:
        return np.block(
            [
                [_product(w, term[i, j], v) for j, v in zip(columns, rights, strict=True)]
                for i, w in zip(rows, lefts, strict=True)
            ]
        )

    shape = sum(map(len, lefts)), sum(map(len, rights))
    return ParametricMatrix.from_terms(
        shape, ((k, project(own)) for k, own in matrix.terms.items())
    )


def _product(left: Array, matrix: Sparse, right: Array) -> Array:
    """A term often acts on one region of the mesh, so only its own rows and columns are used."""
    rows, columns = np.flatnonzero(np.diff(matrix.indptr)), np.unique(matrix.indices)
    return left[:, rows] @ (matrix[rows][:, columns] @ right.T[columns])
