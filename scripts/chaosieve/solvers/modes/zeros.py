"""The zeros of one transfer function in each of a batch of small systems."""

import numpy as np

from chaosieve.solvers.modes.diagonaliser import solve_each
from chaosieve.solvers.modes.form import OFF_ROUND_NUMBERS, Scales
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array

_DECADES_FOR_A_SHIFT = 4.0  # the range of sizes in which one shift finds the zeros well


def transfer_zeros(systems: DenseSystems, output: int, column: int, scales: Scales) -> Array:
    """Shape (sample, zero), filled up with NaN. They are accurate within the `scales`;
    those at infinity may show as far ones.

    With K = (shift E - A)^-1 E and x = (shift E - A)^-1 b, an eigenvalue k of
    K - x c K / H(shift) stands for the zero shift - 1 / k.
    """
    edges = scales.spaced(_DECADES_FOR_A_SHIFT)
    edges = np.append(edges, edges[-1]) if len(edges) == 1 else edges
    shifts = OFF_ROUND_NUMBERS * np.sqrt(edges[1:] * edges[:-1])
    edges[[0, -1]] = 0.0, np.inf
    stored = np.flatnonzero(systems.E.any(axis=(0, 1)))
    sides = np.concatenate([systems.E[:, :, stored], systems.B[0][:, :, [column]]], axis=2)
    found = []
    for shift, least, most in zip(shifts, edges, edges[1:], strict=False):
        with np.errstate(all="ignore"):
            solved = solve_each(shift * systems.E - systems.A, sides)
            seen = systems.C[:, [output]] @ solved
            gains = seen[:, :, -1:] + systems.D[0][:, output, column, None, None]
            inverted = solved[:, stored, :-1] - solved[:, stored, -1:] @ seen[:, :, :-1] / gains
            inverted[~np.isfinite(inverted).all(axis=(1, 2))] = 0.0
            zeros = shift - 1 / np.linalg.eigvals(inverted).astype(complex)
            # The ranges overlap, so that a zero on an edge is not lost to both.
            is_its_own = (np.abs(zeros) >= least / 2) & (np.abs(zeros) < 2 * most)
        found.append(np.where(is_its_own, zeros, np.nan))
    return np.hstack(found)
