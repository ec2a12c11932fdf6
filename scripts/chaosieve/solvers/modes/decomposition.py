"""The poles and residues of a batch of small ODEs, from one eigendecomposition of each.

The ODEs are E x' = A x + sum_j B[j] u^(j), y = C x + sum_j D[j] u^(j), where u^(j) is the j-th
derivative of the input. With K = (shift E - A)^-1 E, an eigenvalue k of K stands for the pole
shift - 1 / k. If its mode adds g to the transfer function at the shift, its residue is g / k. A
mode with a negligible k is "instant": it follows the input at once, and adds g to the direct terms
instead. Those are the coefficients of the transfer function's polynomial part.

If A is complex, as structural damping makes it, nothing is paired or mirrored, and no sample is
called unstable.

Nothing here is verified; `diagonaliser.py` does that.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from chaosieve.solvers.factors.dense_batch import solve_each
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array

# Errors of the eigenvalues of K, as shares of its norm.
_EIGENVALUE_ROUNDING = 30 * float(np.finfo(float).eps)  # for a well conditioned one
# Rounding splits a double eigenvalue by about the square root of that error; this has a margin.
_DOUBLE_POLE_SPLIT = 1e-6
_PERTURBED_SPLIT = 0.03  # the widest split that a deliberate perturbation is taken to cause
_SUM_ROUNDING = 1e-11  # for the sum of a cluster, which is better conditioned than its members
_PERTURBATION_MARGIN = 3  # a factor, since the norm of a random perturbation varies

# Without poles on the imaginary axis, condition numbers count only up to this. Else repeated stable
# poles would pass for undamped ones.
_MAX_CONDITION_IF_DAMPED = 1e3
_NO_DAMPING = 1e-11  # a damping ratio that is rounding in any model
# A mode's coupling to an input or output is a sum of products. Below this share of their summed
# sizes it is rounding, and the mode is "hidden" from that input or output.
_HIDDEN_BELOW = 1e-12


class Variant(NamedTuple):
    """One way to decompose: at a `shift`, and with a random `perturbation` of K, or 0 for none.

    The perturbation is a share of the norm of K. It parts repeated poles, which lack eigenvectors.
    """

    shift: float
    perturbation: float


class _Eigensystem(NamedTuple):
    """K = right diag(values) left, for each sample."""

    values: Array  # (sample, mode)
    right: Array  # the eigenvectors, as columns of unit length
    left: Array  # the inverse of `right`


def decompose(
    ode: DenseSystems, variant: Variant, instant_from: float, is_marginal: bool, is_symmetric: bool
) -> ModalForms:
    """The modal forms, with the errors of their transfer functions left at 0.

    Residues and direct terms are NaN where the shift is a pole, or the eigenvectors are dependent.
    Poles `instant_from` or further from the shift are instant; in the forms each stands as a pole
    at -shift without a residue. `is_marginal` says that poles may lie on the imaginary axis, and
    `is_symmetric` that E and A are symmetric. The caller silences floating-point warnings.
    """
    shift, perturbation = variant
    n = ode.E.shape[1]
    solved = solve_each(shift * ode.E - ode.A, np.concatenate([ode.E, *ode.B], axis=2))
    is_solved = np.isfinite(solved).all(axis=(1, 2), keepdims=True)
    k = np.where(is_solved, solved[:, :, :n], 0.0)
    norms = np.abs(k).sum(axis=1).max(axis=1, initial=0.0)  # the 1-norm of each K
    eigensystem = None
    if perturbation:
        noise = np.random.default_rng(0).standard_normal((n, n)) / max(n, 1)
        k = k + perturbation * norms[:, None, None] * noise
    elif is_symmetric:
        eigensystem = _symmetric_eigensystem(ode, shift)
    if eigensystem is None:
        eigensystem = _general_eigensystem(k)

    is_instant = np.abs(eigensystem.values) * instant_from <= 1
    distances = np.where(is_instant, 0.0, 1 / eigensystem.values)  # shift - pole
    poles = np.where(is_instant, -shift, shift - distances)
    k_errors = _eigenvalue_errors(eigensystem.left, perturbation, is_marginal) * norms[:, None]
    pole_errors = _pole_errors(poles, distances, k_errors, is_marginal)

    gains = _gains_at_shift(ode, solved[:, :, n:], eigensystem, is_marginal)
    is_real = not np.iscomplexobj(k)
    instant_gains = np.einsum("skmoi,sm->skoi", gains, is_instant)
    direct = np.moveaxis(ode.D, 0, 1) + (instant_gains.real if is_real else instant_gains)
    residues_by_order = gains * distances[:, None, :, None, None]  # g / k, or 0 if instant
    residues = _move_derivatives_to_direct(residues_by_order, poles, direct)

    is_unstable = np.zeros(len(poles), bool)
    if is_real:
        residues = _with_conjugate_pairs(residues, eigensystem.values)
        is_right_of_axis = poles.real > pole_errors
        # A caller may know that the system is stable all the same, and then its form must not grow.
        poles.real = np.where(is_right_of_axis, -poles.real, poles.real)
        is_unstable |= is_right_of_axis.any(axis=1)
    if is_real and is_marginal:
        # Rounding scatters a free body's poles at zero, but keeps their sum: a positive one grows.
        sum_near_zero = (poles.real * (np.abs(poles) <= pole_errors)).sum(axis=1)
        # A pole at zero has k = 1 / shift, so an error in k moves it by shift^2 times as much.
        is_unstable |= sum_near_zero > _SUM_ROUNDING * norms * shift**2
    error_shape = direct[:, 0].shape
    return ModalForms(
        poles,
        pole_errors,
        residues,
        direct,
        relative_errors=np.zeros(error_shape),
        gain_errors=np.zeros(error_shape),
        absolute_errors=np.zeros(error_shape),
        unstable=is_unstable,
    )


def _general_eigensystem(k: Array) -> _Eigensystem:
    """The eigensystem of any K; `left` is NaN where the eigenvectors are dependent."""
    values, right = np.linalg.eig(k)
    left = solve_each(right, np.broadcast_to(np.eye(right.shape[1]), right.shape))
    return _Eigensystem(values.astype(complex), right, left)


def _symmetric_eigensystem(ode: DenseSystems, shift: float) -> _Eigensystem | None:
    """K's eigensystem for symmetric E and A; None unless each shift E - A is positive definite."""
    pencils = shift * ode.E - ode.A
    try:
        by_sample = [
            linalg.eigh(e, pencil, check_finite=False)
            for e, pencil in zip(ode.E, pencils, strict=True)
        ]
    except np.linalg.LinAlgError:
        return None
    values, right = map(np.array, zip(*by_sample, strict=True))
    # These vectors are orthonormal in the pencil's inner product, which gives their inverse.
    lengths = np.linalg.norm(right, axis=1, keepdims=True)
    return _Eigensystem(values.astype(complex), right / lengths, (right * lengths).mT @ pencils)


