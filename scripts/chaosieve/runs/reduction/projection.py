"""The Petrov-Galerkin projection of a model E x' = A x + B u, y = C x + D u on a few directions.

The rows of V are the directions, so that x = V' z, where a prime on a matrix transposes it. The
rows of the test basis W combine the equations. E and A are sums of constant terms M, times factors
that depend on the parameters. Each M becomes W M V', so the reduced model has the same factors.

W decides whether the result is stable. If W is V, with the equations scaled so that the matrices
are symmetric or passive, it is stable wherever the full model is.

A second-order system has positions and then velocities as its states, and kinematic and then force
equations. Its directions span the positions alone and serve the velocities too, so that its mass,
damping and stiffness are each projected in that way. The storage matrix is E, or else the mass.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from chaosieve.model.systems.balancing import balance, balancing_factors
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import is_symmetric
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO
from chaosieve.solvers.factors.sparse_lu import Factors
from chaosieve.solvers.poles.energy import EnergyForm
from chaosieve.support.arrays import Array, Sparse, blocks

_LEAST_STORAGE = 1e-9  # of the largest eigenvalue of a reduced E; the sign of less is not trusted
_MOST_KEPT_SHARE = 0.75  # of the full model's states; a larger reduced model would save little

TestBasisRule = Callable[[Array], Array]
"""A map from V to the test basis W. Both have a row for each direction."""


class Projection:
    """Projects the `original` model on any directions. What that needs is found on first use."""

    def __init__(self, original: RandomSystem) -> None:
        self.original = original

    @cached_property
    def system(self) -> RandomSystem:
        """The balanced model."""
        return balance(self.original)

    @cached_property
    def order(self) -> int:
        """The reduced states for each direction: 2 if the second-order form is kept, else 1."""
        return 2 if _is_always_second_order(self.system) else 1

    @property
    def size(self) -> int:
        """The length of a direction."""
        return self.original.states // self.order

    @cached_property
    def energy(self) -> EnergyForm:
        """The reader of the energy matrices: E and -A, or else mass, damping and stiffness."""
        return EnergyForm(_typical_sample(self.system), self.order == 2)

    @cached_property
    def scalings(self) -> list[Array]:
        """Factors on the energy matrices' rows, the likeliest to make them definite first."""
        equation_scales, state_scales = balancing_factors(self.original)
        # Balancing turned M into R M S, for diagonal R and S. The row factors S / R turn that into
        # S M S, which is symmetric if M was.
        return self.energy.scalings(state_scales[: self.size] / equation_scales[-self.size :])

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the first of the `scalings` makes all energy matrices symmetric."""
        scaling = sparse.diags_array(self.scalings[0])
        return all(is_symmetric(scaling @ matrix) for matrix in self._matrices)

    @property
    def _matrices(self) -> list[Sparse]:
        return self.energy.typical_matrices

    def test_basis_rules(self, shift: float) -> Iterator[TestBasisRule]:
        """The ways to get W, from the likeliest to keep stability to the most general.

        First come V times each of the `scalings`. The last is W = V (sE - A)^-1 at s = `shift`,
        for which neither the order of the equations nor their scale matters. Its factorisation is
        made only when it is asked for. A second-order system has s^2 mass + s damping + stiffness
        in place of sE - A.
        """
        yield from (partial(np.multiply, factors) for factors in self.scalings)
        pencil = sum(shift**power * matrix for power, matrix in enumerate(self._matrices[::-1]))
        factors = Factors(pencil, many=True)
        yield lambda directions: factors.solve_transposed(directions.T).T

    def basis_blocks(
        self, directions: Array, rule: TestBasisRule
    ) -> tuple[list[Array], list[Array]]:
        """The diagonal blocks of W and of V: one each, or two for a second-order system."""
        right = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        left = rule(right)
        # W is scaled so that the first column of the reduced storage matrix is of size 1. If that
        # column is zero, W itself is scaled to size 1.
        scale = np.abs(left @ (self._matrices[0] @ right[0])).max() or np.abs(left).max()
        if self.order == 1:
            return [left / scale], [right]
        # These factors undo the balancing of the kinematic equations and of the velocities.
        return [right / self.energy.position_storage, left / scale], [
            right,
            right * self.energy.velocity_factors,
        ]

    def __call__(self, directions: Array, rule: TestBasisRule) -> RandomSystem:
        """The reduced model on these `directions`, which are orthogonal rows of any length."""
        lefts, rights = self.basis_blocks(directions, rule)
        full = self.system
        outputs, inputs = full.D.shape
        reduced = replace(
            full,
            E=_project_terms(full.E, lefts, rights),
            A=_project_terms(full.A, lefts, rights),
            B=_project_terms(full.B, lefts, [np.eye(inputs)]),
            C=_project_terms(full.C, [np.eye(outputs)], rights),
            positions=len(directions) if self.order == 2 else 0,
        )
        return reduced if self.order == 1 else _with_exact_kinematics(reduced)

    def truncate(self, reduced: RandomSystem, count: int) -> RandomSystem:
        """The model on the first `count` directions of `reduced`, cut out of its matrices.

        A first-order one also gets the little storage of `_with_least_storage`.
        """
        first = sparse.eye_array(count, reduced.states // self.order)
        selection = sparse.block_diag([first] * self.order, format="csr")
        model = reduced.transform(selection, selection.T)
        return _with_least_storage(model) if self.order == 1 else replace(model, positions=count)


def most_reduced_states(system: RandomSystem) -> float:
    """The size up to which a reduced model saves work, and can be solved with dense matrices."""
    return min(FULL_MATRICES_UP_TO, _MOST_KEPT_SHARE * system.states)


def _typical_sample(system: RandomSystem) -> LinearSystem:
    """The system at a typical point, without the modal damping that is not among its terms."""
    return replace(system, modal_damping=None).at(system.typical_points(1)[0])


def _is_always_second_order(system: RandomSystem) -> bool:
    """Whether the first half of the equations are kinematic, and free of parameters and inputs."""
    half = system.states // 2
    typical = _typical_sample(system)
    varying_terms = [
        term for matrix in (system.E, system.A) for factors, term in matrix.terms.items() if factors
    ]
    return typical.is_second_order and not any(
        term[:half].nnz for term in (*varying_terms, *system.B.terms.values())
    )


def _with_least_storage(system: RandomSystem) -> RandomSystem:
    """The system with a little storage added where a symmetric E has next to none.

    The projection of a DAE has eigenvalues of E that are mere rounding, and a negative one would
    give a fast unstable pole. The addition acts like a parasitic capacitance.
    """
    if not is_symmetric(system.nominal.E):
        return system
    values, vectors = np.linalg.eigh(system.nominal.E.toarray())
    least = _LEAST_STORAGE * values[-1]
    added = np.where(np.abs(values) < least, least, 0)
    return replace(system, E=system.E + ParametricMatrix.constant((vectors * added) @ vectors.T))


def _with_exact_kinematics(system: RandomSystem) -> RandomSystem:
    """The system with dz/dt = v in place of its projected kinematics V V' dz/dt = V V' v."""
    n = system.states // 2
    force_rows = sparse.diags_array(np.repeat([0.0, 1.0], n))
    kinematic_rows = sparse.diags_array(np.repeat([1.0, 0.0], n))
    e = system.E.two_sided_product(force_rows, sparse.eye_array(2 * n))
    a = system.A.two_sided_product(force_rows, sparse.eye_array(2 * n))
    return replace(
        system,
        E=e + ParametricMatrix.constant(kinematic_rows),
        A=a + ParametricMatrix.constant(sparse.eye_array(2 * n, k=n)),
    )


def _project_terms(
    matrix: ParametricMatrix, lefts: list[Array], rights: list[Array]
) -> ParametricMatrix:
    """The matrix with `project_matrix` applied to each of its terms."""
    shape = sum(map(len, lefts)), sum(map(len, rights))
    terms = ((key, project_matrix(term, lefts, rights)) for key, term in matrix.terms.items())
    return ParametricMatrix.from_terms(shape, terms)


def project_matrix(matrix: Sparse, lefts: list[Array], rights: list[Array]) -> Array:
    """W M V', where `lefts` and `rights` are the equally wide diagonal blocks of W and of V."""
    row_blocks = blocks(matrix.shape[0], matrix.shape[0] // len(lefts))
    column_blocks = blocks(matrix.shape[1], matrix.shape[1] // len(rights))
    return np.block(
        [
            [
                _project_block(left, matrix[rows, columns], right)
                for columns, right in zip(column_blocks, rights, strict=True)
            ]
            for rows, left in zip(row_blocks, lefts, strict=True)
        ]
    )


def _project_block(left: Array, matrix: Sparse, right: Array) -> Array:
    """left M right', for M in CSR format.

    A term often acts on one region of the mesh, so only rows and columns with entries are used.
    """
    rows = np.flatnonzero(np.diff(matrix.indptr))
    columns = np.unique(matrix.indices)
    return left[:, rows] @ (matrix[rows][:, columns] @ right.T[columns])
