"""The damping matrix G = 2 zeta M (M^-1 K)^(1/2), which gives all modes the same ratio zeta.

With the modes phi of K phi = omega^2 M phi, it is 2 zeta sum omega (M phi) (M phi)^T / phi^T M phi.
They come from the pencil (M, K + shift M), which is definite although K is singular for a free body
and M for massless unknowns. Rigid motions and massless ones get no damping.

All matrices are dense and symmetric, with shape (sample, n, n).
"""

import numpy as np

from chaosieve.support.arrays import Array

_RIGID_BELOW = 1e-14  # of |phi|^T |K| |phi|: a smaller strain energy is the rounding of K
_SLOWEST = 1e-24  # of the shift: a smaller omega^2 is the rounding of the mode's shape
_FASTEST = 1e13  # times the shift: a larger omega^2 is the rounding of a massless motion


def modal_damping_matrices(mass: Array, stiffness: Array, ratios: Array) -> Array:
    """G for each sample, given its damping ratio.

    It is zero for a sample without `has_real_modes`. That has a negative mass or stiffness, and so
    is unstable with any damping.
    """
    shifts = _shifts(mass, stiffness)
    try:
        inverse_factors = np.linalg.inv(np.linalg.cholesky(stiffness + shifts[:, None] * mass))
    except np.linalg.LinAlgError:
        if len(mass) == 1:
            return np.zeros_like(mass)
        halves = np.array_split(np.arange(len(mass)), 2)  # one such sample fails its whole batch
        return np.concatenate(
            [modal_damping_matrices(mass[half], stiffness[half], ratios[half]) for half in halves]
        )
    _, vectors = np.linalg.eigh(inverse_factors @ mass @ inverse_factors.mT)
    shapes = inverse_factors.mT @ vectors
    momenta = mass @ shapes
    # Rayleigh's quotients keep more digits of the low frequencies than the eigenvalues do.
    modal_masses = (shapes * momenta).sum(axis=1)
    strains = (shapes * (stiffness @ shapes)).sum(axis=1)
    strain_sizes = (np.abs(shapes) * (np.abs(stiffness) @ np.abs(shapes))).sum(axis=1)
    is_elastic = strains > _RIGID_BELOW * strain_sizes + _SLOWEST * shifts * modal_masses
    vibrates = is_elastic & (strains < _FASTEST * shifts * modal_masses)

    weights = np.zeros_like(strains)
    weights[vibrates] = np.sqrt(strains[vibrates] / modal_masses[vibrates]) / modal_masses[vibrates]
    return np.asarray((momenta * (2 * ratios[:, None] * weights)[:, None]) @ momenta.mT)


def has_real_modes(mass: Array, stiffness: Array) -> bool:
    """Whether K + shift M is positive definite in every sample, as that of a structure is."""
    try:
        np.linalg.cholesky(stiffness + _shifts(mass, stiffness)[:, None] * mass)
    except np.linalg.LinAlgError:
        return False
    return True


def _shifts(mass: Array, stiffness: Array) -> Array:
    """A usual omega^2 as (sample, 1): the geometric mean of the positive K_ii / M_ii, or else 1."""
    masses, springs = (matrix.diagonal(axis1=1, axis2=2) for matrix in (mass, stiffness))
    has_rate = (masses > 0) & (springs > 0)
    logarithms = np.log(np.divide(springs, masses, out=np.ones(masses.shape), where=has_rate))
    return np.exp(logarithms.sum(axis=1) / np.maximum(has_rate.sum(axis=1), 1))[:, None]
