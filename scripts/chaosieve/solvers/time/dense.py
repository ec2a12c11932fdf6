"""The transients of a batch of small systems, from their dense matrices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.solvers.poles.deflation import DenseSystems, Step, deflated
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.exponential import Realisation, propagate
from chaosieve.support.arrays import Array

TOLERANCE = 1e-8
UNSEEN_GROWTH = 1e-3  # over the run; where poles lie on the axis, rounding can make as much
_EIGENVALUES_ARE_CHEAP_UP_TO = 40
_MOST_SQUARINGS = 24
_ONE_SHAKE_MAY_MISS = 10.0


def dense_realisation(
    systems: DenseSystems, steps: Sequence[Step], grid: TimeGrid
) -> tuple[Realisation, Array]:
    """The systems as ODEs, and each one's relative distance from its own transfer function.

    Inverting a nearly singular E can cost the slow modes their digits, which that distance shows.
    Raises LinAlgError if the `steps` do not fit a system.
    """
    realisation, lumped = _realised(systems, steps, grid)
    dynamics = realisation.F
    rates = [3 / grid.end, 1 / grid.step] if steps else [] if lumped else [3 / grid.end]
    probes = [np.full(len(dynamics), s) for s in rates]
    if len(steps) >= 3:
        probes += list(_resonances(dynamics, grid).T)
    distances = [_distance(systems, realisation, s[:, None, None], grid.step) for s in probes]
    if len(steps) >= 3:
        distances.append(_doubt_in_feedthrough(systems, steps, grid, realisation))
    return realisation, np.max([np.zeros(len(dynamics)), *distances], axis=0)


def _realised(
    systems: DenseSystems, steps: Sequence[Step], grid: TimeGrid
) -> tuple[Realisation, bool]:
    """The ODE, and whether its E was diagonal."""
    ode = deflated(systems, steps)
    n, diagonal = ode.E.shape[1], np.diagonal(ode.E, axis1=1, axis2=2)[:, :, None]
    lumped = diagonal.all() and np.count_nonzero(ode.E) == diagonal.size
    both = grid.step * np.concatenate([ode.A, *ode.B], axis=2)
    solved = both / diagonal if lumped else np.linalg.solve(ode.E, both)
    dynamics, gains = solved[:, :, :n], np.split(solved[:, :, n:], len(ode.B), axis=2)
    direct = [own / grid.step**order for order, own in enumerate(ode.D)]
    # s (s - F)^-1 = I + (s - F)^-1 F moves each derivative of u from the states to the outputs.
    gain = gains[-1] / grid.step ** len(steps)
    for order in range(len(steps) - 1, -1, -1):
        direct[order] = direct[order] + ode.C @ gain
        gain = gains[order] / grid.step**order + dynamics @ gain
    return Realisation(dynamics, gain, ode.C, np.stack(direct, axis=-1)), bool(lumped)


def _doubt_in_feedthrough(
    systems: DenseSystems, steps: Sequence[Step], grid: TimeGrid, ours: Realisation
) -> Array:
    """The value just after a jump hides behind u' and u'' at every frequency, so E is shaken."""
    noise = 1 + 4e-16 * np.random.default_rng(0).standard_normal(systems.E.shape[1:])
    other = _realised(replace(systems, E=systems.E * noise), steps, grid)[0]
    states = np.linalg.solve(3 / grid.points * np.eye(ours.F.shape[1]) - ours.F, ours.G)
    sizes = np.abs(ours.C) @ np.abs(states) + np.abs(ours.D[..., 0])
    # An output that is a derivative of the input alone has no feedthrough to compare with.
    sizes += 1e-5 * np.abs(ours.D).sum(axis=3) + np.finfo(float).tiny
    return _ONE_SHAKE_MAY_MISS * (np.abs(other.D - ours.D)[..., 0] / sizes).max(axis=(1, 2))


def _resonances(dynamics: Array, grid: TimeGrid) -> Array:
    """Points beside the poles that turn furthest while they ring, with shape (batch, point).

    Repeated elimination moves poles. There the transfer function errs by as much as their phase.
    """
    poles = np.linalg.eigvals(dynamics) / grid.step
    turns = poles.imag / np.maximum(-poles.real, 1 / grid.end)
    return 1 / grid.end + 1j * np.take_along_axis(poles, np.argsort(-turns)[:, :3], axis=1).imag


def _distance(systems: DenseSystems, realisation: Realisation, s: Array, step: float) -> Array:
    states = np.linalg.solve(s * systems.E - systems.A, systems.B[0])
    pencil = s * step * np.eye(realisation.F.shape[1]) - realisation.F
    powers = (s * step) ** np.arange(realisation.D.shape[3])
    direct = np.sum(realisation.D * powers[:, None], axis=3)
    ours = realisation.C @ np.linalg.solve(pencil, realisation.G) + direct
    sizes = np.abs(states) + 1e-5 * np.abs(states).max(axis=1, keepdims=True)
    scale = np.abs(systems.C) @ sizes + np.abs(systems.D[0]) + np.finfo(float).tiny
    return (np.abs(systems.C @ states + systems.D[0] - ours) / scale).max(axis=(1, 2))


def dense_outputs(realisation: Realisation, signals: Sequence[Signal], grid: TimeGrid) -> Array:
    """Shape (batch, time, output)."""
    outputs = np.zeros((len(realisation.F), grid.points, realisation.C.shape[1]))
    for column, signal in enumerate(signals):
        if not signal.is_zero:
            outputs += propagate(realisation, column, signal, grid)
    return outputs


def surely_stable(dynamics: Array, poles: Spectrum, grid: TimeGrid) -> Array:
    """For each matrix, False if it may have an unstable eigenvalue. `poles` are much like its own.

    The Cayley transform maps the left half-plane into the unit disc, so one of its powers with a
    norm below 1 proves stability, at a fraction of the cost of eigenvalues.
    """
    n, rate = dynamics.shape[1], np.sqrt(poles.slowest * poles.fastest) * grid.step
    if poles.is_marginal:
        dynamics = dynamics - UNSEEN_GROWTH / grid.points * np.eye(n)
    if n <= _EIGENVALUES_ARE_CHEAP_UP_TO:
        return np.linalg.eigvals(dynamics).real.max(axis=1, initial=-1.0) < 0
    power = 2 * rate * np.linalg.inv(rate * np.eye(n) - dynamics) - np.eye(n)
    for _ in range(_MOST_SQUARINGS):
        if (proven := np.abs(power).sum(axis=1).max(axis=1) < 1).all():
            break
        power = power @ power
    return proven
