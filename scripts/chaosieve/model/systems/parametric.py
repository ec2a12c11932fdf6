"""Matrices and linear systems that depend on random parameters p.

Each matrix is a sum of terms f_k(p) M_k. The M_k are constant and sparse. Each f_k is a monomial:
a product of expressions in p, given as the tuple of its factors. The value of f_k at a point is
called the term's weight. All objects here are immutable; methods return new ones.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.model.expressions.tree import Monomial, Operation
from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.modal_damping import modal_damping_matrices
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError

# A rule of thumb: with more than this share of its entries stored, a matrix counts as dense.
FULL_DENSITY = 0.25
# Typical points lie between these quantiles of each law, well away from its tails.
_TYPICAL_PROBABILITIES = (0.2, 0.8)
# States, up to which modal damping is formed. It is dense, and takes all modes at each point.
MODAL_DAMPING_UP_TO = 1000


@dataclass(frozen=True, eq=False)
class ParametricMatrix:
    """A matrix sum_k f_k(p) M_k.

    Attributes:
        shape: The numbers of rows and columns.
        terms: The CSR matrix M_k for each monomial f_k. The constant part has the key ().
    """

    shape: tuple[int, int]
    terms: Mapping[Monomial, Sparse]

    @classmethod
    def from_terms(
        cls, shape: tuple[int, int], terms: Iterable[tuple[Monomial, Sparse]]
    ) -> "ParametricMatrix":
        """The sum of pairs (f_k, M_k). Terms with equal f_k are merged, and zero ones dropped."""
        merged: dict[Monomial, Sparse] = {}
        for monomial, term in terms:
            # A new object would forget that its entries are sorted, and check them again.
            is_ready = isinstance(term, sparse.csr_array) and term.dtype == float
            matrix = term if is_ready else sparse.csr_array(term, dtype=float)
            matrix.sum_duplicates()
            merged[monomial] = merged[monomial] + matrix if monomial in merged else matrix
        nonzero = {monomial: term for monomial, term in merged.items() if _has_nonzero(term)}
        return cls(shape, nonzero)

    @classmethod
    def constant(cls, matrix: Sparse) -> "ParametricMatrix":
        """A dense or sparse matrix as one that depends on no parameter."""
        return cls.from_terms(matrix.shape, [((), matrix)])

    @classmethod
    def zeros(cls, shape: tuple[int, int]) -> "ParametricMatrix":
        """The zero matrix, which has no terms."""
        return cls(shape, {})

    def __add__(self, other: "ParametricMatrix") -> "ParametricMatrix":
        return self.from_terms(self.shape, [*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> "ParametricMatrix":
        return self.times({(): -1.0})

    def times(self, factor: Mapping[Monomial, float]) -> "ParametricMatrix":
        """The matrix times a sum of monomials, which is given as the weight of each."""
        products = (
            ((*factor_monomial, *monomial), _scaled(term, weight))
            for factor_monomial, weight in factor.items()
            for monomial, term in self.terms.items()
        )
        return self.from_terms(self.shape, products)

    def __matmul__(self, other: "ParametricMatrix") -> "ParametricMatrix":
        # The factors are sorted so that the terms of f g and of g f merge.
        terms = (
            (tuple(sorted((*left_monomial, *right_monomial), key=str)), left @ right)
            for left_monomial, left in self.terms.items()
            for right_monomial, right in other.terms.items()
        )
        return self.from_terms((self.shape[0], other.shape[1]), terms)

    def two_sided_product(self, left: Sparse, right: Sparse) -> "ParametricMatrix":
        """The product left @ self @ right with two constant matrices."""
        terms = ((monomial, left @ term @ right) for monomial, term in self.terms.items())
        return self.from_terms((left.shape[0], right.shape[1]), terms)

    def transpose(self) -> "ParametricMatrix":
        """The matrix sum_k f_k(p) M_k^T."""
        terms = ((monomial, term.T) for monomial, term in self.terms.items())
        return self.from_terms(self.shape[::-1], terms)

    def embed(self, shape: tuple[int, int], row: int = 0, column: int = 0) -> "ParametricMatrix":
        """A larger matrix of zeros, with this one as the block that starts at (row, column)."""
        rows_below = shape[0] - row - self.shape[0]
        terms = {}
        for monomial, term in self.terms.items():
            term.sum_duplicates()  # now, as sorting shared arrays later would spoil the term
            row_starts = np.pad(term.indptr, (row, rows_below), mode="edge")
            columns = term.indices + column if column else term.indices
            has_zeros = not term.data.all()
            embedded = sparse.csr_array((term.data, columns, row_starts), shape, copy=has_zeros)
            if has_zeros:
                embedded.eliminate_zeros()
            terms[monomial] = embedded
        return ParametricMatrix(shape, terms)

    def block(self, rows: slice | Array, columns: slice | Array) -> "ParametricMatrix":
        """The part of the matrix in these rows and columns, each a slice or an array of indices."""
        shape = len(np.arange(self.shape[0])[rows]), len(np.arange(self.shape[1])[columns])
        are_slices = isinstance(rows, slice) and isinstance(columns, slice)
        terms = (
            (monomial, term[rows, columns] if are_slices else term[rows][:, columns])
            for monomial, term in self.terms.items()
        )
        return self.from_terms(shape, terms)

    def hstack(self, other: "ParametricMatrix") -> "ParametricMatrix":
        """The block matrix [self, other]."""
        shape = self.shape[0], self.shape[1] + other.shape[1]
        return self.embed(shape) + other.embed(shape, column=self.shape[1])

    def term_weights(self, values: Mapping[str, Array]) -> Array:
        """The weight f_k(p) of each term at each point: shape (point, term).

        `values` has each parameter's value at every point. Raises ModelError for a weight that is
        not finite.
        """
        point_count = len(next(iter(values.values())))
        weights = np.ones((point_count, len(self.terms)))
        for column, monomial in zip(weights.T, self.terms, strict=True):
            if monomial:
                product = Operation("*", monomial)
                column[:] = product.evaluate(values)
                _require_finite(column, product, values)
        return weights

    def weighted_sum(self, weights: Sequence[float] | Array) -> Sparse:
        """The CSR matrix sum_k w_k M_k, given one weight w_k for each term.

        It stores the same entries whatever the weights are, also those that come out as zero.
        """
        pattern, entries = self._shared_pattern
        data = entries @ np.asarray(weights)
        # Copies, as SciPy changes index arrays in place and the pattern is cached.
        return sparse.csr_array((data, pattern.indices.copy(), pattern.indptr.copy()), self.shape)

    def dense_at(self, values: Mapping[str, Array]) -> Array:
        """The matrix at each point of `values`, as a dense array of shape (point, row, column)."""
        weights = self.term_weights(values)
        pattern, entries = self._shared_pattern
        matrices = np.zeros((len(weights), *self.shape))
        matrices[:, *pattern.nonzero()] = (entries @ weights.T).T
        return matrices

    @cached_property
    def _shared_pattern(self) -> tuple[Sparse, Sparse]:
        """A matrix with a 1 wherever any term has an entry, and the terms' values at those places.

        The values have the shape (place, term), with places in row-major order. So one product
        with the weights sums all the terms.
        """
        # The empty term in front, numbered -1, gives a zero matrix something to concatenate.
        terms = [sparse.coo_array(self.shape), *(term.tocoo() for term in self.terms.values())]
        term_of_entry = np.repeat(np.arange(-1, len(self.terms)), [term.nnz for term in terms])
        width = self.shape[1]
        flat_places = np.concatenate(
            [term.row.astype(np.int64) * width + term.col for term in terms]
        )
        places, place_of_entry = np.unique(flat_places, return_inverse=True)
        rows, columns = (numbers.astype(np.int32) for numbers in np.divmod(places, width))
        pattern = sparse.csr_array((np.ones(len(places)), (rows, columns)), self.shape)
        values = np.concatenate([term.data for term in terms])
        entries = sparse.csr_array(
            (values, (place_of_entry, term_of_entry)), (len(places), len(self.terms))
        )
        return pattern, entries


def _has_nonzero(matrix: Sparse) -> bool:
    return bool(matrix.data[:1].any() or matrix.data.any())  # the first entry mostly settles it


def _scaled(matrix: Sparse, weight: float) -> Sparse:
    """A CSR matrix times a number. It shares the index arrays, and for 1 is the matrix itself."""
    if weight == 1:
        return matrix
    matrix.sum_duplicates()  # now, as sorting shared arrays later would spoil the other matrix
    scaled = sparse.csr_array((weight * matrix.data, matrix.indices, matrix.indptr), matrix.shape)
    scaled.has_canonical_format = True
    return scaled


def _require_finite(weights: Array, product: Operation, values: Mapping[str, Array]) -> None:
    """Raise ModelError, naming the first such point, if a value of `product` is not finite."""
    failed = np.flatnonzero(~np.isfinite(weights))
    if failed.size:
        point = ", ".join(f"{name} = {values[name][failed[0]]:g}" for name in sorted(product.names))
        raise ModelError(
            f"'{product!s:.200}' is not finite at {point}. Change the expression, or the "
            "distributions under `parameters` so that such values cannot occur."
        )


class DenseMatrices(NamedTuple):
    """The five matrices of a system at many points, each with shape (point, row, column)."""

    E: Array
    A: Array
    B: Array
    C: Array
    D: Array


@dataclass(frozen=True, eq=False)
class RandomSystem:
    """E(p) x' = A(p) x + B(p) u, y = C(p) x + D(p) u with x(0) = 0 and independent random p.

    Two kinds of damping are not among the terms of A. So take the matrices at a point from `at`,
    `harmonic_at` or `dense_at`, and work on the terms alone only if the system `is_plain`.

    Attributes:
        parameters: The law of each parameter. A point lists their values in this order.
        has_start: Whether the model starts from a state other than zero. Then x is the change from
            that state, and B and D have an extra last column, whose input must be a unit step.
        positions: For a mechanical model in second-order form, the number n of its positions;
            otherwise 0. The states are then the positions, their velocities, and perhaps
            accelerations that outputs need. The equations are n kinematic ones, n of forces, and
            one for each such acceleration.
        modal_damping: The damping ratio that all modes of such a model have on top of its other
            damping, as a 1 x 1 matrix.
        structural_damping: S in the shape of A. At positive frequencies, A - i S stands for A. It
            has no meaning in time, and no part in the poles.
        force_weights: With modal damping, the factors on the equations of forces that make the
            mass symmetric again after `rescale`. None if there is no need for any.
    """

    parameters: Parameters
    E: ParametricMatrix
    A: ParametricMatrix
    B: ParametricMatrix
    C: ParametricMatrix
    D: ParametricMatrix
    has_start: bool = False
    positions: int = 0
    modal_damping: ParametricMatrix | None = None
    structural_damping: ParametricMatrix | None = None
    force_weights: Array | None = None

    def __post_init__(self) -> None:
        # A projection that has forgotten a damping fails here.
        assert self.structural_damping is None or self.structural_damping.shape == self.A.shape
        if self.modal_damping:
            assert self.positions > 0
            assert self.force_weights is None or len(self.force_weights) == self.positions

    @property
    def states(self) -> int:
        """The length of x."""
        return self.A.shape[0]

    @property
    def inputs(self) -> int:
        """The number of the model's inputs, without the one that stands for an initial state."""
        columns = self.B.shape[1]
        return columns - 1 if self.has_start else columns

    @property
    def is_plain(self) -> bool:
        """Whether the five matrices are all of it: it has neither modal nor structural damping."""
        return self.modal_damping is None and self.structural_damping is None

    @property
    def is_static(self) -> bool:
        """Whether E is zero. Then there are no poles, and the outputs follow the inputs at once."""
        return not self.E.terms

    @property
    def has_full_matrices(self) -> bool:
        """Whether A is better treated as dense, as it is after a projection onto few states."""
        return bool(self.nominal.A.nnz > FULL_DENSITY * self.states**2)

    def starting_at(self, state: ParametricMatrix) -> "RandomSystem":
        """The system that starts from the column `state`, x0, written as one that starts from rest.

        With x = x0 + z, the equations for the new states z gain the constant terms A x0 and C x0.
        These become last columns of B and D, for an input that is a unit step.
        """
        b = self.B.hstack(self.A @ state)
        d = self.D.hstack(self.C @ state)
        return replace(self, B=b, D=d, has_start=True)

    def with_inputs(self, columns: Sequence[int]) -> "RandomSystem":
        """The system with only these columns of B and D, all as ordinary inputs: no `has_start`."""
        pick_columns = sparse.eye_array(self.B.shape[1], format="csr")[:, list(columns)]
        b = self.B.two_sided_product(sparse.eye_array(self.B.shape[0]), pick_columns)
        d = self.D.two_sided_product(sparse.eye_array(self.D.shape[0]), pick_columns)
        return replace(self, B=b, D=d, has_start=False)

    def for_norms(self) -> "RandomSystem":
        """The system with the outputs y - C x0, where x0 is the initial state; for system norms.

        The last column of D, which `starting_at` made C x0, is set to zero. It is no true
        feedthrough, but would make the H2 norm infinite like one.
        """
        if not self.has_start:
            return self
        drop_start = sparse.diags_array([1.0] * self.inputs + [0.0])
        return replace(
            self, D=self.D.two_sided_product(sparse.eye_array(self.D.shape[0]), drop_start)
        )

    def values_by_name(self, points: Array) -> dict[str, Array]:
        """Each parameter's values, by name, at one point or at points (sample, parameter)."""
        return dict(zip(self.parameters, np.atleast_2d(points).T, strict=True))

    def modal_ratios(self, points: Array) -> Array:
        """The ratio of modal damping at each point; 0 for a system without it."""
        ratio = self.modal_damping or ParametricMatrix.zeros((1, 1))
        return ratio.dense_at(self.values_by_name(points))[:, 0, 0]

    def to_linear_system(self, evaluate: Callable[[ParametricMatrix], Sparse]) -> LinearSystem:
        """The deterministic system made by applying `evaluate` to each of the five matrices."""
        if not self.is_plain:
            raise ModelError("modal and structural damping have no Galerkin system.")
        return self._map_matrices(evaluate)

    def at(self, point: Array) -> LinearSystem:
        """The real system at one point of the parameters: with modal damping, but no structural.

        Raises ModelError for a large system with modal damping.
        """
        values = self.values_by_name(point)
        if self.modal_damping:
            e, a, b, c, d = (matrices[0] for matrices in self._real_dense_at(point))
            return LinearSystem(sparse.csr_array(e), sparse.csr_array(a), b, sparse.csr_array(c), d)
        return self._map_matrices(
            lambda matrix: matrix.weighted_sum(matrix.term_weights(values)[0])
        )

    def harmonic_at(self, point: Array) -> LinearSystem:
        """The system at one point for positive frequencies: structural damping makes A complex."""
        system = self.at(point)
        loss = self.structural_damping
        if loss is None:
            return system
        weights = loss.term_weights(self.values_by_name(point))[0]
        return replace(system, A=system.A - 1j * loss.weighted_sum(weights))

    def dense_at(self, points: Array) -> DenseMatrices:
        """The matrices at the points, with all damping. A is complex if there is structural."""
        matrices = self._real_dense_at(points)
        if self.structural_damping is None:
            return matrices
        loss = self.structural_damping.dense_at(self.values_by_name(points))
        return matrices._replace(A=matrices.A - 1j * loss)

    def _map_matrices(self, evaluate: Callable[[ParametricMatrix], Sparse]) -> LinearSystem:
        e, a, b, c, d = map(evaluate, (self.E, self.A, self.B, self.C, self.D))
        return LinearSystem(e, a, b.toarray(), c, d.toarray())

    def _real_dense_at(self, points: Array) -> DenseMatrices:
        """The matrices at the points, with modal damping but no structural."""
        if self.modal_damping and self.states > MODAL_DAMPING_UP_TO:
            raise ModelError(
                f"above {MODAL_DAMPING_UP_TO} states, `modal_damping` needs symmetric, definite "
                "matrices, and in time `accuracy`, as in `accuracy: 1%`. Otherwise give `damping`."
            )
        values = self.values_by_name(points)
        matrices = DenseMatrices(
            *(matrix.dense_at(values) for matrix in (self.E, self.A, self.B, self.C, self.D))
        )
        if self.modal_damping:
            self._add_modal_damping(matrices, self.modal_ratios(points))
        return matrices

    def _add_modal_damping(self, matrices: DenseMatrices, ratios: Array) -> None:
        """Adds it to A, and to B for an initial velocity, in place."""
        e, a, b, _, _ = matrices
        positions = slice(self.positions)
        velocities = forces = slice(self.positions, 2 * self.positions)
        weights = 1.0 if self.force_weights is None else self.force_weights[:, None]
        # After `rescale`, the kinematic equations read (of_rates) z' = (of_velocities) v.
        of_rates = e[0, positions, positions].diagonal()
        of_velocities = a[0, positions, velocities].diagonal()
        mass = weights * e[:, forces, velocities]
        stiffness = -weights * a[:, forces, positions] * (of_velocities / of_rates)
        damping = modal_damping_matrices(mass, stiffness, ratios) / weights
        a[:, forces, velocities] -= damping
        # Only `starting_at` puts anything into those equations' rows of B: the initial velocities.
        b[:, forces] -= damping @ (b[:, positions] / of_velocities[:, None])

    @property
    def nominal_point(self) -> Array:
        """Each parameter's mean, or its median if its law is not `is_linear`.

        The polynomials of such a law are in a nonlinear function of the parameter, as a lognormal's
        are in its logarithm.
        """
        return nominal_point(self.parameters)

    @cached_property
    def nominal(self) -> LinearSystem:
        """The deterministic system at the nominal point."""
        return self.at(self.nominal_point)

    def typical_points(self, count: int) -> Array:
        """Points (count, parameter) near the centre of the laws, drawn with a fixed seed.

        They show the system's generic structure. At the nominal point an entry such as k1 - k2 can
        vanish by coincidence.
        """
        shape = len(self.parameters), count
        probabilities = np.random.default_rng(0).uniform(*_TYPICAL_PROBABILITIES, shape)
        laws = self.parameters.values()
        values = [law.quantile(row) for law, row in zip(laws, probabilities, strict=True)]
        return np.array(values).T

    def rescale(self, equations: Array, states: Array) -> "RandomSystem":
        """The system with a factor on each equation's row and on each state's column.

        The map from inputs to outputs stays the same.
        """
        left = sparse.diags_array(equations)
        scaled = replace(self, modal_damping=None).transform(left, sparse.diags_array(states))
        weights = None
        if self.modal_damping:
            forces = slice(self.positions, 2 * self.positions)
            weights = states[forces] / equations[forces]
            if self.force_weights is not None:
                weights *= self.force_weights
        return replace(
            scaled,
            positions=self.positions,
            modal_damping=self.modal_damping,
            force_weights=weights,
        )

    def without_force_weights(self) -> "RandomSystem":
        """The same system with any `force_weights` multiplied into its equations."""
        if self.force_weights is None:
            return self
        equations = np.ones(self.states)
        equations[self.positions : 2 * self.positions] = self.force_weights
        return replace(self.rescale(equations, np.ones(self.states)), force_weights=None)

    def transform(self, left: Sparse, right: Sparse) -> "RandomSystem":
        """The system with its equations multiplied by `left`, and x = `right` @ the new states.

        With rectangular matrices, this is a Petrov-Galerkin projection onto fewer states. Raises
        ModelError for modal damping, which needs the second-order form.
        """
        if self.modal_damping:
            raise ModelError("a general projection cannot keep `modal_damping`.")
        loss = self.structural_damping
        return replace(
            self,
            E=self.E.two_sided_product(left, right),
            A=self.A.two_sided_product(left, right),
            B=self.B.two_sided_product(left, sparse.eye_array(self.B.shape[1])),
            C=self.C.two_sided_product(sparse.eye_array(self.C.shape[0]), right),
            positions=0,
            structural_damping=loss.two_sided_product(left, right) if loss else None,
            force_weights=None,
        )
