"""The matrices whose definiteness proves a system stable, because it can only lose energy.

In E x' = A x, if E is symmetric, and E and -A - A^T are positive semidefinite, no pole lies right
of the imaginary axis. The same holds for a second-order system whose mass and stiffness are
symmetric, if they and the symmetric part of the damping are semidefinite. The "energy matrices"
are [E, -A] in the first case and [mass, damping, stiffness] in the second: the one at index 1
loses energy, and the others store it. Both tests depend on how the equations are scaled, and
`EnergyForm` proposes scalings.
"""

import numpy as np
from scipy import sparse

from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.symmetry import is_symmetric, passive_signs, symmetrising_factors
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError
from chaosieve.support.arrays import Array, Sparse

# Values for the `slack` of `is_semidefinite`, as shares of the summed sizes in a row.
ROUNDING_SLACK = 1e-14  # by which rounding may make a singular matrix seem indefinite
CLEAR_SLACK = 1e-11  # far beyond rounding: for calling a matrix indefinite, or strictly definite
# Of the sizes of two mirrored entries: what rounding may leave of the sum of a skew pair.
_SKEW_ROUNDING = 1e-11
# Two scalings whose ratio varies by less than this share over the equations count as the same.
_SAME_SCALING = 1e-6


class EnergyForm:
    """How to read the energy matrices from systems that have the structure of `typical`.

    `typical` is one system of that structure, such as a model at typical values of its parameters,
    and `typical_matrices` are its energy matrices.

    `signs` holds a sign for each row of those matrices, which makes the diagonal entry of the first
    matrix positive, or where that is zero, of the last.
    `mirroring` holds a positive factor for each row that makes the first and the last matrix
    symmetric in the sizes of their entries, or is None if no such factors were found.

    The first half of a second-order system reads e z' = a v, for positions z, the other states v,
    and diagonal e and a. Only such a form has `position_storage`, which is e,
    and `velocity_factors`, which is e / a and turns z' into v.
    """

    def __init__(self, typical: LinearSystem, is_second_order: bool) -> None:
        n = typical.states // 2 if is_second_order else 0
        self._position_count = n
        if is_second_order:
            self.position_storage = typical.E.diagonal()[:n]
            self.velocity_factors = self.position_storage / typical.A.diagonal(n)
        self.typical_matrices = self.matrices(typical.E, typical.A)
        first_and_last = [self.typical_matrices[0], self.typical_matrices[-1]]
        self.signs = passive_signs(*first_and_last)
        self.mirroring = symmetrising_factors(first_and_last)

    def matrices(self, e: Sparse, a: Sparse) -> list[Sparse]:
        """The energy matrices of E and A, with their rows not scaled.

        They are linear in `e` and `a`, so these may also be single terms of sums that give E and A.
        """
        n = self._position_count
        if not n:
            return [e, -a]
        # With v = `to_velocities` z', the lower half E21 z' + E22 v' = A21 z + A22 v becomes
        # mass z'' + damping z' + stiffness z = 0.
        to_velocities = sparse.diags_array(self.velocity_factors)
        mass = e[n:, n:] @ to_velocities
        damping = e[n:, :n] - a[n:, n:] @ to_velocities
        stiffness = -a[n:, :n]
        return [mass, damping, stiffness]

    def scalings(self, as_written: Array) -> list[Array]:
        """One or two sets of row factors that may make the matrices definite, the likelier first.

        `as_written` are the factors that undo any balancing (the rescaling of equations and states
        to entries of like size), and so restore the user's equations.
        """
        candidates = [self.signs * as_written]
        if self.mirroring is not None:
            differs = np.ptp(np.log(self.mirroring / as_written)) > _SAME_SCALING
            if differs:
                candidates.insert(0, self.signs * self.mirroring)
        return candidates


def stores_symmetrically(matrices: list[Sparse]) -> bool:
    """Whether those of the energy matrices that store energy, all but the second, are symmetric."""
    return all(is_symmetric(matrix) for matrix in (matrices[0], *matrices[2:]))


def symmetric_part(matrix: Sparse) -> Sparse:
    """(M + M^T) / 2, without the entries that cancel but for rounding."""
    doubled = sparse.csr_array(matrix + matrix.T)
    is_significant = abs(doubled) > _SKEW_ROUNDING * (abs(matrix) + abs(matrix.T))
    return sparse.csr_array(doubled.multiply(is_significant)) / 2


def is_semidefinite(matrix: Sparse, slack: float = ROUNDING_SLACK) -> bool:
    """Whether a symmetric matrix is positive semidefinite, up to `slack`.

    Rows of zeros are ignored, and every other row needs a positive diagonal entry. That entry is
    then raised by `slack` times the summed sizes of its row, in the matrix as it is or scaled to a
    unit diagonal. So a negative slack asks for a matrix that is strictly definite.
    """
    row_sums = abs(matrix).sum(axis=1)
    diagonal = matrix.diagonal()
    if (diagonal[row_sums > 0] <= 0).any():
        return False
    is_diagonally_dominant = (2 * diagonal >= row_sums * (1 - slack)).all()
    if is_diagonally_dominant:  # Gershgorin's circles then hold no negative number
        return True

    used = np.flatnonzero(row_sums > 0)
    if len(used) < len(row_sums):
        matrix = matrix[used][:, used]
    to_unit_diagonal = sparse.diags_array(diagonal[used] ** -0.5)
    scaled = to_unit_diagonal @ matrix @ to_unit_diagonal
    shifted = scaled + sparse.diags_array(slack * abs(scaled).sum(axis=1))
    try:
        return Factors(shifted, many=True, diagonal_pivots=True).proves_definite
    except SingularMatrixError:
        return False


def definite_sign(matrix: Sparse) -> int:
    """1 or -1 if a symmetric matrix is semidefinite with that sign, and else 0."""
    for sign in (1, -1):
        if is_semidefinite(sign * matrix):
            return sign
    return 0


def is_passive(system: LinearSystem) -> bool:
    """Whether the energy matrices prove that a system has no pole right of the imaginary axis.

    Only the scaling by `signs` and `mirroring` is tried, and False proves nothing.
    """
    form = EnergyForm(system, system.is_second_order)
    if form.mirroring is None:
        return False
    row_scaling = sparse.diags_array(form.signs * form.mirroring)
    matrices = [row_scaling @ matrix for matrix in form.typical_matrices]
    return stores_symmetrically(matrices) and all(
        is_semidefinite(symmetric_part(matrix)) for matrix in matrices
    )
