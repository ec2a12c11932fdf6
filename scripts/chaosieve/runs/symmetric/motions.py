"""Solutions of a projected model at one point, in the form in which their residuals are taken.

A *motion* is a set of reduced accelerations a, velocities v and positions q under inputs u. With
the shapes V of the space, its residual in the full equations is F u - M V a - G V v - K V q. The
response at one complex s gives two motions, its real and its imaginary part. A mode gives one.

Motions are scaled so that those that matter most have positions of norm 1. The error that a
residual stands for is then a relative one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from chaosieve.runs.reduction.demand import Demand
from chaosieve.runs.symmetric.terms import DAMPING, LOSS, MASS, STIFFNESS
from chaosieve.support.arrays import Array

_DECADES_BETWEEN_NODES = 0.25  # between resonances, a response changes little over so much
_UNCOUPLED = 1e-9  # of the diagonal: damping whose other entries are smaller is proportional
_LEAST_DAMPING = 1e-4  # the damping ratio that a resonance is given, so that it can be solved at
_NO_STORAGE = 1e-14  # of the slowest mode's mass: a mode with less has none
_SPARE_MODE_WEIGHT = 0.03  # of the modes beyond those asked for, which need only be recognised


@dataclass(frozen=True)
class ModeDemand:
    """The demand for the lowest `count` undamped modes, and some `spare` ones above them.

    With `damped`, the shapes into which the damping couples the former are demanded too.
    """

    count: int
    spare: int
    damped: bool = False


@dataclass(frozen=True)
class StaticDemand:
    """The demand for the static response to each of these `inputs`."""

    inputs: tuple[int, ...]


AnyDemand = Demand | ModeDemand | StaticDemand


class Motions(NamedTuple):
    """Some motions, along the last axis of each array.

    Attributes:
        states: For each role, the vector that its matrix multiplies: shape (role, shape, motion).
        inputs: u, with shape (input, motion).
        rates: The size of each motion's s, by which its preconditioner is chosen.
    """

    states: Array
    inputs: Array
    rates: Array

    @classmethod
    def concatenate(cls, parts: Sequence["Motions"]) -> "Motions":
        """The motions of all `parts`, side by side."""
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class ProjectedSample:
    """A projected model at one point, in the coordinates of its undamped modes.

    `matrices` (role, shape, shape) and `loads` (shape, input) are the projections there.
    `shapes` has the modes as columns, the slowest first. `rates` are their angular frequencies, or
    without a mass their rates of decay; infinite for a mode that stores nothing.
    `derivatives` is the highest derivative of the positions that an output reads. `readings`
    (gauge, shape) are those of `gauges.py`, which count in the norm of a motion.
    Raises LinAlgError unless the stiffness is positive definite once `shift` is added.
    """

    def __init__(
        self,
        matrices: Array,
        loads: Array,
        shift: float,
        modal_damping: float = 0.0,
        derivatives: int = 0,
        readings: Array | None = None,
    ) -> None:
        self._derivatives = derivatives
        self._has_mass = bool(matrices[MASS].any())
        storage = matrices[MASS if self._has_mass else DAMPING]
        added = shift**2 if self._has_mass else shift
        inverses, shapes = linalg.eigh(storage, matrices[STIFFNESS] + added * storage)
        self.shapes = shapes[:, ::-1]
        # The Euclidean norm of this times modal positions is the norm of their motion.
        self._gauged = self.shapes
        if readings is not None:
            self._gauged = np.vstack([self.shapes, readings @ self.shapes])
        self._matrices = self.shapes.T @ matrices @ self.shapes
        self._loads = self.shapes.T @ loads
        self._diagonals = np.diagonal(self._matrices, axis1=1, axis2=2)

        stores = inverses[::-1] > _NO_STORAGE * max(inverses[-1], 0)
        eigenvalues = np.full(len(stores), np.inf)
        eigenvalues[stores] = np.maximum(1 / inverses[::-1][stores] - added, 0)
        self.rates = np.sqrt(eigenvalues) if self._has_mass else eigenvalues
        # Modal damping acts on each mode as its mass times this rate, 2 zeta omega.
        self._modal_rates = 2 * modal_damping * np.where(stores, self.rates, 0)

    def motions(self, demand: AnyDemand) -> Motions:
        """The motions that must be accurate for this demand."""
        if isinstance(demand, ModeDemand):
            return self._modes(demand)
        if isinstance(demand, StaticDemand):
            s = np.zeros(1, complex)
            return self._responses(s, demand.inputs, np.ones(1), each_alike=True, is_lossy=False)
        poles = self._resonant_poles()
        if not demand.decay:
            s = 1j * np.append(demand.omegas(_DECADES_BETWEEN_NODES), poles.imag)
            s = s[(s.imag >= demand.low) & (s.imag <= demand.high)]
            s += _LEAST_DAMPING * s.imag
            # The peak of a velocity or an acceleration can lie where the positions are small.
            weights = (np.abs(s) / demand.low) ** self._derivatives
            return self._responses(s, demand.inputs, weights, each_alike=demand.needs_low_gains)
        on_every_scale = [0, *demand.omegas(_DECADES_BETWEEN_NODES), *demand.input_rates]
        s = demand.decay + 1j * np.append(on_every_scale, poles.imag)
        weights = demand.weights(s, poles)
        # A mode counts, whatever its frequency, unless it dies away faster than the demand sees.
        weights[len(on_every_scale) :] *= np.exp(poles.real / demand.high)
        return self._responses(s, demand.inputs, weights, each_alike=False, is_lossy=False)

    def _resonant_poles(self) -> Array:
        """The upper pole of each mode that oscillates, as if the damping coupled none."""
        if not self._has_mass:
            return np.empty(0, complex)
        finite = np.isfinite(self.rates)
        decays = self._diagonals[DAMPING, finite] / self._diagonals[MASS, finite]
        decays = (np.abs(decays) + self._modal_rates[finite]) / 2
        squares = self.rates[finite] ** 2 - decays**2
        return -decays[squares > 0] + 1j * np.sqrt(squares[squares > 0])

    def _responses(
        self,
        s: Array,
        inputs: Sequence[int],
        weights: Array,
        each_alike: bool,
        is_lossy: bool = True,
    ) -> Motions:
        """The responses to each input at each s, times the `weights` of the s.

        They are scaled to a norm of 1 if `each_alike`, and else so that each input's largest is.
        """
        loads = np.broadcast_to(self._loads[:, inputs], (len(s), len(self._loads), len(inputs)))
        modal = self._solve(s, loads, is_lossy)
        sizes = np.linalg.norm(self._gauged @ modal, axis=1) * weights[:, None]  # (s, input)
        divisors = sizes if each_alike else sizes.max(axis=0)
        scales = weights[:, None] / np.where(divisors > 0, divisors, np.inf)
        levels = np.eye(self._loads.shape[1])[:, inputs] * scales[:, None]
        return self._harmonic(s, modal * scales[:, None], levels, is_lossy)

    def _solve(self, s: Array, loads: Array, is_lossy: bool) -> Array:
        """The modal positions (s, mode, column) under modal `loads` of that shape."""
        factors = np.array([s**2, s, np.ones_like(s), np.full_like(s, 1j if is_lossy else 0)]).T
        modal_damping = s[:, None] * self._modal_rates * self._diagonals[MASS]
        if self._is_uncoupled:
            return loads / (factors @ self._diagonals + modal_damping)[:, :, None]
        pencils = np.tensordot(factors, self._matrices, 1)
        modes = np.arange(pencils.shape[1])
        pencils[:, modes, modes] += modal_damping
        return np.linalg.solve(pencils, loads)

    @property
    def _is_uncoupled(self) -> bool:
        """Whether both kinds of damping are diagonal in the modes."""
        for role in (DAMPING, LOSS) if self._has_mass else (LOSS,):
            roots = np.sqrt(np.abs(self._diagonals[role]))
            couplings = self._matrices[role] - np.diag(self._diagonals[role])
            if (np.abs(couplings) > _UNCOUPLED * np.outer(roots, roots)).any():
                return False
        return True

    def _harmonic(self, s: Array, modal: Array, levels: Array, is_lossy: bool) -> Motions:
        """The motions of modal positions (s, mode, column) under inputs (s, input, column)."""
        rate = s[:, None, None]
        by_role = [
            rate * (rate + self._modal_rates[:, None]) * modal,
            rate * modal,
            modal,
            (1j if is_lossy else 0) * modal,
        ]
        states = self.shapes @ np.array([np.hstack(list(vectors)) for vectors in by_role])
        inputs = np.hstack(list(levels))
        rates = np.repeat(np.abs(s), modal.shape[2])
        return Motions(
            np.concatenate([states.real, states.imag], axis=-1),
            np.hstack([inputs, np.zeros_like(inputs)]),
            np.tile(rates, 2),
        )

    def _modes(self, demand: ModeDemand) -> Motions:
        """The lowest modes as free motions, with their rates set to 0 for the lowest shift."""
        count = min(demand.count + demand.spare, int(np.isfinite(self.rates).sum()))
        weights = np.where(np.arange(count) < demand.count, 1.0, _SPARE_MODE_WEIGHT)
        positions = (
            self.shapes[:, :count] * weights / np.linalg.norm(self._gauged[:, :count], axis=0)
        )
        states = np.zeros((len(self._matrices), *positions.shape))
        states[STIFFNESS] = positions
        if self._has_mass:
            states[MASS] = -(self.rates[:count] ** 2) * positions
        else:
            states[DAMPING] = -self.rates[:count] * positions
        free = Motions(states, np.zeros((self._loads.shape[1], count)), np.zeros(count))
        if not (demand.damped and self._has_mass):
            return free
        return Motions.concatenate([free, self._damped_modes(min(demand.count, count))])

    def _damped_modes(self, count: int) -> Motions:
        """The response at each mode's frequency to that mode's own inertia.

        That is one step of inverse iteration, from the undamped mode towards the damped one.
        """
        modes = np.flatnonzero(self.rates[:count] > 0)
        s = (1j + _LEAST_DAMPING) * self.rates[modes]
        inertia = self._matrices[MASS].T[modes, :, None]
        modal = self._solve(s, inertia, is_lossy=False)
        scales = 1 / np.linalg.norm(self.shapes @ modal, axis=1, keepdims=True)
        no_inputs = np.zeros((len(s), self._loads.shape[1], 1))
        motions = self._harmonic(s, modal * scales, no_inputs, is_lossy=False)
        # The load is the mass times the mode, so it joins the accelerations of the real parts.
        motions.states[MASS, :, : len(s)] -= self.shapes[:, modes] * scales.ravel()
        return motions._replace(rates=np.zeros_like(motions.rates))
