"""Sums of squares of a field's outputs, from the amplitudes of its modes."""

import numpy as np

from chaosieve.support.arrays import Array, blocks

# Numbers in an array for one block of outputs, to bound the memory.
_ENTRIES_IN_A_BLOCK = 4e6


def squares_by_output(rows: Array, modes: Array) -> Array:
    """The sum of squares of each column of `rows` @ `modes`, without forming that product."""
    squares = np.einsum("mo,mo->o", (rows.T @ rows) @ modes, modes)
    return np.maximum(squares, 0.0)


def qr_triangle(rows: Array) -> Array:
    """R of `rows` = Q R, which has the same sums of squares in no more rows than columns."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def mean_squares_by_output(coefficients: Array, output_modes: Array) -> Array:
    """The time mean of each squared coefficient, of shape (basis, output).

    `coefficients` is (basis, time mode, output mode), and `output_modes` (mode, output).
    """
    terms, time_modes, _ = coefficients.shape
    rows = coefficients.reshape(terms * time_modes, -1)
    mean_squares = np.empty((terms, output_modes.shape[1]))
    for block in blocks(output_modes.shape[1], _ENTRIES_IN_A_BLOCK / len(rows)):
        of_outputs = (rows @ output_modes[:, block]).reshape(terms, time_modes, -1)
        mean_squares[:, block] = np.einsum("bto,bto->bo", of_outputs, of_outputs)
    return mean_squares
