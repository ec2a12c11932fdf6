"""The Galerkin system of a small, dense model, applied as sum_k M_k X G_k and never assembled.

Each matrix of the model is a sum of terms f_k(p) M_k, and the scalar function f_k of the parameters
is called a monomial. G_k holds E[f_k Phi_i Phi_j] for the m polynomials Phi_i of the basis. X has a
column of n states for each polynomial; the code stores its transpose. The assembled Galerkin
matrix, sum_k kron(M_k, G_k), would hold a whole dense M_k for each nonzero of G_k.
"""

import numpy as np
from scipy import sparse

from chaosieve.model.expressions.tree import Monomial, independent_factors
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.projection import inner_products
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.solvers.factors.gmres import gmres
from chaosieve.support.arrays import Array

# No restarts: the responses only guide a search, which can do without one that is slow to solve.
_GMRES_CYCLES = 1

# Rules of thumb for the work. Their seconds are nominal: counted from sizes and never timed.
_USUAL_GMRES_STEPS = 10  # for one response
_SECONDS_PER_TERM = 3e-3  # to set up its G_k
_SECONDS_PER_STEP = 1e-4  # the overhead of a GMRES step of any size
_SECONDS_PER_PRODUCT = 3e-10  # one complex multiply-add in a product of dense matrices
_SECONDS_PER_COUPLED_VALUE = 3e-9  # one entry of an M_k X, in the sparse product with G_k


def work_of_responses(system: RandomSystem, polynomials: int, count: int) -> float:
    """The nominal seconds to set up a `FactoredGalerkin` and compute `count` responses with it."""
    n = system.states
    terms = len({*system.E.terms, *system.A.terms})
    seconds_per_value = _SECONDS_PER_PRODUCT * n + _SECONDS_PER_COUPLED_VALUE
    gmres_step = _SECONDS_PER_STEP + polynomials * terms * n * seconds_per_value
    preconditioning = _SECONDS_PER_PRODUCT * terms * n**3
    return _SECONDS_PER_TERM * terms + count * (_USUAL_GMRES_STEPS * gmres_step + preconditioning)


class FactoredGalerkin:
    """The transfer function of a Galerkin system, from the factors M_k and G_k of its terms."""

    def __init__(self, system: RandomSystem, basis: Basis) -> None:
        self._system = system
        self._polynomials = len(basis)
        matrices = (system.E, system.A, system.B, system.C, system.D)
        monomials = dict.fromkeys(monomial for matrix in matrices for monomial in matrix.terms)
        # The G_k. As the first polynomial is 1, G_k[0, 0] is the expected value of f_k.
        self._products = {
            monomial: inner_products(independent_factors(monomial), basis) for monomial in monomials
        }
        means = {monomial: products[0, 0] for monomial, products in self._products.items()}
        self._mean_system = system.to_linear_system(
            lambda matrix: matrix.weighted_sum([means[monomial] for monomial in matrix.terms])
        )
        # The empty monomial is the constant 1, whose terms the mean system holds entirely.
        random_monomials = [
            monomial
            for monomial in monomials
            if monomial and (monomial in system.E.terms or monomial in system.A.terms)
        ]
        self._e_terms = _dense_terms(system.E, random_monomials)
        self._a_terms = _dense_terms(system.A, random_monomials)
        identity = sparse.eye_array(len(basis))
        # Column j K + k is column j of G_k - E[f_k] I, for the K random monomials.
        count = len(random_monomials)
        self._couplings = sparse.csr_array((len(basis), len(basis) * count))
        for monomial, unit_row in zip(random_monomials, np.eye(count), strict=True):
            centred = self._products[monomial] - means[monomial] * identity
            self._couplings += sparse.kron(centred, unit_row[None], format="csr")

    def response(self, s: complex, column: int, tolerance: float) -> Array:
        """The transfer function at `s` from the input `column`, with shape (basis, output).

        With P = s E - A of the mean system, which has the model's expected matrices, and E_k and
        A_k the terms of E and A, GMRES solves

            X + sum_k P^-1 (s E_k - A_k) X (G_k - E[f_k] I) = P^-1 B

        to the relative residual `tolerance`. Raises ConvergenceError if it does not get there.

        `s` must be of a complex type even if it is real, as `deviation` views its data as complex.
        """
        n = self._system.states
        inverse = np.linalg.inv((s * self._mean_system.E - self._mean_system.A).toarray())
        # The transposes of all K matrices P^-1 (s E_k - A_k), side by side: shape (n, K n).
        terms = (inverse @ (s * self._e_terms - self._a_terms)).reshape(-1, n).T

        def deviation(flat_states: Array) -> Array:
            """The sum over k in the equation above."""
            # Row j K + k is term k applied to the states of polynomial j.
            images = (flat_states.reshape(-1, n) @ terms).reshape(-1, n)
            # The couplings are real, so one real product serves real and imaginary parts alike.
            return (self._couplings @ images.view(float)).view(complex).ravel()

        load = self._project_input(self._system.B, column) @ inverse.T
        states = gmres(deviation, load.ravel(), tolerance, _GMRES_CYCLES).reshape(-1, n)
        feedthrough = self._project_input(self._system.D, column).astype(complex)
        output_terms = (
            self._products[monomial] @ (states @ term.T)
            for monomial, term in self._system.C.terms.items()
        )
        return sum(output_terms, feedthrough)

    def _project_input(self, matrix: ParametricMatrix, column: int) -> Array:
        """E[Phi_i b] for one column b(p) of B or D, with shape (basis, row).

        The input is deterministic, so only column 0 of each G_k, the constant polynomial's, counts.
        """
        projections = (
            self._products[monomial][:, [0]].toarray() * term[:, [column]].toarray().T
            for monomial, term in matrix.terms.items()
        )
        return sum(projections, np.zeros((self._polynomials, matrix.shape[0])))


def _dense_terms(matrix: ParametricMatrix, monomials: list[Monomial]) -> Array:
    """The matrix's M_k for each monomial, or zeros if it has no such term: shape (K, n, n)."""
    zero = sparse.csr_array(matrix.shape)
    terms = [matrix.terms.get(monomial, zero).toarray() for monomial in monomials]
    return np.array(terms).reshape(-1, *matrix.shape)  # three axes even for K = 0
