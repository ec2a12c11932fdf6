"""The matrices whose definiteness proves a system stable, because it can only lose energy.

If E is symmetric, and E and -A - A' are positive semidefinite, no pole lies right of the axis. The
same holds for a second-order system whose mass and stiffness are symmetric, if they and the
damping are semidefinite. Both depend on how the equations are scaled, which `EnergyForm` finds.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.symmetry import is_symmetric, mirroring_factors, passive_signs
from chaosieve.support.arrays import Array, Sparse

_CANCELLED = 1e-11  # of two mirrored entries: what rounding leaves of the sum of a skew pair
ROUNDING = 1e-14  # of a row's entries, by which a singular matrix may seem indefinite
CLEARLY = 1e-11  # the same, where a matrix is to be called indefinite


class EnergyForm:
    """Maps E and A, or terms of them, to the storage and loss matrices of a system like `typical`.

    `factors` scale the equations; those of the forces, if the system is taken as of second order.
    """

    def __init__(self, typical: LinearSystem, is_second_order: bool) -> None:
        self._half = n = typical.states // 2 if is_second_order else 0
        if is_second_order:
            self.rates = typical.E.diagonal()[:n]
            self.velocities = self.rates / typical.A.diagonal(n)
        self.typical_matrices = self.matrices(typical.E, typical.A)
        ends = [self.typical_matrices[0], self.typical_matrices[-1]]
        self.signs = passive_signs(*ends)
        self.mirroring = mirroring_factors(ends)

    def matrices(self, e: Sparse, a: Sparse) -> list[Sparse]:
        """E and -A; or the mass, the damping and the stiffness."""
        if not (n := self._half):
            return [e, -a]
        scale = sparse.diags_array(self.velocities)
        return [e[n:, n:] @ scale, e[n:, :n] - a[n:, n:] @ scale, -a[n:, :n]]

    def scalings(self, as_written: Array) -> list[Array]:
        """Factors on the equations that may show the energy, the likeliest first."""
        factors = [self.signs * as_written]
        if self.mirroring is not None and np.ptp(np.log(self.mirroring / as_written)) > 1e-6:
            factors.insert(0, self.signs * self.mirroring)
        return factors


def stores_symmetrically(matrices: list[Sparse]) -> bool:
    """Whether all but the second of these, the one that loses energy, are symmetric."""
    return all(is_symmetric(matrix) for matrix in (matrices[0], *matrices[2:]))


def symmetric_part(matrix: Sparse) -> Sparse:
    doubled = sparse.csr_array(matrix + matrix.T)
    is_left = abs(doubled) > _CANCELLED * (abs(matrix) + abs(matrix.T))
    return sparse.csr_array(doubled.multiply(is_left)) / 2


def is_semidefinite(matrix: Sparse, slack: float = ROUNDING) -> bool:
    """Whether a symmetric matrix has no eigenvalue below zero by more than `slack` of its rows.

    A negative slack asks for a matrix that is definite where it has entries.
    """
    sums, diagonal = abs(matrix).sum(axis=1), matrix.diagonal()
    if (diagonal[sums > 0] <= 0).any():
        return False
    if (2 * diagonal >= sums * (1 - slack)).all():  # by Gershgorin's circles
        return True
    used = np.flatnonzero(sums > 0)
    scale = sparse.diags_array(diagonal[used] ** -0.5)
    scaled = scale @ (matrix if len(used) == len(sums) else matrix[used][:, used]) @ scale
    shifted = sparse.csc_array(scaled + sparse.diags_array(slack * abs(scaled).sum(axis=1)))
    try:
        # With all pivots on the diagonal, their signs are those of the eigenvalues (Sylvester).
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and factors.U.diagonal().min() > 0)


def is_passive(system: LinearSystem) -> bool:
    """Whether its matrices prove that it has no pole right of the imaginary axis."""
    form = EnergyForm(system, system.is_second_order)
    if form.mirroring is None:
        return False
    rows = sparse.diags_array(form.signs * form.mirroring)
    matrices = [rows @ matrix for matrix in form.typical_matrices]
    return stores_symmetrically(matrices) and all(
        is_semidefinite(symmetric_part(matrix)) for matrix in matrices
    )
