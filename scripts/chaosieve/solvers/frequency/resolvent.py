"""Solves with sE - A: by sparse LU, or by GMRES preconditioned with the mean system."""

import logging
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.csgraph import reverse_cuthill_mckee

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Operator
from chaosieve.solvers.factors.gmres import gmres
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.support import memory
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import ConvergenceError

logger = logging.getLogger(__name__)
_LU_IS_FASTER_UP_TO = 200
LU_IS_AFFORDABLE_UP_TO = 20_000
_DENSE_MEAN_UP_TO = 150


def factor_bytes(system: LinearSystem, s: complex) -> float:
    """An estimate for the LU factors of a Galerkin system, from those of its mean system.

    Each of their entries becomes a block, which fills in within the band of the basis's couplings.
    """
    assert system.mean is not None
    size, entries = system.polynomials, ShiftedFactors(system.mean, s).factors.entries
    pencil = (abs(system.E) + abs(system.A)).tocoo()
    couplings = sparse.csr_array((pencil.data, (pencil.row % size, pencil.col % size)), (size,) * 2)
    order = reverse_cuthill_mckee(couplings)
    rows, columns = couplings[order][:, order].nonzero()
    band = min(size, (2 * np.abs(rows - columns).max() + 1) * system.mean.states)
    return float((20 if isinstance(s, complex) else 12) * entries * size * band)


def require_room_for_factors(system: LinearSystem, s: complex, what: str, count: int = 1) -> None:
    if system.mean is not None and system.states > _LU_IS_FASTER_UP_TO:
        memory.require(count * factor_bytes(system, s), f"{what} of the Galerkin system")


class Resolvent:
    """`at(s)` gives the map from b to (sE - A)^-1 b. For a complex s, b must be complex."""

    def __init__(
        self, system: LinearSystem, direct: bool = False, tolerance: float = 1e-13
    ) -> None:
        self._system = system
        self._tolerance = tolerance
        self._mean = None if direct or system.states <= _LU_IS_FASTER_UP_TO else system.mean
        self._is_small = bool(system.mean) and not direct and self._mean is None
        self._fallbacks = 0

    def at(self, s: complex) -> Operator:
        system = self._system
        if self._is_small and isinstance(s, complex):
            e, a = self._dense
            return partial(lu_solve, lu_factor(s * e - a, check_finite=False), check_finite=False)
        exact = cache(lambda: ShiftedFactors(system, s))
        if self._mean is None:
            return exact()
        precondition, deviation = self.splitting(s)
        cycles = 2 if system.states <= LU_IS_AFFORDABLE_UP_TO else 30

        def solve(rhs: Array) -> Array:
            if not exact.cache_info().currsize:
                try:
                    return gmres(deviation, precondition(rhs), self._tolerance, cycles)
                except ConvergenceError as error:
                    require_room_for_factors(system, s, f"{error}, and an LU decomposition")
                    self._log_fallback(error, s)
            return exact()(rhs)

        return solve

    def splitting(self, s: complex) -> tuple[Operator, Operator]:
        """P^-1 and P^-1 (sE - A) - I, where P is sE - A of the mean system in every block."""
        assert self._mean is not None
        precondition = self._mean_solve(self._mean, s)
        e, a, pattern = self._deviations
        rest = sparse.csr_array((s * e - a, pattern.indices, pattern.indptr), pattern.shape)
        return precondition, lambda x: precondition(rest @ x)

    def _log_fallback(self, error: ConvergenceError, s: complex) -> None:
        self._fallbacks += 1
        if self._fallbacks & (self._fallbacks - 1) == 0:  # the 1st, 2nd, 4th, ...
            where = f"s = {s:.4g} (case {self._fallbacks})"
            logger.info("%s at %s; falling back to the direct solver.", error, where)

    def _mean_solve(self, mean: LinearSystem, s: complex) -> Operator:
        if mean.states <= _DENSE_MEAN_UP_TO:
            e, a = self._dense
            solve: Operator = np.linalg.inv(s * e - a).__matmul__
        else:
            solve = ShiftedFactors(mean, s, many=True)
        return lambda x: solve(x.reshape(mean.states, -1)).ravel()

    @cached_property
    def _dense(self) -> tuple[Array, Array]:
        """E and A of the system that is factorised."""
        system = self._mean or self._system
        return system.E.toarray(), system.A.toarray()

    @cached_property
    def _deviations(self) -> tuple[Array, Array, Sparse]:
        """What E and A hold beyond the mean system, on one shared sparsity pattern."""
        system, mean = self._system, self._mean
        assert mean is not None
        identity = sparse.eye_array(system.polynomials)
        both = sparse.csr_array(
            (system.E - sparse.kron(mean.E, identity, format="csr"))
            + 1j * (system.A - sparse.kron(mean.A, identity, format="csr"))
        )
        return both.data.real.copy(), both.data.imag.copy(), both
