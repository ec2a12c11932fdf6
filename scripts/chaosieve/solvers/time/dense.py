"""The dense solver: the transients of a batch of small systems, from their dense matrices.

`dense_realisation` turns each E x' = A x + B u into its "realisation", an explicit ODE
x' = F x + G u, and measures what that has cost in accuracy. `dense_outputs` steps those ODEs by the
matrix exponential. Their time is measured in output steps, so a rate s of a system is s * step in
its ODE, and 1 / (the run's length) is 1 / grid.points.

Eliminating a DAE's constraints brings in derivatives of u. So `DenseSystems` stack B and D by the
order of the derivative, on their first axis, and a `Realisation` stacks D on its last. The systems
that are given here have only B[0] and D[0].
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.solvers.poles.deflation import DeflationStep, DenseSystems, eliminate_constraints
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.exponential import Realisation, propagate
from chaosieve.support.arrays import Array

# The error from `dense_realisation` that is accepted as a rule. Callers allow more as a last
# resort, or where less accuracy will do.
TOLERANCE = 1e-8
# The relative growth over the whole run that does not count as unstable. Where poles lie on the
# imaginary axis, rounding can make as much.
NEGLIGIBLE_GROWTH = 1e-3

_SLOW_PROBE = 3  # the slow modes are tested at the real s = _SLOW_PROBE / (the run's length)
_HIGH_INDEX = 3  # from this many elimination steps on, poles and feedthrough are tested too
_RESONANCE_PROBES = 3  # the poles that are tested then; each costs two dense solves
# Of the largest state or direct term: the least size that an error is compared with, so that an
# output near zero does not fail by rounding.
_SIZE_FLOOR = 1e-5
_PERTURBATION = 4e-16  # of each entry of E: about its rounding
_PERTURBATION_SAFETY = 10.0  # a factor, since one random perturbation may show less than the worst

_EIGENVALUES_ARE_CHEAP_UP_TO = 40  # states; for more, stability is proven by matrix powers
_MAX_SQUARINGS = 24  # of the Cayley transform; what is unproven by then is left to the caller


def dense_realisation(
    systems: DenseSystems, eliminations: Sequence[DeflationStep], grid: TimeGrid
) -> tuple[Realisation, Array]:
    """The systems as explicit ODEs, and each ODE's relative error against its system.

    The `eliminations` remove the constraints of a DAE, and are empty for an ODE. LinAlgError is
    raised if a matrix on the way is singular.

    Inverting a nearly singular E can cost the slow modes their digits. The error shows that, as
    the largest difference between the two transfer functions at a few probes s, over |C| |x| + |D|.
    For a high index it covers the feedthrough too. It is 0 for ODEs whose E are all diagonal.
    """
    realisation, has_diagonal_e = _explicit_ode(systems, eliminations, grid)
    batch = len(realisation.F)
    if eliminations:
        # The terms in u', u'', ... grow with s, so the grid's fastest rate is probed as well.
        rates = [_SLOW_PROBE / grid.end, 1 / grid.step]
    elif has_diagonal_e:
        rates = []  # dividing by a diagonal loses nothing
    else:
        rates = [_SLOW_PROBE / grid.end]
    probes = [np.full(batch, rate) for rate in rates]
    has_high_index = len(eliminations) >= _HIGH_INDEX
    if has_high_index:
        probes += list(_resonance_probes(realisation.F, grid).T)
    errors = [_transfer_error(systems, realisation, s[:, None, None], grid.step) for s in probes]
    if has_high_index:
        errors.append(_feedthrough_error(systems, eliminations, grid, realisation))
    return realisation, np.max([np.zeros(batch), *errors], axis=0)


def dense_outputs(realisation: Realisation, signals: Sequence[Signal], grid: TimeGrid) -> Array:
    """The outputs from rest under one signal for each input, as (batch, time, output)."""
    outputs = np.zeros((len(realisation.F), grid.points, realisation.C.shape[1]))
    for column, signal in enumerate(signals):
        if not signal.is_zero:
            outputs += propagate(realisation, column, signal, grid)
    return outputs


def is_proven_stable(dynamics: Array, poles: Spectrum, grid: TimeGrid) -> Array:
    """For each matrix F of a realisation, True if it is proven stable; False if it may not be.

    `poles` belong to a nearby system, such as the nominal one. If a pole lies on the imaginary
    axis, a growth of `NEGLIGIBLE_GROWTH` over the run is allowed.

    The Cayley transform (r I + F) (r I - F)^-1 maps the left half-plane into the unit disc. So one
    of its powers with a norm below 1 proves stability, at a fraction of the cost of eigenvalues.
    """
    n = dynamics.shape[1]
    if poles.is_marginal:
        dynamics = dynamics - NEGLIGIBLE_GROWTH / grid.points * np.eye(n)  # the growth in one step
    if n <= _EIGENVALUES_ARE_CHEAP_UP_TO:
        return _have_stable_eigenvalues(dynamics)
    # With this r, the slowest and the fastest pole, if real, land equally far inside the disc.
    rate = np.sqrt(poles.slowest * poles.fastest) * grid.step
    # The Cayley transform equals 2 r (r I - F)^-1 - I.
    power = 2 * rate * np.linalg.inv(rate * np.eye(n) - dynamics) - np.eye(n)
    for _ in range(_MAX_SQUARINGS):
        is_proven = np.abs(power).sum(axis=1).max(axis=1) < 1
        if is_proven.all():
            break
        power = power @ power
    if poles.is_marginal:  # an undamped mode that is far faster than r stays too near the circle
        is_proven[~is_proven] = _have_stable_eigenvalues(dynamics[~is_proven])
    return is_proven


def _have_stable_eigenvalues(dynamics: Array) -> Array:
    return np.linalg.eigvals(dynamics).real.max(axis=1, initial=-1.0) < 0


def _explicit_ode(
    systems: DenseSystems, eliminations: Sequence[DeflationStep], grid: TimeGrid
) -> tuple[Realisation, bool]:
    """The realisation, and whether every E was diagonal once the constraints were eliminated."""
    ode = eliminate_constraints(systems, eliminations)
    n = ode.E.shape[1]
    diagonal = np.diagonal(ode.E, axis1=1, axis2=2)[:, :, None]
    is_diagonal = bool(diagonal.all() and np.count_nonzero(ode.E) == diagonal.size)
    right_sides = grid.step * np.concatenate([ode.A, *ode.B], axis=2)
    solved = right_sides / diagonal if is_diagonal else np.linalg.solve(ode.E, right_sides)
    dynamics = solved[:, :, :n]
    # Each elimination step has added one derivative of u, with a gain and a direct term.
    gains = np.split(solved[:, :, n:], len(ode.B), axis=2)
    # With time in output steps, the factor of a k-th derivative is divided by step^k.
    direct = [term / grid.step**order for order, term in enumerate(ode.D)]

    # s (s - F)^-1 = I + (s - F)^-1 F moves each derivative of u from the states to the outputs.
    gain = gains[-1] / grid.step ** len(eliminations)
    for order in reversed(range(len(eliminations))):
        direct[order] = direct[order] + ode.C @ gain
        gain = gains[order] / grid.step**order + dynamics @ gain
    return Realisation(dynamics, gain, ode.C, np.stack(direct, axis=-1)), is_diagonal


def _transfer_error(
    systems: DenseSystems, realisation: Realisation, s: Array, step: float
) -> Array:
    """For each system, the largest relative error of the realisation's transfer function.

    `s` has shape (batch, 1, 1). The error is relative to |C| |x| + |D|, with x = (sE - A)^-1 B.
    """
    states = np.linalg.solve(s * systems.E - systems.A, systems.B[0])
    exact = systems.C @ states + systems.D[0]

    pencil = s * step * np.eye(realisation.F.shape[1]) - realisation.F
    powers = (s * step) ** np.arange(realisation.D.shape[3])
    direct = np.sum(realisation.D * powers[:, None], axis=3)
    realised = realisation.C @ np.linalg.solve(pencil, realisation.G) + direct

    state_sizes = np.abs(states) + _SIZE_FLOOR * np.abs(states).max(axis=1, keepdims=True)
    scale = np.abs(systems.C) @ state_sizes + np.abs(systems.D[0]) + np.finfo(float).tiny
    return (np.abs(exact - realised) / scale).max(axis=(1, 2))


def _resonance_probes(dynamics: Array, grid: TimeGrid) -> Array:
    """Points s beside the poles that turn furthest while they ring, with shape (batch, point).

    Repeated elimination moves poles. At these points the transfer function errs by as much as the
    phase of those modes does in the run.
    """
    poles = np.linalg.eigvals(dynamics) / grid.step
    # A mode rings for its decay time 1 / |Re s|, or for the whole run if that is shorter.
    radians = poles.imag / np.maximum(-poles.real, 1 / grid.end)
    chosen = np.argsort(-radians)[:, :_RESONANCE_PROBES]
    return 1 / grid.end + 1j * np.take_along_axis(poles, chosen, axis=1).imag


def _feedthrough_error(
    systems: DenseSystems,
    eliminations: Sequence[DeflationStep],
    grid: TimeGrid,
    realisation: Realisation,
) -> Array:
    """For each system, the relative error of the term in u itself, as perturbing E shows it.

    That term sets the value just after a jump of the input. No probe can test it, since the terms
    in u' and u'' hide it at every frequency. Its change is compared with its own size plus that of
    the states' part of the output at the slow probe.
    """
    noise = 1 + _PERTURBATION * np.random.default_rng(0).standard_normal(systems.E.shape[1:])
    perturbed, _ = _explicit_ode(replace(systems, E=systems.E * noise), eliminations, grid)
    changes = np.abs(perturbed.D - realisation.D)[..., 0]

    pencil = _SLOW_PROBE / grid.points * np.eye(realisation.F.shape[1]) - realisation.F
    states = np.linalg.solve(pencil, realisation.G)
    sizes = np.abs(realisation.C) @ np.abs(states) + np.abs(realisation.D[..., 0])
    # An output that is a derivative of the input alone has no feedthrough to compare with.
    sizes += _SIZE_FLOOR * np.abs(realisation.D).sum(axis=3) + np.finfo(float).tiny
    return _PERTURBATION_SAFETY * (changes / sizes).max(axis=(1, 2))
