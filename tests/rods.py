"""Rods and beams of unit length, stiffness and mass, held at one end."""

import numpy as np
from scipy import sparse

BUCKLING_LOAD = np.pi**2 / 4  # of the beam


def rod(nodes, is_held=True):
    """The stiffness of a rod whose mass is 1 / nodes at each node."""
    diagonal = np.full(nodes, 2.0)
    diagonal[-1] = 1
    diagonal[0] = 2 if is_held else 1
    beside = -np.ones(nodes - 1)
    return nodes * sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")


def lowest_frequency_of_a_rod(nodes):
    return nodes * np.sin(np.pi / 2 / (2 * nodes + 1)) / np.pi


def beam(elements, is_held=True):
    """The stiffness, and what a unit of axial compression takes from it."""
    h = 1 / elements
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    tension = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / h
    lengths = np.outer([1, h, 1, h], [1, h, 1, h])
    matrices = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for start in range(0, 2 * elements, 2):
        matrices[:, start : start + 4, start : start + 4] += lengths * [bending, tension / 30]
    free = slice(2 if is_held else 0, None)
    return [sparse.csr_array(matrix[free, free]) for matrix in matrices]


def unit(size, position):
    return np.eye(size)[position]
