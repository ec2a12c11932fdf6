"""A model's transfer function H(s) = C (sE - A)^-1 B + D on a band, at many parameter points.

A direct solve costs one factorisation for each sample and frequency. For a small model, one
eigendecomposition of a sample gives H at all frequencies as a sum over its modes. That sum can lose
digits, as in a deep stop band, so direct solves spot-check it:

- Pilots, a few typical samples, are solved directly on the whole band. At the frequencies where
  their sums fail, all samples are solved directly.
- The probe is that one of the other frequencies at which the pilots' sums err most. Each sample is
  solved directly there too, and on the whole band if its sum fails that test.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO, POLE_ACCURACY
from chaosieve.solvers.frequency.mode_sums import ModeSums
from chaosieve.solvers.frequency.pencils import DensePencils, Pencils, SparsePencils
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array, blocks

NEARLY_ZERO = 1e-300  # stands for 0 in a divisor or a logarithm
_TOLERANCE = 1e-5  # the largest relative error of a sum over modes that passes the probe
_PILOTS = 3  # samples; each costs a direct solve at every frequency
_PILOT_MARGIN = 30.0  # by which the pilots must beat the tolerance, as other samples may do worse
_FLOOR_FOR_A_ZERO = 1e-9  # of the largest gain at a frequency; the scale of an error of H = 0
_FURTHEST_POLE = 1e3  # times the fastest nominal pole; one beyond is taken for an infinite one
_ENTRIES_IN_A_BATCH = 1e6  # of one matrix and of H for one input, over all samples
_BEYOND_THE_POLES = 30  # the factor by which the usual band reaches past the poles on each side
_HIGHEST_OVER_SLOWEST = 1e4  # the usual band ends at most four decades above the slowest pole


@dataclass(frozen=True, eq=False)
class Batch:
    """The `values` of H (sample, frequency, output, input) for some `rows` of the points.

    `seems_unstable` (sample) marks those with a computed pole right of the axis. It is False
    where no poles were computed, as for a large model.
    """

    rows: slice
    values: Array
    seems_unstable: Array


class Transfer:
    """The transfer function from these `columns` of B, at the rising angular frequencies `omegas`.

    `spectrum` holds the nominal `poles`, which are computed unless they are given. The attribute
    `system` has only those inputs, and is balanced: rescaled so that units do not matter.
    `is_dense` says that the system is small enough for sums over modes.
    """

    def __init__(
        self,
        system: RandomSystem,
        columns: Sequence[int],
        omegas: Array,
        poles: Spectrum | None = None,
    ) -> None:
        self.spectrum = poles or nominal_spectrum(balance(system))
        self.system = balance(system).with_inputs(columns)
        self.omegas = omegas
        self.is_dense = system.states <= FULL_MATRICES_UP_TO
        self._middle_omega = float(np.sqrt(omegas[0] * omegas[-1]))

    @property
    def work(self) -> float:
        """The seconds that one sample takes on the whole band, as a cost model estimates them."""
        states = self.system.states
        one_solve = min(work.dense_solve(states), work.complex_sparse_solve(states))
        if not self.is_dense:
            return one_solve if self.system.is_static else len(self.omegas) * one_solve
        untrusted, probe = self._untrusted_and_probe
        by_modes = work.modal_response(states, len(self.omegas))
        return by_modes + (len(untrusted) + len(probe)) * one_solve

    def pencils(self, points: Array) -> Pencils:
        """The direct solver for the samples at these points: dense or sparse, as is cheaper."""
        states = self.system.states
        if self.is_dense and work.dense_solve(states) < work.complex_sparse_solve(states):
            return DensePencils(self.system, points)
        return SparsePencils(self.system, points)

    def batches(self, points: Array) -> Iterator[Batch]:
        """H at the points (sample, parameter), in batches to save memory."""
        entries_of_a_sample = self.system.states**2 + len(self.omegas) * self.system.D.shape[0]
        for rows in blocks(len(points), _ENTRIES_IN_A_BATCH / entries_of_a_sample):
            pencils = self.pencils(points[rows])
            values, poles = self._sum_modes(points[rows], pencils)
            samples, positions = np.nonzero(self._needs_a_solve(values, pencils))
            values[samples, positions] = pencils.at(samples, 1j * self.omegas[positions])
            if self.system.structural_damping:
                poles = self._poles_without_structural_damping(points[rows])
            yield Batch(rows, values, self._has_unstable_pole(poles))

    def _sum_modes(self, points: Array, pencils: Pencils) -> tuple[Array, Array]:
        """H as sums over modes, and the poles (sample, mode).

        For a large model, or if the eigendecomposition fails, H is NaN and there are no poles.
        """
        if self.is_dense:
            if not isinstance(pencils, DensePencils):
                pencils = DensePencils(self.system, points)
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                modes = ModeSums(pencils, self._middle_omega)
                return modes.at(1j * self.omegas), modes.poles
        shape = len(points), len(self.omegas), *self.system.D.shape
        return np.full(shape, np.nan, complex), np.empty((len(points), 0), complex)

    def _poles_without_structural_damping(self, points: Array) -> Array:
        """The poles (sample, mode) that decide stability; none where `_sum_modes` has none.

        With a complex stiffness, half of the poles lie right of the axis in any model.
        """
        if self.is_dense:
            pencils = DensePencils(replace(self.system, structural_damping=None), points)
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                return ModeSums(pencils, self._middle_omega).poles
        return np.empty((len(points), 0), complex)

    def _needs_a_solve(self, sums: Array, pencils: Pencils) -> Array:
        """For each sample and frequency, whether the sum over modes is missing or untrusted."""
        needs_a_solve = np.asarray(np.isnan(sums).any(axis=(2, 3)))
        if self.is_dense:
            untrusted, probe = self._untrusted_and_probe
            exact = self._solve_directly(pencils, len(sums), probe)
            passes_the_probe = (_relative_errors(sums[:, probe], exact) <= _TOLERANCE).all(axis=1)
            needs_a_solve[~passes_the_probe] = True
            needs_a_solve[:, untrusted] = True
        return needs_a_solve

    def _solve_directly(self, pencils: Pencils, count: int, positions: Array) -> Array:
        """H of all `count` samples of the `pencils`, at these `positions` in `omegas`."""
        samples = np.repeat(np.arange(count), len(positions))
        omegas = np.tile(self.omegas[positions], count)
        values = pencils.at(samples, 1j * omegas)
        return values.reshape(count, len(positions), *self.system.D.shape)

    @cached_property
    def _untrusted_and_probe(self) -> tuple[Array, Array]:
        """The positions in `omegas` at which the pilots' sums fail, and that of the probe.

        The second array is empty if they fail everywhere.
        """
        points = self.system.typical_points(_PILOTS)
        pencils = self.pencils(points)
        exact = self._solve_directly(pencils, _PILOTS, np.arange(len(self.omegas)))
        errors = _relative_errors(self._sum_modes(points, pencils)[0], exact).max(axis=0)
        is_trusted = errors <= _TOLERANCE / _PILOT_MARGIN
        trusted = np.flatnonzero(is_trusted)
        return np.flatnonzero(~is_trusted), trusted[np.argsort(-errors[trusted])[:1]]

    def _has_unstable_pole(self, poles: Array) -> Array:
        """For each sample, whether a finite pole is further right of the axis than by rounding."""
        nominal = self.spectrum
        sizes = np.abs(poles)
        least_rate = 0.0
        if nominal.is_marginal:  # rounding moves a pole at zero by a share of the largest rate
            least_rate = POLE_ACCURACY * max(nominal.fastest, self._middle_omega)
        is_finite = sizes < _FURTHEST_POLE * nominal.fastest
        grows = poles.real > np.maximum(POLE_ACCURACY * sizes, least_rate)
        return np.asarray((is_finite & grows).any(axis=1))


def _relative_errors(values: Array, exact: Array) -> Array:
    """The largest relative error over the outputs and inputs, for each sample and frequency.

    Where an input does not reach an output, the exact H is 0 and `values` hold only rounding.
    That error counts against a small share of the largest gain instead.
    """
    sizes = np.abs(exact)
    largest = sizes.max(axis=(2, 3), keepdims=True, initial=0.0)
    floors = np.where(sizes == 0, _FLOOR_FOR_A_ZERO * largest, 0.0) + NEARLY_ZERO
    with np.errstate(over="ignore", invalid="ignore"):
        return (np.abs(values - exact) / (sizes + floors)).max(axis=(2, 3), initial=0.0)


def usual_band(poles: Spectrum) -> tuple[float, float]:
    """The lowest and the highest angular frequency of a band that the user has left open.

    It stays near the slow poles, as the fast ones of a mesh have no physical meaning.
    """
    low = poles.slowest / _BEYOND_THE_POLES
    high = min(_BEYOND_THE_POLES * poles.fastest, _HIGHEST_OVER_SLOWEST * poles.slowest)
    return low, high


def power_in_decibels(values: Array) -> Array:
    """The gain 10 log10 |H|^2 of complex values H.

    The floor applies to the squared size, so H = 0 gives -3000 dB.
    """
    return 10 * np.log10(np.maximum(values.real**2 + values.imag**2, NEARLY_ZERO))
