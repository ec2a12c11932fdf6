"""Systems whose matrices depend on random parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.expressions.tree import Monomial, Operation
from chaosieve.model.polynomials.basis import Parameters, nominal_point
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError


@dataclass(frozen=True, eq=False)
class ParametricMatrix:
    """The sum over `terms` of a scalar function of the parameters times a sparse matrix."""

    shape: tuple[int, int]
    terms: Mapping[Monomial, Sparse]

    @classmethod
    def from_terms(
        cls, shape: tuple[int, int], terms: Iterable[tuple[Monomial, Sparse]]
    ) -> "ParametricMatrix":
        merged: dict[Monomial, Sparse] = {}
        for monomial, term in terms:
            matrix = sparse.csr_array(term, dtype=float)
            merged[monomial] = merged[monomial] + matrix if monomial in merged else matrix
        return cls(shape, {key: term for key, term in merged.items() if term.count_nonzero()})

    @classmethod
    def constant(cls, matrix: Sparse) -> "ParametricMatrix":
        return cls.from_terms(matrix.shape, [((), matrix)])

    def between(self, left: Sparse, right: Sparse) -> "ParametricMatrix":
        """left @ self @ right for constant matrices."""
        terms = ((monomial, left @ term @ right) for monomial, term in self.terms.items())
        return self.from_terms((left.shape[0], right.shape[1]), terms)

    def transposed(self) -> "ParametricMatrix":
        return self.from_terms(self.shape[::-1], ((key, m.T) for key, m in self.terms.items()))

    def __add__(self, other: "ParametricMatrix") -> "ParametricMatrix":
        return self.from_terms(self.shape, [*self.terms.items(), *other.terms.items()])

    def __matmul__(self, other: "ParametricMatrix") -> "ParametricMatrix":
        terms = (
            (tuple(sorted((*first, *second), key=str)), left @ right)
            for first, left in self.terms.items()
            for second, right in other.terms.items()
        )
        return self.from_terms((self.shape[0], other.shape[1]), terms)

    def placed(self, shape: tuple[int, int], row: int = 0, column: int = 0) -> "ParametricMatrix":
        """As a block of a larger matrix of zeros."""
        left = sparse.eye_array(shape[0], self.shape[0], k=-row)
        return self.between(left, sparse.eye_array(self.shape[1], shape[1], k=column))

    def beside(self, other: "ParametricMatrix") -> "ParametricMatrix":
        shape = self.shape[0], self.shape[1] + other.shape[1]
        return self.placed(shape) + other.placed(shape, 0, self.shape[1])

    def __neg__(self) -> "ParametricMatrix":
        return ParametricMatrix(self.shape, {key: -term for key, term in self.terms.items()})

    def weighted(self, weights: Sequence[float] | Array) -> Sparse:
        pattern, entries = self._shared_pattern
        parts = entries @ np.asarray(weights), pattern.indices.copy(), pattern.indptr.copy()
        return sparse.csr_array(parts, self.shape)

    def weights(self, values: Mapping[str, Array]) -> Array:
        """Each term's factor at each point: shape (point, term)."""
        weights = np.ones((len(next(iter(values.values()))), len(self.terms)))
        for column, monomial in zip(weights.T, self.terms, strict=True):
            if monomial:
                product = Operation("*", monomial)
                column[:] = product.evaluate(values)
                if (failed := np.flatnonzero(~np.isfinite(column))).size:
                    at = ", ".join(f"{n} = {values[n][failed[0]]:g}" for n in sorted(product.names))
                    raise ModelError(
                        f"'{product!s:.200}' is not finite at {at}. Change the expression, or the "
                        "distributions under `parameters` so that such values cannot occur."
                    )
        return weights

    def stacked(self, values: Mapping[str, Array]) -> Array:
        """Dense matrices of shape (point, rows, columns)."""
        weights = self.weights(values)
        pattern, entries = self._shared_pattern
        matrices = np.zeros((len(weights), *self.shape))
        matrices[:, *pattern.nonzero()] = (entries @ weights.T).T
        return matrices

    @cached_property
    def _shared_pattern(self) -> tuple[Sparse, Sparse]:
        """Ones wherever a term has an entry, and those entries with shape (entry, term)."""
        terms = [sparse.coo_array(self.shape), *(term.tocoo() for term in self.terms.values())]
        flat = np.concatenate([t.row.astype(np.int64) * self.shape[1] + t.col for t in terms])
        places, entry = np.unique(flat, return_inverse=True)
        owner = np.repeat(np.arange(-1, len(self.terms)), [term.nnz for term in terms])
        values = np.concatenate([term.data for term in terms])
        rows, columns = (own.astype(np.int32) for own in np.divmod(places, self.shape[1]))
        return (
            sparse.csr_array((np.ones(len(places)), (rows, columns)), self.shape),
            sparse.csr_array((values, (entry, owner)), (len(places), len(self.terms))),
        )


