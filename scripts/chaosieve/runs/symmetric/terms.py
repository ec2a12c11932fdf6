"""The matrices of a symmetric model, as weighted sums of a few distinct constant terms.

Mass, damping, stiffness and structural damping are the matrices' *roles*. Rayleigh damping repeats
the terms of the mass and of the stiffness, and each such term is stored, multiplied and tested
only once.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chaosieve.model.expressions.tree import Monomial
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.symmetry import seems_symmetric
from chaosieve.solvers.factors.supernodal import expected_entries
from chaosieve.solvers.poles.energy import definite_sign
from chaosieve.support.arrays import Array, Sparse

MASS, DAMPING, STIFFNESS, LOSS = range(4)  # the roles; the last is the structural damping
ROLES = 4

# Of each entry: two terms that are proportional to within this are one term with two factors.
_ROUNDING = 1e-15
_LONGEST_FLAT_ROW = 20  # entries: bilinear elastic elements give 18, and trilinear thermal ones 27
_MOST_FLAT_FILL = 100  # entries in a column of L and U; a strip of quadratic elements gives 50


class Term(NamedTuple):
    """A symmetric matrix whose entries all lie in the rows and columns `span`, as that `block`."""

    span: slice
    block: Sparse


class Terms:
    """The distinct terms of four matrices of `size` unknowns, given in the order of the roles.

    `weights` is a matrix (role, term) that depends on the parameters: the matrix of a role is the
    sum of the `terms` times that row.
    """

    def __init__(self, matrices: Sequence[ParametricMatrix]) -> None:
        self.size = matrices[STIFFNESS].shape[0]
        distinct: list[Sparse] = []
        entries: list[tuple[Monomial, int, int, float]] = []
        for role, matrix in enumerate(matrices):
            for monomial, term in matrix.terms.items():
                entries.append((monomial, role, *_find_or_add(distinct, term)))
        shape = ROLES, len(distinct)
        self.weights = ParametricMatrix.from_terms(
            shape,
            (
                (monomial, sparse.coo_array(([factor], ([role], [index])), shape))
                for monomial, role, index, factor in entries
            ),
        )
        self.terms = [_within_its_span(matrix) for matrix in distinct]

    @cached_property
    def are_symmetric(self) -> bool:
        """Whether every term is."""
        return all(seems_symmetric(term.block) for term in self.terms)

    @property
    def is_solid(self) -> bool:
        """Whether the mesh seems to have three dimensions, by its rows and its factors' fill."""
        has_long_rows = self._row_length > _LONGEST_FLAT_ROW
        return has_long_rows and self.expected_factor_entries > _MOST_FLAT_FILL * self.size

    @cached_property
    def expected_factor_entries(self) -> float:
        """About the nonzeros of L and U. For a flat mesh they grow as n log n."""
        if self._row_length > _LONGEST_FLAT_ROW:  # it may be a solid, whose shape matters
            return expected_entries(self.assemble(np.ones(len(self.terms))))
        return float(self.size * self._row_length * np.log2(self.size) / 2)

    @property
    def nonzeros(self) -> int:
        """The entries of all terms together."""
        return sum(term.block.nnz for term in self.terms)

    def has(self, role: int) -> bool:
        """Whether the matrix of this role is other than zero."""
        return any(rows[[role]].nnz for rows in self.weights.terms.values())

    @cached_property
    def signs(self) -> Array:
        """For each term, 1 or -1 if it is semidefinite with that sign, and else 0.

        This takes a factorisation of each term that is not diagonally dominant.
        """
        return np.array([definite_sign(term.block) for term in self.terms])

    @cached_property
    def diagonals(self) -> Array:
        """The diagonal of each term, with shape (term, unknown)."""
        diagonals = np.zeros((len(self.terms), self.size))
        for diagonal, term in zip(diagonals, self.terms, strict=True):
            diagonal[term.span] = term.block.diagonal()
        return diagonals

    def assemble(self, weights: Array) -> Sparse:
        """The sum of the terms times these weights, as a CSR matrix.

        It has the same pattern for all weights, so that one ordering serves every factorisation.
        """
        pattern, places = self._shared_pattern
        data = np.zeros(pattern.nnz)
        for weight, term, place in zip(weights, self.terms, places, strict=True):
            if weight:
                data[place] += weight * term.block.data
        return sparse.csr_array((data, pattern.indices, pattern.indptr), pattern.shape)

    def combine(self, matrices: Array, role: int) -> ParametricMatrix:
        """The matrix of a role, with `matrices` (term, row, column) in place of the terms."""
        sums: Mapping[Monomial, Array] = {
            monomial: np.tensordot(rows.toarray()[role], matrices, 1)
            for monomial, rows in self.weights.terms.items()
        }
        return ParametricMatrix.from_terms((matrices.shape[1], matrices.shape[2]), sums.items())

    @cached_property
    def _row_length(self) -> float:
        """The entries in an average row of the sum of the terms, or somewhat fewer."""
        lengths = np.zeros(self.size, int)
        for span, block in self.terms:
            lengths[span] = np.maximum(lengths[span], np.diff(block.indptr))
        return float(lengths.mean())

    @cached_property
    def _shared_pattern(self) -> tuple[Sparse, list[Array]]:
        """A matrix with an entry wherever a term has one, and the places of each term's entries."""
        marks = [self._marks(term) for term in self.terms]
        pattern = sum(marks[1:], marks[0])
        pattern.sort_indices()
        all_keys = _row_major_keys(pattern)
        places = [
            np.searchsorted(all_keys, _row_major_keys(mark)).astype(pattern.indptr.dtype)
            for mark in marks
        ]
        return pattern, places

    def _marks(self, term: Term) -> Sparse:
        """A matrix of the whole size, with True at each entry of the term."""
        span, block = term
        row_starts = np.pad(block.indptr, (span.start, self.size - span.stop), mode="edge")
        entries = np.ones(block.nnz, bool), block.indices + span.start, row_starts
        return sparse.csr_array(entries, (self.size, self.size))


def _find_or_add(distinct: list[Sparse], matrix: Sparse) -> tuple[int, float]:
    """The position in `distinct` of a matrix of which this is a multiple, and that factor.

    If there is none, the matrix is appended.
    """
    largest = np.abs(matrix.data).argmax()
    for index, known in enumerate(distinct):
        if known.nnz != matrix.nnz or not known.data[largest]:
            continue
        factor = matrix.data[largest] / known.data[largest]
        if (
            np.array_equal(known.indptr, matrix.indptr)
            and np.array_equal(known.indices, matrix.indices)
            and (np.abs(matrix.data - factor * known.data) <= _ROUNDING * abs(matrix.data)).all()
        ):
            return index, factor
    distinct.append(matrix)
    return len(distinct) - 1, 1.0


def _within_its_span(matrix: Sparse) -> Term:
    """A CSR matrix as a `Term`. One region of a mesh is often numbered in a narrow range."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    start = int(min(rows[0], matrix.indices.min()))
    stop = int(max(rows[-1], matrix.indices.max())) + 1
    entries = matrix.data, matrix.indices - start, matrix.indptr[start : stop + 1]
    return Term(slice(start, stop), sparse.csr_array(entries, (stop - start, stop - start)))


def _row_major_keys(matrix: Sparse) -> Array:
    """For each entry of a square CSR matrix, its position in the dense one, row after row."""
    size = matrix.shape[0]
    return np.repeat(size * np.arange(size), np.diff(matrix.indptr)) + matrix.indices
