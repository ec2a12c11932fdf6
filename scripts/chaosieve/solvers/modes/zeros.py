"""The zeros of one transfer function H(s) = c (sE - A)^-1 b + d in each of a batch of systems.

With K = (shift E - A)^-1 E and x = (shift E - A)^-1 b, an eigenvalue k of K - x c K / H(shift)
stands for the zero shift - 1 / k. That is accurate only for zeros of about the shift's size, so the
range of sizes is cut into parts, each with a shift of its own.
"""

import numpy as np

from chaosieve.solvers.factors.dense_batch import solve_each
from chaosieve.solvers.modes.form import OFF_ROUND_NUMBERS, Scales
from chaosieve.solvers.poles.deflation import DenseSystems
from chaosieve.support.arrays import Array

_DECADES_FOR_A_SHIFT = 4.0  # a rule of thumb: more costs digits, and fewer more eigenproblems
_OVERLAP = 2  # a factor by which each part is widened, so that a zero on an edge is not lost


def transfer_zeros(systems: DenseSystems, output: int, column: int, scales: Scales) -> Array:
    """The zeros from the input `column` to `output`, as (sample, zero), filled up with NaN.

    They are accurate for sizes from `scales.slowest` to `scales.fastest`. Those at infinity may
    show as far ones, and one where two parts of the range overlap comes twice. A pole that cancels
    out of this transfer function is among them. Only B[0] and D[0] of the `systems` are read:
    their other B[k] and D[k] multiply derivatives of the input.
    """
    edges = scales.spaced_rates(_DECADES_FOR_A_SHIFT)
    if len(edges) == 1:  # the slowest rate is also the fastest, but a part needs two edges
        edges = np.repeat(edges, 2)
    shifts = OFF_ROUND_NUMBERS * np.sqrt(edges[1:] * edges[:-1])
    # The first and the last shift also answer for all that lies beyond the scales.
    edges[0] = 0.0
    edges[-1] = np.inf
    # A column of zeros in E is one in K, and gives only a zero at infinity.
    with_storage = np.flatnonzero(systems.E.any(axis=(0, 1)))
    right_sides = np.concatenate(
        [systems.E[:, :, with_storage], systems.B[0][:, :, [column]]], axis=2
    )
    found = []
    for shift, low, high in zip(shifts, edges[:-1], edges[1:], strict=True):
        with np.errstate(all="ignore"):
            solved = solve_each(shift * systems.E - systems.A, right_sides)  # [K, x]
            observed = systems.C[:, [output]] @ solved  # [c K, c x]
            at_shift = observed[:, :, -1:] + systems.D[0][:, output, column, None, None]
            correction = solved[:, with_storage, -1:] @ observed[:, :, :-1] / at_shift
            matrices = solved[:, with_storage, :-1] - correction
            # A sample with a pole or a zero exactly at the shift gets no zeros from it.
            matrices[~np.isfinite(matrices).all(axis=(1, 2))] = 0.0
            zeros = shift - 1 / np.linalg.eigvals(matrices).astype(complex)
            is_in_part = (np.abs(zeros) >= low / _OVERLAP) & (np.abs(zeros) < _OVERLAP * high)
        found.append(np.where(is_in_part, zeros, np.nan))
    return np.hstack(found)
