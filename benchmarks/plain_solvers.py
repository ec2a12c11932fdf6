"""Time solvers as a user would write them in SciPy, against which chaosieve's are timed.

They solve E x' = A x + B u, y = C x from rest. `u` holds one input's value over each step of the
time grid, and the outputs at the steps' ends come back with shape (time, output). None of them
checks its error or the system's stability.
"""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import splu

from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.support.arrays import Array

# The shift of a Krylov model, over the geometric mean of 1 / step and 1 / (the run's length).
# chaosieve's own Krylov solver usually takes the same.
_SHIFT_FACTOR = 9
# A second pass of Gram-Schmidt restores the orthogonality that the first loses to rounding.
_GRAM_SCHMIDT_PASSES = 2


def dense_transient(system: LinearSystem, column: int, u: Array, grid: TimeGrid) -> Array:
    """The response to `u` on the input `column`, by the dense exponential of E^-1 A."""
    a_and_b = np.column_stack([system.A.toarray(), system.B[:, column]])
    a_and_b = np.linalg.solve(system.E.toarray(), a_and_b)
    return _ode_transient(a_and_b[:, :-1], a_and_b[:, -1], system.C.toarray(), u, grid.step)


def arnoldi_transient(
    system: LinearSystem, column: int, u: Array, grid: TimeGrid, size: int
) -> Array:
    """The response to `u` on the input `column`, by a shift-and-invert Arnoldi model of this size.

    With the shift s and the column b of B, Arnoldi's method on (sE - A)^-1 E from the vector
    r = (sE - A)^-1 b gives an orthonormal basis V and a Hessenberg matrix H. The model is
    z' = (s I - H^-1) z + |r| H^-1 e_1 u, with x = V z.
    """
    shift = _krylov_shift(grid)
    solve = splu((shift * system.E - system.A).tocsc()).solve
    start = solve(system.B[:, column])
    vectors = np.zeros((size + 1, system.states))  # the columns of V, as rows
    hessenberg = np.zeros((size + 1, size))
    vectors[0] = start / np.linalg.norm(start)
    for k in range(size):
        vector = solve(system.E @ vectors[k])
        for _ in range(_GRAM_SCHMIDT_PASSES):
            components = vectors[: k + 1] @ vector
            vector -= components @ vectors[: k + 1]
            hessenberg[: k + 1, k] += components
        hessenberg[k + 1, k] = np.linalg.norm(vector)
        vectors[k + 1] = vector / hessenberg[k + 1, k]
    inverse = np.linalg.inv(hessenberg[:size])
    a = shift * np.eye(size) - inverse
    b = np.linalg.norm(start) * inverse[:, 0]
    return _ode_transient(a, b, system.C @ vectors[:size].T, u, grid.step)


def symmetric_krylov_transient(system: LinearSystem, u: Array, grid: TimeGrid, size: int) -> Array:
    """The response to `u` on the first input, for symmetric E and A with sE - A definite.

    The system is projected on a shift-and-invert Krylov space of this size. That takes `size`
    solves and one factorisation, which needs no pivoting and so keeps a symmetric ordering.
    """
    pencil = (_krylov_shift(grid) * system.E - system.A).tocsc()
    factors = splu(pencil, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    vectors = np.zeros((size, system.states))  # an orthonormal basis, as rows
    right_side = system.B[:, 0]
    for k in range(size):
        vector = factors.solve(right_side)
        for _ in range(_GRAM_SCHMIDT_PASSES):
            vector -= (vectors[:k] @ vector) @ vectors[:k]
        vectors[k] = vector / np.linalg.norm(vector)
        right_side = system.E @ vectors[k]
    reduced_e = vectors @ (system.E @ vectors.T)
    reduced_a = vectors @ (system.A @ vectors.T)
    a = linalg.solve(reduced_e, reduced_a)
    b = linalg.solve(reduced_e, vectors @ system.B[:, 0])
    return _ode_transient(a, b, system.C @ vectors.T, u, grid.step)


def _krylov_shift(grid: TimeGrid) -> float:
    return _SHIFT_FACTOR / np.sqrt(grid.step * grid.end)


def _ode_transient(a: Array, b: Array, c: Array, u: Array, step: float) -> Array:
    """The outputs of x' = a x + b u, y = c x; exact for an input that is constant over each step.

    The exponential of step * [[a, b], [0, 0]] holds what one step makes of the state, and in its
    last column what it makes of the input.
    """
    n = len(a)
    exponential = linalg.expm(step * np.block([[a, b[:, None]], [np.zeros((1, n + 1))]]))
    transition = np.ascontiguousarray(exponential[:n, :n])
    input_gain = exponential[:n, n]
    states = np.zeros((len(u) + 1, n))
    for j, value in enumerate(u):
        states[j + 1] = transition @ states[j] + input_gain * value
    return states[1:] @ c.T
