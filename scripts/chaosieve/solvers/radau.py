"""The direct solver in time: Radau IIA with sparse LU, for any ODE or DAE up to index 2."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import ConvergenceError
from chaosieve.progress import tracked
from chaosieve.signals import Signal, TimeGrid, smooth_steps
from chaosieve.solvers.arnoldi import Operator
from chaosieve.solvers.resolvent import Resolvent
from chaosieve.system.linear import LinearSystem

_STAGES = 6  # order 11; an even count makes all eigenvalues conjugate pairs
_TOLERANCE = 1e-8
_MOST_HALVINGS = 10


def radau_transient(system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid) -> Array:
    """Outputs of shape (time, output). The step is halved until they settle to 1e-8."""
    shape = (grid.points, -1, system.polynomials)
    longest = min(grid.step, 3 / max(1 / grid.end, *(s.rate(grid.end) for s in signals)))
    edges = grid.edges
    for signal in signals:
        edges = smooth_steps(signal, edges, longest)
    previous = _integrate(system, signals, grid, edges)
    for _ in range(_MOST_HALVINGS):
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        current = _integrate(system, signals, grid, edges)
        if not np.isfinite(current).all():
            break
        change = np.abs(current - previous).reshape(shape).max(axis=(0, 2))
        peak = np.abs(current).reshape(shape).max(axis=(0, 2))
        if (change <= _TOLERANCE * peak + 1e-14 * peak.max()).all():
            return current + np.array([signal(grid.times) for signal in signals]).T @ system.D.T
        previous = current
    raise ConvergenceError(
        "the transient does not settle as the time step shrinks. The system may be unstable; "
        "if it is not, raise `time.points` or lower `time.end`."
    )


def _decoupled_tableau() -> tuple[Array, Array, Array, Array]:
    """Nodes; one eigenvalue of each pair of the inverse Butcher matrix; maps to and from them."""
    series = np.zeros(_STAGES + 1)
    series[-2:] = -1, 1
    nodes = (np.polynomial.legendre.legroots(series) + 1) / 2
    powers = np.arange(1, _STAGES + 1)
    derivative = powers * nodes[:, None] ** (powers - 1) @ np.linalg.inv(nodes[:, None] ** powers)
    values, vectors = np.linalg.eig(derivative)
    upper = values.imag > 0
    return nodes, values[upper], np.linalg.inv(vectors)[upper], 2 * vectors[-1, upper]


def _integrate(
    system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid, edges: Array
) -> Array:
    nodes, values, to_modes, to_end = _decoupled_tableau()
    resolvent = Resolvent(system, direct=True)

    @lru_cache(maxsize=4)
    def solvers(length: float) -> list[Operator]:
        return [resolvent.at(value / length) for value in values]

    lengths = np.diff(edges)
    # The last stage must see the input from the left of a knot.
    stage_times = np.minimum(
        edges[:-1, None] + lengths[:, None] * nodes, edges[1:, None] * (1 - 3e-14)
    )
    inputs = np.array([s(stage_times.ravel()).reshape(stage_times.shape) for s in signals])
    is_output = np.isin(edges[1:], grid.times)
    state, outputs = np.zeros(system.states), []
    for step in tracked(range(len(lengths)), f"{len(lengths)} implicit steps"):
        # A knot that misses an output time by rounding leaves a step too short to take.
        if lengths[step] > 1e-13 * edges[step + 1]:
            forcing = system.B @ (inputs[:, step] @ to_modes.T)
            forcing += np.outer(system.A @ state, to_modes.sum(axis=1))
            length = float(f"{lengths[step]:.10e}")  # equal steps share their factors
            for solve, weight, column in zip(solvers(length), to_end, forcing.T, strict=True):
                state = state + (weight * solve(column)).real
        if is_output[step]:
            outputs.append(system.C @ state)
    return np.array(outputs)
