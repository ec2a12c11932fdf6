"""Measures in time from a model's runs, or from a surrogate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from chaosieve.arrays import Array, blocks
from chaosieve.frequency.transfer import Transfer
from chaosieve.measures.curves import Curves
from chaosieve.measures.definitions import OF_A_STEP, Gauge, Measure
from chaosieve.measures.in_time import Transients
from chaosieve.polynomials.basis import Vandermonde
from chaosieve.sampling import work
from chaosieve.sampling.simulation import Simulator
from chaosieve.signals import Signal, TimeGrid
from chaosieve.solvers.nominal import nominal_spectrum
from chaosieve.solvers.steady import held_levels
from chaosieve.solvers.transient import TimeSolver
from chaosieve.surrogate import Surrogate
from chaosieve.system.balancing import balanced
from chaosieve.system.parametric import RandomSystem

_VALUES_IN_A_BATCH = 2e6
_WORK_FOR_A_VALUE = 8e-9
_BEYOND_THE_POLES = 1e5
_CONFIRMATIONS = 8


class Runner:
    """The transients of one model. A reduced one asks its `full` model where it fails."""

    def __init__(
        self,
        system: RandomSystem,
        signals: Sequence[Signal],
        solver: TimeSolver,
        measures: Sequence[Measure],
        full: "Runner | None" = None,
    ) -> None:
        self._system, self._signals, self._solver, self._full = system, signals, solver, full
        self._simulators: dict[TimeGrid, Simulator] = {}
        self._has_steps = any(own.of in OF_A_STEP for own in measures)
        self._confirmed = 0

    def gauge(self, measures: Sequence[Measure], grid: TimeGrid) -> Gauge:
        def transients(points: Array) -> Transients:
            return self.completed(points, self._run(points, grid), grid)

        series = grid.points * self._system.C.shape[0]
        each = self._simulator(grid).work + (1 + self._has_steps) * self._transfer.solve_work
        return _gauge("reduced" if self._full else "full", measures, transients, series, each)

    def completed(self, points: Array, y: Array, grid: TimeGrid) -> Transients:
        """With the values at t = 0, and the levels before and after a step."""
        system, poles, signals = self._system, self._transfer.spectrum, self._signals
        pencils, samples = self._transfer.pencils(points), np.arange(len(points))
        direct, held = system.D.stacked(system.named(points)), held_levels(signals)
        settles = self._has_steps and not poles.is_marginal
        static = pencils.at(samples, 0.0 * samples) if settles or held.any() else 0 * direct
        before = static @ held + system.has_start * direct[:, :, -1]
        now = np.array([signal(np.zeros(1))[0] for signal in signals])
        first = static @ held + direct @ now
        if poles.is_dae and now.any():  # its constraints pass an input on at once
            s = _BEYOND_THE_POLES * max(poles.fastest, 1 / grid.step)
            near, far = (pencils.at(samples, own + 0.0 * samples) @ now for own in (s, 2 * s))
            impulsive = ~(np.abs(far - near) <= 1e-3 * (np.abs(near) + np.ptp(y, axis=1)))
            first = np.where(impulsive, y[:, 0], static @ held + 2 * far - near)
        after = static @ (held + [own.level_at_last or 0.0 for own in signals]) if settles else None
        onset = min((own.first_change for own in signals if not own.is_zero), default=0.0)
        y = np.concatenate([first[:, None] + 0 * y[:, :1], y], axis=1)
        return Transients(grid.edges, y, before, after, onset)

    @cached_property
    def _transfer(self) -> Transfer:
        poles = nominal_spectrum(balanced(self._system))
        band = np.array([poles.slowest, poles.fastest])
        return Transfer(self._system, range(len(self._signals)), band)

    def _simulator(self, grid: TimeGrid) -> Simulator:
        if grid not in self._simulators:
            self._simulators[grid] = Simulator(self._system, self._signals, grid, self._solver)
        return self._simulators[grid]

    def _run(self, points: Array, grid: TimeGrid) -> Array:
        """NaN where a run is unstable."""
        simulator = self._simulator(grid)
        y = simulator.where_sure(points)
        if not len(rest := np.flatnonzero(np.isnan(y[:, 0, 0]))):
            return y
        unstable = self._transfer.unstable(points[rest])
        if self._full is None:
            y[rest[~unstable]] = simulator.stable_runs(points[rest[~unstable]])
            return y
        for sample, suspect in zip(rest, unstable, strict=True):
            if not suspect or self._confirmed < _CONFIRMATIONS:
                y[sample] = self._full._run(points[[sample]], grid)[0]
                self._confirmed = (self._confirmed + 1) * int(np.isnan(y[sample, 0, 0]))
        return y


def from_data(times: Array, y: Array) -> Transients:
    """Curves on a study's grid, which starts one step after 0, are extended back to there."""
    if len(times) < 4 or not np.isclose(2 * times[0], times[1]):
        return Transients(times, y)
    first = [Curves(times[:4], own[:, :4]).at(0.0) for own in np.moveaxis(y, 2, 0)]
    return Transients(
        np.append(0.0, times), np.concatenate([np.array(first).T[:, None], y], axis=1)
    )


def data_gauge(
    source: str,
    run: Callable[[Array], Array],
    times: Array,
    measures: Sequence[Measure],
    each: float,
) -> Gauge:
    series = len(times) * (1 + max(own.output for own in measures))
    return _gauge(source, measures, lambda points: from_data(times, run(points)), series, each)


def surrogate_gauge(surrogate: Surrogate, measures: Sequence[Measure]) -> Gauge:
    used = sorted({own.output for own in measures})
    coefficients = np.ascontiguousarray(surrogate.coefficients[:, :, used])
    gauge = data_gauge(
        "surrogate",
        lambda points: Vandermonde(surrogate.basis, points).times(coefficients),
        surrogate.times,
        [replace(own, output=used.index(own.output)) for own in measures],
        (2 * coefficients.size + 300 * len(coefficients)) / work.FLOPS,
    )
    return replace(gauge, measures=tuple(measures))


def _gauge(
    source: str,
    measures: Sequence[Measure],
    transients: Callable[[Array], Transients],
    series: int,
    each: float,
) -> Gauge:
    def read(points: Array) -> tuple[Array, Array]:
        values, unstable = np.empty((len(points), len(measures))), np.empty(len(points), bool)
        for rows in blocks(len(points), _VALUES_IN_A_BATCH / series):
            own = transients(points[rows])
            values[rows], unstable[rows] = own.values(measures), np.isnan(own.y[:, -1, 0])
        return values, unstable

    return Gauge(source, tuple(measures), read, each + _WORK_FOR_A_VALUE * series * len(measures))
