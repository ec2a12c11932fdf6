"""Sparse Kronecker assembly of the stochastic Galerkin system."""

from dataclasses import replace
from functools import cache

from scipy import sparse

from chaosieve.model.expressions.tree import Monomial, independent_factors
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.projection import inner_products
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.support import memory
from chaosieve.support.arrays import Sparse

_BYTES_FOR_AN_ENTRY = 30


def assemble(system: RandomSystem, basis: Basis) -> LinearSystem:
    """Replace each term f(p) M by kron(M, E[f Phi_i Phi_j]).

    The input is deterministic, so B and D keep only j = 0. Output o * len(basis) + i is the
    coefficient of polynomial i in output o.
    """

    @cache
    def products(monomial: Monomial) -> Sparse:
        return inner_products(independent_factors(monomial), basis)

    def project(matrix: ParametricMatrix) -> Sparse:
        columns = 1 if matrix is system.B or matrix is system.D else len(basis)
        total = sparse.csr_array((matrix.shape[0] * len(basis), matrix.shape[1] * columns))
        for monomial, term in matrix.terms.items():
            total += sparse.kron(term, products(monomial)[:, :columns], format="csr")
        return total

    entries = (
        term.nnz * products(monomial).nnz
        for matrix in (system.E, system.A)
        for monomial, term in matrix.terms.items()
    )
    if system.has_full_matrices:  # the plan cannot know a reduced model's size
        memory.require(_BYTES_FOR_AN_ENTRY * sum(entries), "the Galerkin system's matrices")

    def expectation(matrix: ParametricMatrix) -> Sparse:
        return matrix.weighted([products(monomial)[0, 0] for monomial in matrix.terms])

    return replace(system.fixed(project), mean=system.fixed(expectation))
