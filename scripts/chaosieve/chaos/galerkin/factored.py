"""The Galerkin system of a small, dense model, applied as sum M_k X G_k and never assembled.

X holds the states of each polynomial. The Kronecker products would fill every coupling of two
polynomials with a whole M_k.
"""

import numpy as np
from scipy import sparse

from chaosieve.model.expressions.tree import independent_factors
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.projection import inner_products
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.solvers.factors.gmres import gmres
from chaosieve.support.arrays import Array

_CYCLES = 1
_USUAL_STEPS = 10
_WORK_FOR_A_TERM = 3e-3


def work_of_responses(system: RandomSystem, polynomials: int, count: int) -> float:
    """In the nominal seconds of sampling/work.py."""
    n, terms = system.states, len({*system.E.terms, *system.A.terms})
    step = 1e-4 + polynomials * terms * n * (3e-10 * n + 3e-9)
    return _WORK_FOR_A_TERM * terms + count * (_USUAL_STEPS * step + 3e-10 * terms * n**3)


class FactoredGalerkin:
    def __init__(self, system: RandomSystem, basis: Basis) -> None:
        matrices = system.E, system.A, system.B, system.C, system.D
        monomials = dict.fromkeys(key for matrix in matrices for key in matrix.terms)
        self._system, self._size = system, len(basis)
        self._products = {key: inner_products(independent_factors(key), basis) for key in monomials}
        means = {key: own[0, 0] for key, own in self._products.items()}
        self._mean = system.fixed(lambda m: m.weighted([means[key] for key in m.terms]))
        random = [
            key for key in monomials if key and (key in system.E.terms or key in system.A.terms)
        ]
        zero, identity = sparse.csr_array(system.A.shape), sparse.eye_array(len(basis))
        self._terms = [
            np.array([m.terms.get(key, zero).toarray() for key in random]).reshape(-1, *m.shape)
            for m in (system.E, system.A)
        ]
        # Column j K + k holds column j of G_k, less what the mean system has of it.
        self._couplings = sum(
            (
                sparse.kron(self._products[key] - means[key] * identity, unit[None], format="csr")
                for key, unit in zip(random, np.eye(len(random)), strict=True)
            ),
            sparse.csr_array((len(basis), len(basis) * len(random))),
        )

    def response(self, s: complex, column: int, tolerance: float) -> Array:
        """The transfer function from one input, as (basis, output). Raises ConvergenceError."""
        n, (e, a) = self._system.states, self._terms
        inverse = np.linalg.inv((s * self._mean.E - self._mean.A).toarray())
        terms = (inverse @ (s * e - a)).reshape(-1, n).T

        def deviation(x: Array) -> Array:
            each = (x.reshape(-1, n) @ terms).reshape(-1, n)
            return (self._couplings @ each.view(float)).view(complex).ravel()

        load = self._of_input(self._system.B, column) @ inverse.T
        states = gmres(deviation, load.ravel(), tolerance, _CYCLES).reshape(-1, n)
        outputs = (
            self._products[key] @ (states @ own.T) for key, own in self._system.C.terms.items()
        )
        return sum(outputs, self._of_input(self._system.D, column) + 0j)

    def _of_input(self, matrix: ParametricMatrix, column: int) -> Array:
        """The input is deterministic, so it meets the constant polynomial alone."""
        parts = (
            self._products[key][:, [0]].toarray() * own[:, [column]].toarray().T
            for key, own in matrix.terms.items()
        )
        return sum(parts, np.zeros((self._size, matrix.shape[0])))
