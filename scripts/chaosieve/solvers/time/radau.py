"""The direct solver in time: Radau IIA with sparse LU, for any ODE or DAE up to index 2.

The steps end on every output time, and on every knot: a time at which an input or one of its
derivatives jumps. The whole run is repeated with halved steps until two runs agree. Diagonalising
the inverse of the Butcher matrix splits the equations of a step into one complex solve with sE - A
for each conjugate pair of its eigenvalues, at s = eigenvalue / (the step's length).

A "band" is a narrow range of frequencies in which modes may still ring at an output time.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chaosieve.model.signals.interface import Signal, smooth_steps
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Operator
from chaosieve.solvers.frequency.resolvent import Resolvent, require_room_for_factors
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.jumps import JUST_BEFORE, direct_part
from chaosieve.solvers.time.ringing import find_ringing
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import with_progress

_STAGES = 6  # order 11; an even count makes all eigenvalues conjugate pairs
_TOLERANCE = 1e-8  # of each output's peak, to which two runs must agree
_STATE_ROUNDING = 1e-14  # of the largest state: no output can agree better than that allows
_MOST_HALVINGS = 10  # each doubles the work of a run
_RADIANS_IN_A_STEP = 3.0  # an oscillation that turns no further in a step counts as resolved
_CACHED_LENGTHS = 3  # the step lengths whose LU factors are kept, at a cost in memory
_SHORTEST_STEP = 1e-13  # of the time at its end; a shorter step is rounding
# The gain of a band is probed at this share of its frequency right of the imaginary axis: there
# any mode of the band shows, and no sharp resonance inflates it.
_PROBE_OFFSET = 0.3
_MODE_MATTERS_FROM = 30  # times the allowed error: the size from which steps must resolve a band


class _Tableau(NamedTuple):
    """Radau IIA, in the eigenvectors of the inverse of its Butcher matrix."""

    nodes: Array  # the times of the stages, as fractions of a step; the last is 1
    eigenvalues: Array  # one of each conjugate pair
    from_stages: Array  # (pair, stage): maps values at the stages to the eigenvectors
    end_weights: Array  # of each pair in the last stage, doubled to stand for its conjugate too


def radau_transient(
    system: LinearSystem, spectrum: Spectrum, signals: Sequence[Signal], grid: TimeGrid
) -> Array:
    """The outputs from rest, with shape (time, output). Raises ConvergenceError.

    The steps are halved until each output settles to `_TOLERANCE`, and no mode that matters is so
    fast that both of the runs compared damp it away.
    """
    factorisations = _CACHED_LENGTHS * _STAGES // 2
    what = "the direct solver's LU decompositions"
    require_room_for_factors(system, 1j / grid.step, what, factorisations)
    active = {column: signal for column, signal in enumerate(signals) if not signal.is_zero}
    fastest_input = max(1 / grid.end, *(signal.fastest_rate(grid.end) for signal in signals))
    longest_step = min(grid.step, _RADIANS_IN_A_STEP / fastest_input)
    edges = grid.edges
    for signal in active.values():
        edges = smooth_steps(signal, edges, longest_step)

    # `peak_per_output` takes the largest magnitude over any times, and in a Galerkin system over
    # all coefficients of a model's output too. Row sums of |C| bound |C x| for states up to 1.
    readout_norms = system.peak_per_output(abs(system.C).sum(axis=1))
    previous, _ = _integrate(system, signals, grid, edges)
    needed_halvings = None  # dear to find, so only once two runs agree
    for halvings in range(1, _MOST_HALVINGS + 1):
        edges = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
        current, largest_state = _integrate(system, signals, grid, edges)
        if not np.isfinite(current).all():
            break
        rounding = _STATE_ROUNDING * readout_norms * largest_state
        allowed = _TOLERANCE * system.peak_per_output(current) + rounding
        if (system.peak_per_output(current - previous) <= allowed).all():
            if needed_halvings is None:
                needed_halvings = _halvings_for_ringing(
                    system, spectrum, active, grid, longest_step, allowed
                )
            if halvings >= needed_halvings:
                # `current` is C x just before each output time. An input's direct part adds D u,
                # and the jumps of C x that fall on output times.
                peaks = np.abs(current).max(axis=0)
                direct_parts = (
                    direct_part(system, spectrum, column, signal, grid, peaks)
                    for column, signal in active.items()
                )
                return sum(direct_parts, current)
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
    longest_step: float,
    allowed: Array,
) -> float:
    """How often `longest_step` must be halved to resolve each band of ringing that matters.

    A band matters if the gain there, times what is left of its modes at an output time, is well
    above the `allowed` error of some output. `signals` are keyed by their column of B.
    """
    resolvent = Resolvent(system)
    needed = 0.0
    for column, signal in signals.items():
        ringing = find_ringing(spectrum, signal, grid)
        # A delay runs from a change of the input to the next output time. A band's `delays` is the
        # longest after which its modes still show. Steps end on the output times, so no step
        # that matters to the band is longer than that delay.
        radians_in_a_step = ringing.frequencies * np.minimum(ringing.delays, longest_step)
        halvings = np.log2(radians_in_a_step / _RADIANS_IN_A_STEP)
        for band in np.argsort(-halvings):
            if halvings[band] <= needed:
                break
            omega = ringing.frequencies[band]
            probe = (_PROBE_OFFSET + 1j) * omega
            gains = system.C @ resolvent.at(probe)(system.B[:, column] + 0j)
            amplitudes = system.peak_per_output(gains) * ringing.strengths[band]
            if (amplitudes > _MODE_MATTERS_FROM * allowed).any():
                needed = halvings[band]
                if needed > _MOST_HALVINGS:
                    raise ConvergenceError(
                        f"the system rings at about {omega:.2g} radians per unit of time, far too "
                        "fast for the direct solver's steps. Damp that mode, smooth the input, or "
                        "lower `time.end`; with few states, `solver.time: auto` is exact."
                    )
    return needed


def _decoupled_tableau() -> _Tableau:
    """The method of `_STAGES` stages, from its definition by collocation."""
    # The nodes are the roots of P_s - P_(s-1), of Legendre polynomials, moved to [0, 1].
    legendre_series = np.zeros(_STAGES + 1)
    legendre_series[-2:] = -1, 1
    nodes = (np.polynomial.legendre.legroots(legendre_series) + 1) / 2
    # The inverse Butcher matrix maps the values at the nodes of a polynomial through 0 to slopes.
    powers = np.arange(1, _STAGES + 1)
    monomial_slopes = powers * nodes[:, None] ** (powers - 1)
    inverse_butcher = monomial_slopes @ np.linalg.inv(nodes[:, None] ** powers)
    eigenvalues, vectors = np.linalg.eig(inverse_butcher)
    is_upper = eigenvalues.imag > 0
    return _Tableau(
        nodes, eigenvalues[is_upper], np.linalg.inv(vectors)[is_upper], 2 * vectors[-1, is_upper]
    )


def _integrate(
    system: LinearSystem, signals: Sequence[Signal], grid: TimeGrid, edges: Array
) -> tuple[Array, float]:
    """C x just before each output time, by steps between `edges`; and the largest |x| there."""
    tableau = _decoupled_tableau()
    resolvent = Resolvent(system, direct=True)

    @lru_cache(maxsize=_CACHED_LENGTHS)
    def solvers_for(length: float) -> list[Operator]:
        """One solver for each pair of eigenvalues, for steps of this length."""
        return [resolvent.at(eigenvalue / length) for eigenvalue in tableau.eigenvalues]

    lengths = np.diff(edges)
    # The last stage must see the input from the left of a knot.
    stage_times = np.minimum(
        edges[:-1, None] + lengths[:, None] * tableau.nodes, edges[1:, None] * JUST_BEFORE
    )
    inputs = np.array(
        [signal(stage_times.ravel()).reshape(stage_times.shape) for signal in signals]
    )
    ends_on_output = np.isin(edges[1:], grid.times)
    state = np.zeros(system.states)
    outputs = []
    largest_state = 0.0
    for step in with_progress(range(len(lengths)), f"{len(lengths)} implicit steps"):
        # A knot that misses an output time by rounding leaves a step too short to take.
        if lengths[step] > _SHORTEST_STEP * edges[step + 1]:
            # The stages less x, in the eigenvectors, solve (eigenvalue / length E - A) w = forcing.
            # That is A x + B u at the stages, mapped likewise, with a column for each pair. The
            # new x is the last stage.
            forcing = system.B @ (inputs[:, step] @ tableau.from_stages.T)
            forcing += np.outer(system.A @ state, tableau.from_stages.sum(axis=1))
            # Rounded, so that equal steps share their factors.
            solvers = solvers_for(float(f"{lengths[step]:.10e}"))
            for solve, weight, rhs in zip(solvers, tableau.end_weights, forcing.T, strict=True):
                state = state + (weight * solve(rhs)).real
        if ends_on_output[step]:
            outputs.append(system.C @ state)
            largest_state = max(largest_state, np.abs(state).max())
    return np.array(outputs), largest_state
