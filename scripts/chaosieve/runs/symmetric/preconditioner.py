"""The factors of P = s^2 M + s G + K at one real shift s, and the errors that they estimate.

If a solution at a rate near s leaves the residual r in the full equations, its error is about
P^-1 r. Errors are measured in the norm |z|^2 = sum_i d_i z_i^2, where the `metric` d is a
diagonal of the model, so that the units of the unknowns do not matter. What the outputs read can
join that norm: see `gauges.py`.

The *sketch* is a few random vectors g, and their solutions y = P^-1 d^(1/2) g. As P is symmetric,
the products y^T r are random combinations of the error, whose mean square is the square of its
norm. So an estimate takes no solve (Smetana, Zahm and Patera, 2019).
"""

import numpy as np
from scipy import linalg

from chaosieve.runs.symmetric.terms import DAMPING, MASS, STIFFNESS, Terms
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError

_EPSILON = float(np.finfo(float).eps)
# Of the diagonal. With a smaller least eigenvalue, P may be singular but for rounding.
_CLEARLY_DEFINITE = 1e-14
# Of the stiffness's diagonal: what a first shift adds to it if K is singular, as a free body's is.
_BESIDE_SINGULAR = 1e-12
_FREE_MOTIONS = 16  # vectors in the search for the slowest other motion: more than two free bodies
_INVERSE_ITERATIONS = 2  # of that search, which needs only an order of magnitude
_ELASTIC_FROM = 2.0  # times what the first shift adds: a stiffer motion is not a free one


class NotDefiniteError(ConvergenceError):
    """P is not positive definite, so the model is unstable or singular at that point."""


class Preconditioner:
    """The factors of P at this `shift`, for the terms' `weights` (role, term) at one point.

    `sketch` holds the y as rows, scaled so that |sketch r| estimates the norm of the error.
    `rounding` is the share of a solution below which such an estimate is noise.
    Raises NotDefiniteError unless P is clearly positive definite.
    """

    def __init__(
        self, matrices: Terms, weights: Array, shift: float, metric: Array, sketch_size: int
    ) -> None:
        self.shift = shift
        self.solve = _definite_factors(matrices, weights, shift)
        loads = np.random.default_rng(0).standard_normal((matrices.size, sketch_size))
        loads *= np.sqrt(metric / sketch_size)[:, None]
        solutions = self.solve(loads)
        self.sketch = np.ascontiguousarray(solutions.T)
        # A solution is dominated by the softest shapes, so its Rayleigh quotient is nearly theirs.
        diagonal = pencil_weights(weights, shift) @ matrices.diagonals
        least_eigenvalue = (solutions[:, 0] @ loads[:, 0]) / (diagonal @ solutions[:, 0] ** 2)
        if not least_eigenvalue > _CLEARLY_DEFINITE:
            raise NotDefiniteError("its stiffness is singular")
        self.rounding = _EPSILON / least_eigenvalue

    def add_gauges(self, responses: Array) -> None:
        """Lets some gauges count in the norm, given the `responses` to them as loads, in columns.

        Those must not become shapes. A projection's residuals are orthogonal to its shapes, so the
        estimates of the gauges' readings would all be zero.
        """
        sketch_size = len(self.sketch)
        mixing = np.random.default_rng(1).standard_normal((sketch_size, responses.shape[1]))
        if mixing.size:
            self.sketch += mixing / np.sqrt(sketch_size) @ responses.T


def pencil_weights(weights: Array, shift: float) -> Array:
    """The weight of each term in P, from their weights (role, term) in M, G and K."""
    return shift**2 * weights[MASS] + shift * weights[DAMPING] + weights[STIFFNESS]


def shift_beside_zero(matrices: Terms, weights: Array) -> float:
    """A shift for a model that can move freely: about the rate of its slowest other motion.

    A lower one would drown that motion in the rounding of the free ones, and a higher one would
    hide its errors. Raises NotDefiniteError if the model is static, or unstable.
    """
    storage_role, power = (MASS, 2) if matrices.has(MASS) else (DAMPING, 1)
    storage = matrices.assemble(weights[storage_role])
    stiffness = matrices.assemble(weights[STIFFNESS])
    if not storage.trace() > 0 or not stiffness.trace() > 0:
        raise NotDefiniteError("its stiffness is singular")
    stores = storage.diagonal() > 0
    # The eigenvalues of K against the storage are the rates to this `power`.
    least = _BESIDE_SINGULAR * np.median(stiffness.diagonal()[stores] / storage.diagonal()[stores])
    solve = _definite_factors(matrices, weights, least ** (1 / power))
    shapes = np.random.default_rng(0).standard_normal((matrices.size, _FREE_MOTIONS))
    for _ in range(_INVERSE_ITERATIONS):
        shapes, _ = np.linalg.qr(solve(storage @ shapes))
    small_storage = shapes.T @ (storage @ shapes)
    small_stiffness = shapes.T @ (stiffness @ shapes) + least * small_storage
    try:
        inverses = linalg.eigvalsh(small_storage, small_stiffness)
    except np.linalg.LinAlgError:
        raise NotDefiniteError("its stiffness is singular") from None
    of_elastic = inverses[(inverses > 0) & (inverses * _ELASTIC_FROM * least < 1)]
    eigenvalue = 1 / of_elastic.max() if len(of_elastic) else least / np.sqrt(_BESIDE_SINGULAR)
    return float(eigenvalue ** (1 / power))


def _definite_factors(matrices: Terms, weights: Array, shift: float) -> Factors:
    """The factors of P. Raises NotDefiniteError unless their pivots are all positive."""
    pencil = matrices.assemble(pencil_weights(weights, shift))
    try:
        factors = Factors(pencil, many=True, diagonal_pivots=True)
    except SingularMatrixError:
        raise NotDefiniteError("its stiffness is singular") from None
    if not factors.proves_definite:
        raise NotDefiniteError("its stiffness is not positive definite")
    return factors
