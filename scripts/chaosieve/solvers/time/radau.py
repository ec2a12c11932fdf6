"""The direct solver in time: Radau IIA with sparse LU, for any ODE or DAE up to index 2."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid, smooth_steps
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Operator
from chaosieve.solvers.frequency.resolvent import Resolvent, require_room_for_factors
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.jumps import direct_part
from chaosieve.solvers.time.ringing import ringing
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import tracked

_STAGES = 6  # order 11; an even count makes all eigenvalues conjugate pairs
_TOLERANCE = 1e-8
_MOST_HALVINGS = 10
_RADIANS_IN_A_STEP = 3.0
_STORED_STEPS = 3  # lengths whose factors are kept


def radau_transient(
    system: LinearSystem, spectrum: Spectrum, signals: Sequence[Signal], grid: TimeGrid
) -> Array:
    """Outputs of shape (time, output).

    The step is halved until each output settles to 1e-8, and no mode that matters is so fast that
    both steps damp it away.
    """
    what = "the direct solver's LU decompositions"
    require_room_for_factors(system, 1j / grid.step, what, _STORED_STEPS * _STAGES // 2)
    active = {column: signal for column, signal in enumerate(signals) if not signal.is_zero}
    longest = min(
        grid.step, _RADIANS_IN_A_STEP / max(1 / grid.end, *(s.rate(grid.end) for s in signals))
    )
    edges = grid.edges
    for signal in active.values():
        edges = smooth_steps(signal, edges, longest)
    reach = system.grouped(abs(system.C).sum(axis=1))
    previous, fewest = _integrate(system, signals, grid, edges)[0], None
    for halvings in range(1, _MOST_HALVINGS + 1):
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        current, largest_state = _integrate(system, signals, grid, edges)
        if not np.isfinite(current).all():
            break
        allowed = _TOLERANCE * system.grouped(current) + 1e-14 * reach * largest_state
        if (system.grouped(current - previous) <= allowed).all():
            if fewest is None:
                fewest = _halvings_for_ringing(system, spectrum, active, grid, longest, allowed)
            if halvings >= fewest:
                peaks = np.abs(current).max(axis=0)
                parts = (direct_part(system, spectrum, *own, grid, peaks) for own in active.items())
                return sum(parts, current)
        previous = current
    raise ConvergenceError(
        "the transient does not settle as the time step shrinks. The system may be unstable; "
        "if it is not, raise `time.points` or lower `time.end`."
    )


def _halvings_for_ringing(
    system: LinearSystem,
    spectrum: Spectrum,
    signals: Mapping[int, Signal],
    grid: TimeGrid,
    longest: float,
    allowed: Array,
) -> float:
    """Until the steps resolve each band where the gain is large enough for a mode to matter."""
    resolvent, fewest = Resolvent(system), 0.0
    for column, signal in signals.items():
        bands = ringing(spectrum, signal, grid)
        needs = np.log2(bands.frequencies * np.minimum(bands.delays, longest) / _RADIANS_IN_A_STEP)
        for band in np.argsort(-needs):
            if needs[band] <= fewest:
                break
            omega = bands.frequencies[band]
            gain = system.C @ resolvent.at((0.3 + 1j) * omega)(system.B[:, column] + 0j)
            if (system.grouped(gain) * bands.strengths[band] > 30 * allowed).any():
                fewest = needs[band]
                if fewest > _MOST_HALVINGS:
                    raise ConvergenceError(
                        f"the system rings at about {omega:.2g} radians per unit of time, far too "
                        "fast for the direct solver's steps. Damp that mode, smooth the input, or "
                        "lower `time.end`; with few states, `solver.time: auto` is exact."
                    )
    return fewest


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
) -> tuple[Array, float]:
    """The limits from the left of C x, and the largest state."""
    nodes, values, to_modes, to_end = _decoupled_tableau()
    resolvent = Resolvent(system, direct=True)

    @lru_cache(maxsize=_STORED_STEPS)
    def solvers(length: float) -> list[Operator]:
        return [resolvent.at(value / length) for value in values]

    lengths = np.diff(edges)
    # The last stage must see the input from the left of a knot.
    stage_times = np.minimum(
        edges[:-1, None] + lengths[:, None] * nodes, edges[1:, None] * (1 - 3e-14)
    )
    inputs = np.array([s(stage_times.ravel()).reshape(stage_times.shape) for s in signals])
    is_output = np.isin(edges[1:], grid.times)
    state, outputs, largest = np.zeros(system.states), [], 0.0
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
            largest = max(largest, np.abs(state).max())
    return np.array(outputs), largest
