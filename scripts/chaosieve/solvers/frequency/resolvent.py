"""Solves with sE - A: by LU factors, or by GMRES preconditioned with the mean system.

A Galerkin system has one copy of each of a model's states for each polynomial of a basis. Its
`mean` is the small system of the model's expected matrices. While the parameters vary little, the
Galerkin system is close to uncoupled copies of that mean system, which makes a good preconditioner.
"""

import logging
from functools import cached_property, partial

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

_LU_IS_FASTER_UP_TO = 200  # states of a Galerkin system; larger ones try GMRES first
LU_IS_AFFORDABLE_UP_TO = 20_000  # states; for more, LU is a last resort
_GMRES_TOLERANCE = 1e-13  # the default relative residual: nearly as small as that of LU
_CYCLES_BEFORE_CHEAP_LU = 2  # of GMRES, which gives up early where LU is affordable
_CYCLES_BEFORE_DEAR_LU = 30  # and late where it is not
# States of a mean system, up to which a product with its dense inverse replaces a sparse solve.
_DENSE_MEAN_UP_TO = 150
_REAL_ENTRY_BYTES = 12  # of a sparse factor: 8 for the value and 4 for its index
_COMPLEX_ENTRY_BYTES = 20  # 16 for the value and 4 for its index


def require_room_for_factors(system: LinearSystem, s: complex, what: str, count: int = 1) -> None:
    """Raises ConvergenceError unless `count` LU factorisations of sE - A should fit in memory.

    The message calls them `what`. Only a large Galerkin system is checked.
    """
    if system.mean is not None and system.states > _LU_IS_FASTER_UP_TO:
        memory.require(count * _factor_bytes(system, s), f"{what} of the Galerkin system")


def _factor_bytes(system: LinearSystem, s: complex) -> float:
    """An estimate of the memory for a Galerkin system's LU factors, from those of its mean system.

    Each entry of the mean's factors becomes a block with a row and a column for each polynomial.
    That block fills in within a band, which follows from how the polynomials are coupled.
    """
    assert system.mean is not None
    size = system.basis_size
    mean_entries = ShiftedFactors(system.mean, s).factors.entries
    pattern = (abs(system.E) + abs(system.A)).tocoo()
    # The coefficient of polynomial j in the model's state i is the state i * size + j.
    polynomial_pairs = pattern.row % size, pattern.col % size
    couplings = sparse.csr_array((pattern.data, polynomial_pairs), (size, size))
    order = reverse_cuthill_mckee(couplings)
    rows, columns = couplings[order][:, order].nonzero()
    coupling_band = 2 * np.abs(rows - columns).max() + 1
    # Each state that is eliminated can widen the band by that much.
    filled_band = min(size, coupling_band * system.mean.states)
    entry_bytes = _COMPLEX_ENTRY_BYTES if isinstance(s, complex) else _REAL_ENTRY_BYTES
    return float(entry_bytes * mean_entries * size * filled_band)


class Resolvent:
    """The inverse (sE - A)^-1 of one system, for any s.

    A large Galerkin system is solved by GMRES to the relative `tolerance`. If GMRES fails, sparse
    LU takes over, or ConvergenceError is raised if the factors would not fit in memory. A small
    Galerkin system at a complex s is solved by dense LU. All other cases use sparse LU, and
    `direct` forces sparse LU in every case.
    """

    def __init__(
        self, system: LinearSystem, direct: bool = False, tolerance: float = _GMRES_TOLERANCE
    ) -> None:
        self._system = system
        self._tolerance = tolerance
        may_choose = system.mean is not None and not direct
        self._uses_gmres = may_choose and system.states > _LU_IS_FASTER_UP_TO
        self._uses_dense_lu = may_choose and not self._uses_gmres
        self._fallbacks = 0

    def at(self, s: complex) -> Operator:
        """The map from a vector b to (sE - A)^-1 b. For an s of real type, b must be real too.

        s must not be a pole of the system, nor, under GMRES, a pole of the mean system. Only
        sparse LU reports such an s as a SingularMatrixError.
        """
        if self._uses_gmres:
            return self._gmres_solver(s)
        if self._uses_dense_lu and isinstance(s, complex):
            e, a = self._dense_matrices
            return partial(lu_solve, lu_factor(s * e - a, check_finite=False), check_finite=False)
        return ShiftedFactors(self._system, s)

    def splitting(self, s: complex) -> tuple[Operator, Operator]:
        """The maps P^-1 and P^-1 (sE - A) - I, for a system that is solved by GMRES.

        The preconditioner P is sE - A of the mean system, once for each polynomial.
        """
        assert self._uses_gmres
        precondition = self._preconditioner(s)
        e, a, pattern = self._deviations
        deviation = sparse.csr_array((s * e - a, pattern.indices, pattern.indptr), pattern.shape)
        return precondition, lambda x: precondition(deviation @ x)

    def _gmres_solver(self, s: complex) -> Operator:
        """A solver that uses GMRES until that first fails, and sparse LU from then on."""
        system = self._system
        precondition, deviation = self.splitting(s)
        lu_is_affordable = system.states <= LU_IS_AFFORDABLE_UP_TO
        cycles = _CYCLES_BEFORE_CHEAP_LU if lu_is_affordable else _CYCLES_BEFORE_DEAR_LU
        factors: ShiftedFactors | None = None

        def solve(rhs: Array) -> Array:
            nonlocal factors
            if factors is None:
                try:
                    return gmres(deviation, precondition(rhs), self._tolerance, cycles)
                except ConvergenceError as error:
                    require_room_for_factors(system, s, f"{error}, and an LU decomposition")
                    self._log_fallback(error, s)
                factors = ShiftedFactors(system, s)
            return factors(rhs)

        return solve

    def _log_fallback(self, error: ConvergenceError, s: complex) -> None:
        """Logs the 1st, 2nd, 4th, 8th, ... fallback, so that a sweep does not flood the log."""
        self._fallbacks += 1
        if self._fallbacks.bit_count() == 1:
            where = f"s = {s:.4g} (case {self._fallbacks})"
            logger.info("%s at %s; falling back to the direct solver.", error, where)

    def _preconditioner(self, s: complex) -> Operator:
        """P^-1: it solves the mean system, with one right-hand side for each polynomial."""
        mean = self._system.mean
        assert mean is not None
        if mean.states <= _DENSE_MEAN_UP_TO:
            e, a = self._dense_matrices
            solve: Operator = np.linalg.inv(s * e - a).__matmul__
        else:
            solve = ShiftedFactors(mean, s, many=True)
        return lambda x: solve(x.reshape(mean.states, -1)).ravel()

    @cached_property
    def _dense_matrices(self) -> tuple[Array, Array]:
        """E and A of the system that is factorised: under GMRES, that is the mean system."""
        system = self._system.mean if self._uses_gmres else self._system
        assert system is not None
        return system.E.toarray(), system.A.toarray()

    @cached_property
    def _deviations(self) -> tuple[Array, Array, Sparse]:
        """The entries of E and of A less those of the mean system, and a pattern that both share.

        With one pattern, s E - A is formed at each s by arithmetic on two plain arrays.
        """
        system = self._system
        assert system.mean is not None
        identity = sparse.eye_array(system.basis_size)
        # As the real and imaginary parts of one matrix, the two get the union of their patterns.
        both = sparse.csr_array(
            (system.E - sparse.kron(system.mean.E, identity, format="csr"))
            + 1j * (system.A - sparse.kron(system.mean.A, identity, format="csr"))
        )
        return both.data.real.copy(), both.data.imag.copy(), both
