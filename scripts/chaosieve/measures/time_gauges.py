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
_BESIDE_ZERO = 1e-5
_CONFIRMATIONS, _FEW_TIMES = 8, 16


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

    def gauge(self, measures: Sequence[Measure], grid: TimeGrid, plain: bool = False) -> Gauge:
        """A `plain` one takes only what the grid shows, as stored runs allow."""

        def values(points: Array) -> tuple[Array, Array]:
            runs = self.completed(points, self._run(points, grid), grid)
            found = runs.values(measures)
            if not plain:
                self._look_beyond_the_end(found, runs.restless(measures), points, measures, grid)
                self._look_at_edges(found, points, measures, grid)
            return found, np.isnan(runs.y[:, -1, 0])

        series = grid.points * self._system.C.shape[0]
        each = self._simulator(grid).work + (1 + self._has_steps) * self._transfer.solve_work
        return _gauge("reduced" if self._full else "full", measures, values, series, each)

    def _look_beyond_the_end(
        self, found: Array, rows: Array, points: Array, measures: Sequence[Measure], grid: TimeGrid
    ) -> None:
        """A run that ends within its band may just be passing through."""
        if rows.any():
            longer = TimeGrid(2 * grid.end, 2 * grid.points)
            runs = self.completed(points[rows], self._run(points[rows], longer), longer)
            for column, own in enumerate(measures):
                if own.of in ("overshoot", "settling_time"):
                    later = runs.values([own])[:, 0]
                    is_late = (own.of == "settling_time") & (later + runs.onset > grid.end)
                    found[rows, column] = np.where(is_late, np.nan, later)

    def _look_at_edges(
        self, found: Array, points: Array, measures: Sequence[Measure], grid: TimeGrid
    ) -> None:
        """No cubic holds beside an edge of the input, so a run ends at that time."""
        knots = np.concatenate([own.knots for own in self._signals])
        for column, own in enumerate(measures):
            if own.of == "value" and own.at and (np.abs(knots - own.at) < 2 * grid.step).any():
                found[:, column] = self._run(points, TimeGrid(own.at, _FEW_TIMES))[
                    :, -1, own.output
                ]

    def completed(self, points: Array, y: Array, grid: TimeGrid) -> Transients:
        """With the values at t = 0, and the levels before and after a step."""
        system, poles, signals = self._system, self._transfer.spectrum, self._signals
        pencils, samples = self._transfer.pencils(points), np.arange(len(points))
        direct, held = system.D.stacked(system.named(points)), held_levels(signals)
        static = 0 * direct
        if self._has_steps or held.any():
            slow = 0.0 * samples + (not poles.poles.all()) * _BESIDE_ZERO / grid.end
            static = pencils.at(samples, slow)
        levels = np.array([own.level_at_last or 0.0 for own in signals])
        after, start = static @ (held + levels), static @ held
        if self._has_steps and not poles.poles.all():  # an output that drifts has no final level
            drift = pencils.at(samples, 2 * slow) @ (held + levels) - after
            after = np.where(np.abs(drift) <= 1e-3 * np.ptp(y, axis=1), after - drift, np.nan)
        if poles.is_dae:  # its constraints pass an input on at once
            s = _BEYOND_THE_POLES * max(poles.fastest, 1 / grid.step)
            near, far = (pencils.at(samples, own + 0.0 * samples) for own in (s, 2 * s))
            direct, impulses = 2 * far - near, far - near
        else:
            impulses = 0 * direct
        before = start + system.has_start * direct[:, :, -1]
        now = np.array([signal(np.zeros(1))[0] for signal in signals])
        is_plain = np.abs(impulses @ now) <= 1e-3 * (np.abs(direct @ now) + np.ptp(y, axis=1))
        first = np.where(is_plain, start + direct @ now, y[:, 0])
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

    def values(points: Array) -> tuple[Array, Array]:
        return from_data(times, run(points)).values(measures), np.zeros(len(points), bool)

    return _gauge(source, measures, values, series, each)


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
    of_a_batch: Callable[[Array], tuple[Array, Array]],
    series: int,
    each: float,
) -> Gauge:
    def read(points: Array) -> tuple[Array, Array]:
        values, unstable = np.empty((len(points), len(measures))), np.empty(len(points), bool)
        for rows in blocks(len(points), _VALUES_IN_A_BATCH / series):
            values[rows], unstable[rows] = of_a_batch(points[rows])
        return values, unstable

    return Gauge(source, tuple(measures), read, each + _WORK_FOR_A_VALUE * series * len(measures))
