"""Sparse Kronecker assembly of the stochastic Galerkin system.

Each matrix of the random system E x' = A x + B u, y = C x + D u is a sum of terms f(p) M, with a
constant matrix M and a scalar function f of the parameters p, which the code calls a monomial.
Expanding x and y in m orthonormal polynomials Phi_i(p), and projecting the equations on each of
them, gives a deterministic system that is m times as large: equation (9) of Jakeman and Pulch's
paper.
"""

from dataclasses import replace
from functools import cache

from scipy import sparse

from chaosieve.model.expressions.tree import Monomial, independent_factors
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.projection import inner_products
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.support import memory
from chaosieve.support.arrays import Sparse

# For each nonzero of E and A: its value and index, and the copies made while terms are summed.
_BYTES_PER_ENTRY = 30


def assemble(system: RandomSystem, basis: Basis) -> LinearSystem:
    """The Galerkin system, in which each term f(p) M becomes kron(M, G), G_ij = E[f Phi_i Phi_j].

    Output o * len(basis) + i is the coefficient of polynomial i in output o, and the states are
    numbered likewise. The input is deterministic, so B and D keep only the column j = 0 of G, that
    of the constant polynomial. The result's `mean` is the small system of the expected matrices,
    with which solvers precondition.
    """

    @cache
    def products(monomial: Monomial) -> Sparse:
        """G of one monomial f; G[0, 0] is the expected value of f."""
        return inner_products(independent_factors(monomial), basis)

    def projection(matrix: ParametricMatrix) -> Sparse:
        """The sum of kron(M, G) over the matrix's terms."""
        acts_on_input = matrix is system.B or matrix is system.D
        columns = 1 if acts_on_input else len(basis)
        total = sparse.csr_array((matrix.shape[0] * len(basis), matrix.shape[1] * columns))
        for monomial, term in matrix.terms.items():
            total += sparse.kron(term, products(monomial)[:, :columns], format="csr")
        return total

    def expectation(matrix: ParametricMatrix) -> Sparse:
        """The sum of E[f] M over the matrix's terms."""
        return matrix.weighted_sum([products(monomial)[0, 0] for monomial in matrix.terms])

    # A reduced model has full matrices, and its size is not known when a job's memory is planned.
    if system.has_full_matrices:
        entries = sum(
            term.nnz * products(monomial).nnz
            for matrix in (system.E, system.A)
            for monomial, term in matrix.terms.items()
        )
        memory.require(_BYTES_PER_ENTRY * entries, "the Galerkin system's matrices")

    return replace(system.to_linear_system(projection), mean=system.to_linear_system(expectation))
