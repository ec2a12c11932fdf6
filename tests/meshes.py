"""A plane-stress steel cantilever of 1 m by 0.1 m, in bilinear elements."""

from scipy import sparse

from chaosieve.model.laws.distributions import Uniform
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from large_models import ELEMENTS


def plate_matrices(nx, ny, clamped=True):
    """The consistent mass matrix and the stiffness matrix."""
    parts = ELEMENTS["beam"](nx, ny, clamped)
    return 7850 * parts["mass"], 2.1e11 * (parts["k1"] + parts["k2"] + parts["k3"])


def cantilever(nx, ny, clamped=True):
    """With Rayleigh damping, loaded and read across its tip."""
    mass, stiffness = plate_matrices(nx, ny, clamped)
    tip = sparse.eye_array(1, mass.shape[0], k=mass.shape[0] - 1)
    matrices = mass, 6 * mass + 3e-5 * stiffness, stiffness, tip.T, tip
    system = MechanicalSystem(*map(ParametricMatrix.constant, matrices))
    return system.first_order({"unused": Uniform(0, 1)})
