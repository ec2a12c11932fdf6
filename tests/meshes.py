"""A plane-stress steel cantilever of 1 m by 0.1 m, in bilinear elements."""

import itertools

import numpy as np
from scipy import sparse

from chaosieve.polynomials.distributions import Uniform
from chaosieve.system.mechanical import MechanicalSystem
from chaosieve.system.parametric import ParametricMatrix


def plate_matrices(nx, ny, clamped=True):
    """The consistent mass matrix and the stiffness matrix."""
    dx, dy, corners = 1 / nx, 0.1 / ny, np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    elastic = 2.1e11 / 0.91 * np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]])
    mass, stiffness = np.zeros((2, 8, 8))
    for point in itertools.product([-(3**-0.5), 3**-0.5], repeat=2):
        halves = (1 + corners * point) / 2
        shape, slopes = halves.prod(axis=1), corners * halves[:, ::-1] / [dx, dy]
        strain = np.zeros((3, 4, 2))
        strain[0, :, 0], strain[1, :, 1], strain[2] = *slopes.T, slopes[:, ::-1]
        stiffness += strain.reshape(3, 8).T @ elastic @ strain.reshape(3, 8) * dx * dy / 4
        mass += np.kron(np.outer(shape, shape), np.eye(2)) * 7850 * dx * dy / 4
    first = (np.arange(nx)[:, None] * (ny + 1) + np.arange(ny)).reshape(-1, 1, 1)
    unknowns = (2 * (first + np.array([0, ny + 1, ny + 2, 1])[:, None]) + [0, 1]).reshape(-1, 8)
    places = np.repeat(unknowns, 8, axis=1).ravel(), np.tile(unknowns, 8).ravel()
    free = slice(2 * (ny + 1) * clamped, None)
    return [
        sparse.csr_array((np.tile(own.ravel(), len(unknowns)), places))[free, free]
        for own in (mass, stiffness)
    ]


def cantilever(nx, ny, clamped=True):
    """With Rayleigh damping, loaded and read across its tip."""
    mass, stiffness = plate_matrices(nx, ny, clamped)
    tip = sparse.eye_array(1, mass.shape[0], k=mass.shape[0] - 1)
    matrices = mass, 6 * mass + 3e-5 * stiffness, stiffness, tip.T, tip
    system = MechanicalSystem(*map(ParametricMatrix.constant, matrices))
    return system.first_order({"unused": Uniform(0, 1)})
