"""Matrices that depend on random parameters p.

Each matrix is a sum of terms f_k(p) M_k. The M_k are constant and sparse. Each f_k is a monomial:
a product of expressions in p, given as the tuple of its factors. The value of f_k at a point is
called the term's weight. All objects here are immutable; methods return new ones.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from chaosieve.model.expressions.tree import Monomial, Operation
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ModelError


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