def _eigenvalue_errors(left: Array, perturbation: float, is_marginal: bool) -> Array:
    """How far each eigenvalue of K may be off, as a share of the norm of K: (sample, mode).

    The right eigenvectors are unit vectors, so the lengths of the left ones are condition numbers.
    """
    conditions = np.nan_to_num(np.linalg.norm(left, axis=2), nan=np.inf)
    if not is_marginal:
        return _EIGENVALUE_ROUNDING * np.minimum(conditions, _MAX_CONDITION_IF_DAMPED)
    change_of_k = max(_EIGENVALUE_ROUNDING, _PERTURBATION_MARGIN * perturbation)
    # The first-order bound is far too large for a repeated eigenvalue, which splits only so far.
    widest_split = _PERTURBED_SPLIT if perturbation else _DOUBLE_POLE_SPLIT
    return np.minimum(conditions * change_of_k, widest_split)


def _pole_errors(poles: Array, distances: Array, k_errors: Array, is_marginal: bool) -> Array:
    """How far each pole may be off: an error e in k moves it by e / k^2, with 1 / k = `distances`.

    That bound is too coarse to deny a pole its damping. So unless poles on the imaginary axis are
    expected, the error of a decaying pole is capped at the damping that is surely rounding.
    """
    errors = k_errors * np.abs(distances) ** 2
    if is_marginal:
        return errors
    return np.where(poles.real < 0, np.minimum(errors, _NO_DAMPING * np.abs(poles)), errors)


def _gains_at_shift(
    ode: DenseSystems, states: Array, eigensystem: _Eigensystem, is_marginal: bool
) -> Array:
    """What each mode adds at the shift for each u^(j), as (sample, j, mode, output, input).

    `states` are (shift E - A)^-1 B[j] for all j, side by side.
    """
    count, n = ode.E.shape[:2]
    _, right, left = eigensystem
    to_outputs = ode.C @ right
    from_inputs = left @ states
    if is_marginal:  # what rounding leaves of a hidden mode would drift for ever
        to_outputs *= np.abs(to_outputs) > _HIDDEN_BELOW * (np.abs(ode.C) @ np.abs(right))
        from_inputs *= np.abs(from_inputs) > _HIDDEN_BELOW * (np.abs(left) @ np.abs(states))
    from_inputs = from_inputs.reshape(count, n, len(ode.B), ode.B.shape[3]).transpose(0, 2, 1, 3)
    return to_outputs.mT[:, None, :, :, None] * from_inputs[:, :, :, None]


def _move_derivatives_to_direct(residues_by_order: Array, poles: Array, direct: Array) -> Array:
    """The residues for u itself, from those for each u^(j) (axis 1). Adds the rest to `direct`.

    Each use of s / (s - p) = 1 + p / (s - p) moves one derivative from the modes to a direct term.
    """
    residues = residues_by_order[:, -1]
    for order in reversed(range(residues_by_order.shape[1] - 1)):
        moved = residues.sum(axis=1)
        direct[:, order] += moved if np.iscomplexobj(direct) else moved.real
        residues = residues_by_order[:, order] + poles[:, :, None, None] * residues
    return residues


def _with_conjugate_pairs(residues: Array, eigenvalues: Array) -> Array:
    """The residues, averaged so that those of a conjugate pair of poles are conjugate.

    Ill-conditioned eigenvectors leave them far from that. LAPACK lists a pair side by side, with
    the positive imaginary part first; a real eigenvalue is its own partner.
    """
    count, n = eigenvalues.shape
    partners = np.arange(n) + np.sign(eigenvalues.imag).astype(int)
    return (residues + residues[np.arange(count)[:, None], partners].conj()) / 2
