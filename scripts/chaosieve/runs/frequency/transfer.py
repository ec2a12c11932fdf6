"""A model's transfer function on a band, by the cheapest way that its direct solves confirm."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chaosieve.model.systems.balancing import balanced
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO, POLE_ACCURACY
from chaosieve.solvers.frequency.mode_sums import Modes
from chaosieve.solvers.frequency.pencils import DensePencils, Pencils, SparsePencils
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.support.arrays import Array, blocks

_TOLERANCE = 1e-5  # of each gain
_PILOTS, _PILOTS_MARGIN = 3, 30.0
_FURTHEST_POLE = 1e3  # times the fastest nominal one
_ENTRIES_IN_A_BATCH = 1e6


@dataclass(frozen=True, eq=False)
class Batch:
    """`values` has shape (sample, frequency, output, input); a large model has no `poles`."""

    rows: slice
    pencils: Pencils
    values: Array
    poles: Array
    unstable: Array


class Transfer:
    """From the inputs `columns`, at the angular frequencies `omegas`."""

    def __init__(
        self,
        system: RandomSystem,
        columns: Sequence[int],
        omegas: Array,
        poles: Spectrum | None = None,
    ) -> None:
        self.spectrum = poles or nominal_spectrum(balanced(system))
        self.system, self.omegas = balanced(system).with_inputs(columns), omegas
        self.is_dense = system.states <= FULL_MATRICES_UP_TO
        self._shift = float(np.sqrt(omegas[0] * omegas[-1]))

    def pencils(self, points: Array) -> Pencils:
        n = self.system.states
        is_cheaper = self.is_dense and work.dense_solve(n) < 2 * work.sparse_solve(n)
        return (DensePencils if is_cheaper else SparsePencils)(self.system, points)

    @property
    def solve_work(self) -> float:
        n = self.system.states
        return min(work.dense_solve(n), 2 * work.sparse_solve(n))

    @property
    def work(self) -> float:
        """Of one sample on the band."""
        if not self.is_dense:
            return len(self.omegas) * self.solve_work
        by_modes = work.modal_response(self.system.states, len(self.omegas))
        return by_modes + sum(map(len, self._direct_and_probes)) * self.solve_work

    def batches(self, points: Array) -> Iterator[Batch]:
        each = self.system.states**2 + len(self.omegas) * self.system.D.shape[0]
        for rows in blocks(len(points), _ENTRIES_IN_A_BATCH / each):
            pencils = self.pencils(points[rows])
            values, poles = self._by_modes(points[rows], pencils)
            unknown = np.asarray(np.isnan(values).any(axis=(2, 3)))
            if self.is_dense:
                direct, probes = self._direct_and_probes
                exact = self._direct(pencils, len(values), probes)
                unknown[~(_errors(values[:, probes], exact) <= _TOLERANCE).all(axis=1)] = True
                unknown[:, direct] = True
            samples, nodes = np.nonzero(unknown)
            values[samples, nodes] = pencils.at(samples, 1j * self.omegas[nodes])
            yield Batch(rows, pencils, values, poles, self._any_unstable(poles))

    def _any_unstable(self, poles: Array) -> Array:
        known, sizes = self.spectrum, np.abs(poles)
        floor = known.is_marginal * POLE_ACCURACY * max(known.fastest, self._shift)
        finite = sizes < _FURTHEST_POLE * known.fastest
        growing = finite & (poles.real > np.maximum(POLE_ACCURACY * sizes, floor))
        return np.asarray(growing.any(axis=1))

    def _by_modes(self, points: Array, pencils: Pencils) -> tuple[Array, Array]:
        if self.is_dense:
            if not isinstance(pencils, DensePencils):
                pencils = DensePencils(self.system, points)
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                modes = Modes(pencils, self._shift)
                return modes.at(1j * self.omegas), modes.poles
        shape = len(points), len(self.omegas), *self.system.D.shape
        return np.full(shape, np.nan, complex), np.empty((len(points), 0), complex)

    def _direct(self, pencils: Pencils, count: int, nodes: Array) -> Array:
        samples, s = np.repeat(np.arange(count), len(nodes)), np.tile(self.omegas[nodes], count)
        return pencils.at(samples, 1j * s).reshape(count, len(nodes), *self.system.D.shape)

    @cached_property
    def _direct_and_probes(self) -> tuple[Array, Array]:
        """The frequencies at which the modes fail; and the worst other, which tests each sample."""
        pencils = self.pencils(points := self.system.typical_points(_PILOTS))
        exact = self._direct(pencils, _PILOTS, np.arange(len(self.omegas)))
        errors = _errors(self._by_modes(points, pencils)[0], exact).max(axis=0)
        trusted = errors <= _TOLERANCE / _PILOTS_MARGIN
        others = np.flatnonzero(trusted)
        return np.flatnonzero(~trusted), others[np.argsort(-errors[others])[:1]]


def _errors(values: Array, exact: Array) -> Array:
    """An output that an input does not reach has only rounding, on which no two solves agree."""
    sizes = np.abs(exact)
    floor = 1e-9 * sizes.max(axis=(2, 3), keepdims=True, initial=0.0) * (sizes == 0) + 1e-300
    with np.errstate(over="ignore", invalid="ignore"):
        return (np.abs(values - exact) / (sizes + floor)).max(axis=(2, 3), initial=0.0)


def usual_band(poles: Spectrum) -> tuple[float, float]:
    """Round the slow poles: the fast ones of a mesh mean nothing."""
    return poles.slowest / 30, min(30 * poles.fastest, 1e4 * poles.slowest)


def decibels(values: Array) -> Array:
    return 10 * np.log10(np.maximum(values.real**2 + values.imag**2, 1e-300))