@dataclass(frozen=True, eq=False)
class RandomSystem:
    """E(p) x' = A(p) x + B(p) u, y = C(p) x + D(p) u with independent random parameters p.

    If it `has_start`, x counts from an initial state, and the last input must be a unit step.
    """

    parameters: Parameters
    E: ParametricMatrix
    A: ParametricMatrix
    B: ParametricMatrix
    C: ParametricMatrix
    D: ParametricMatrix
    has_start: bool = False

    @property
    def states(self) -> int:
        return self.A.shape[0]

    @property
    def inputs(self) -> int:
        return self.B.shape[1] - self.has_start

    @property
    def has_full_matrices(self) -> bool:
        """As a reduced model has."""
        return bool(4 * self.nominal.A.nnz > self.states**2)

    def starting_at(self, state: ParametricMatrix) -> "RandomSystem":
        """With x = `state` + z, the system in z starts from rest, as every solver needs."""
        b, d = self.B.beside(self.A @ state), self.D.beside(self.C @ state)
        return replace(self, B=b, D=d, has_start=True)

    def with_inputs(self, columns: Sequence[int]) -> "RandomSystem":
        right = sparse.eye_array(self.B.shape[1], format="csr")[:, list(columns)]
        b, d = (m.between(sparse.eye_array(m.shape[0]), right) for m in (self.B, self.D))
        return replace(self, B=b, D=d, has_start=False)

    def for_norms(self) -> "RandomSystem":
        """Its outputs count from their initial values, which are no feedthrough."""
        if not self.has_start:
            return self
        inputs = sparse.diags_array([1.0] * self.inputs + [0.0])
        return replace(self, D=self.D.between(sparse.eye_array(self.D.shape[0]), inputs))

    def named(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.parameters, np.atleast_2d(points).T, strict=True))

    def fixed(self, evaluate: Callable[[ParametricMatrix], Sparse]) -> LinearSystem:
        """The system whose every matrix is `evaluate` of this one's."""
        e, a, b, c, d = map(evaluate, (self.E, self.A, self.B, self.C, self.D))
        return LinearSystem(e, a, b.toarray(), c, d.toarray())

    def at(self, point: Array) -> LinearSystem:
        values = self.named(point)
        return self.fixed(lambda matrix: matrix.weighted(matrix.weights(values)[0]))

    @property
    def nominal_point(self) -> Array:
        return nominal_point(self.parameters)

    @cached_property
    def nominal(self) -> LinearSystem:
        return self.at(self.nominal_point)

    def typical_points(self, count: int) -> Array:
        """Points near the centre but off it, where no entry vanishes by coincidence."""
        levels = np.random.default_rng(0).uniform(0.2, 0.8, (len(self.parameters), count))
        laws = zip(self.parameters.values(), levels, strict=True)
        return np.array([law.quantile(level) for law, level in laws]).T

    def scaled(self, equations: Array, states: Array) -> "RandomSystem":
        """The same input-output map, with equations and states multiplied by constants."""
        return self.transformed(sparse.diags_array(equations), sparse.diags_array(states))

    def transformed(self, left: Sparse, right: Sparse) -> "RandomSystem":
        """With the equations multiplied by `left`, and x = `right` times the new states."""
        return replace(
            self,
            E=self.E.between(left, right),
            A=self.A.between(left, right),
            B=self.B.between(left, sparse.eye_array(self.B.shape[1])),
            C=self.C.between(sparse.eye_array(self.C.shape[0]), right),
        )
