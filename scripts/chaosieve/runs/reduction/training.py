"""Grows a reduced model until it matches runs of the full one that it has not seen.

Each batch of runs first tests the model of the batches before it, and then joins them.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.statistics import spread, time_weights
from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.reduction.projection import Projection, Weighing
from chaosieve.runs.reduction.snapshots import fast_responses, principal, run_with_states
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO, Simulator
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.time.krylov import time_shift
from chaosieve.solvers.time.steady import held_levels, steady
from chaosieve.solvers.time.transient import Integrator, TimeSolver
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import silence, tracked
from chaosieve.support.wording import percent

logger = logging.getLogger(__name__)
AIM, BEARABLE = 0.1, 0.4  # shares of the accuracy
_SOLVER_NOISE = 5e-8  # of an output's peak
_WORK_IN_A_BATCH = 0.8
_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH = 4, 12
_MOST_BATCHES = 14
_FIRST_SIZE = 4
_SIZE_STEP = 1.15
_STABILITY_PROBES = 24


@dataclass(frozen=True, eq=False)
class Reduction:
    """`errors` are spread errors on unseen runs. Without a `system`, `failure` says why."""

    system: RandomSystem | None
    errors: Array
    runs: int
    failure: str = ""


@dataclass(frozen=True, eq=False)
class _Trial:
    system: RandomSystem
    errors: Array
    miss: float  # the worst error, as a multiple of what is asked


def reduce(
    system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid, accuracy: float
) -> Reduction:
    trainer, trials = _Trainer(system, signals, grid, accuracy), list[_Trial | None]()
    failure = "no projection of it was stable"
    try:
        for trial in trainer.trials():
            trials.append(trial)
            if _is_final([own.miss if own else np.inf for own in trials]):
                break
    except ModelError as error:
        failure = str(error).rstrip(".")
    best = min(filter(None, trials), key=_rank, default=None)
    if best and best.miss <= BEARABLE / AIM:
        return Reduction(best.system, best.errors, trainer.runs)
    if best:
        failure = f"with {best.system.states} states it still errs by {percent(best.errors.max())}"
    return Reduction(None, np.full(system.C.shape[0], np.nan), trainer.runs, failure)


def _is_final(misses: Sequence[float]) -> bool:
    stalled = len(misses) > 3 and not min(misses[-2:]) < min(misses[:-2]) / 1.5
    return misses[-1] <= 1 or stalled


def _rank(trial: _Trial) -> tuple[float, int]:
    return max(trial.miss, 1.0), trial.system.states


class _Trainer:
    def __init__(
        self,
        system: RandomSystem,
        signals: Sequence[Signal],
        grid: TimeGrid,
        accuracy: float,
    ) -> None:
        self._run, self._accuracy = (signals, grid, TimeSolver()), accuracy
        self._grid, self._project = grid, Projection(system)
        self._full = Simulator(system, *self._run)
        states = min(FULL_MATRICES_UP_TO, 0.75 * system.states)
        while work.dense_run(int(states), grid.points) > 0.6 * self._full.work:
            states *= 0.95
        self._most = max(1, int(states / self._project.order))
        size = _WORK_IN_A_BATCH / self._full.work
        self._batch = int(np.clip(size, _FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH))
        self._outputs: list[Array] = []
        self._untried = self._project.weighings(time_shift(grid))
        self._weighings = [next(self._untried)]

    @property
    def runs(self) -> int:
        return len(self._outputs)

    def trials(self) -> Iterator[_Trial | None]:
        """After each batch but the first, the smallest model that passes, or else the best."""
        system = self._project.system
        poles = nominal_spectrum(system)
        integrator = self._full.integrator or Integrator(system.nominal, poles, *self._run)
        leading, used = self._project.size, [not signal.is_zero for signal in self._run[0]]
        rates = 0.3 / self._grid.step, poles.fastest
        directions = np.empty((0, leading))
        for batch in range(_MOST_BATCHES):
            size = max(self._batch, self.runs // 3)
            points = draw_points(system.parameters, size, 0, "lhs", "reduction", batch)
            rows = [directions]
            for point in tracked(points, f"runs {self.runs + 1} to {self.runs + size}"):
                fixed = system.at(point)
                at_rest, before = steady(fixed, held_levels(self._run[0]))
                fixed = replace(fixed, B=fixed.B * used)
                y, states = run_with_states(integrator, fixed, leading, self._most)
                self._outputs.append(y + before)
                rows += [states, at_rest[None, :leading] / (np.linalg.norm(at_rest) or 1.0)]
            if len(directions):
                yield self._best_on(directions, points, patient=batch < 3)
            if not self._project.is_symmetric:
                rows.append(fast_responses(fixed, leading, *rates))
            directions = principal(np.vstack(rows), self._most)

    def _best_on(self, directions: Array, points: Array, patient: bool) -> _Trial | None:
        """Another weighing is tried if one gives unstable models, or has had runs enough."""
        trials: list[_Trial] = []
        for position in count():
            if position == len(self._weighings):
                if (weighing := next(self._untried, None)) is None:
                    break
                self._weighings.append(weighing)
            found = list(self._by_size(directions, self._weighings[position], points))
            trials += filter(None, found)
            if (all(found) and patient) or any(trial.miss <= 1 for trial in trials):
                break
        if best := min(trials, key=_rank, default=None):
            errors = percent(best.errors.max())
            logger.info(
                "After %d runs, %d states err by %s.", self.runs, best.system.states, errors
            )
        return best

    def _by_size(
        self, directions: Array, weighing: Weighing, points: Array
    ) -> Iterator[_Trial | None]:
        """Doubles the size until one passes, and then bisects. None stands for an unstable one."""
        y, weights = np.array(self._outputs) * ~self._full.silent, time_weights(self._grid.times)
        spreads = np.array([spread(own, weights) for own in np.moveaxis(y, 2, 0)])
        noise = _SOLVER_NOISE * np.abs(y).max(axis=(0, 1))
        allowed = np.maximum(AIM * self._accuracy * spreads, noise)
        largest = self._project(directions, weighing)
        heard = sparse.diags_array(1.0 * ~self._full.silent)
        largest = replace(largest, C=largest.C.between(heard, sparse.eye_array(largest.states)))
        probes = draw_points(largest.parameters, _STABILITY_PROBES, 0, purpose="reduction")
        size, failed, passed = min(_FIRST_SIZE, len(directions)), 0, np.inf
        while failed < size < passed and passed > _SIZE_STEP * failed:
            model = self._project.leading(largest, size)
            simulate = self._simulator_of(model)
            misfits = simulate(points) - y[-len(points) :]
            errors = np.sqrt(weights @ np.mean(misfits**2, axis=0))
            miss = float((errors / allowed).max())
            # Symmetry keeps a model stable wherever the full one is.
            doubtful = miss <= BEARABLE / AIM and not self._project.is_symmetric
            if doubtful and np.isnan(simulate(probes)).any():
                miss = np.nan
            yield None if np.isnan(miss) else _Trial(model, errors / spreads, miss)
            failed, passed = (failed, size) if miss <= 1 else (size, passed)
            size = (
                min(2 * failed, len(directions))
                if np.isinf(passed)
                else (failed + int(passed)) // 2
            )

    def _simulator_of(self, model: RandomSystem) -> Callable[[Array], Array]:
        try:
            with silence():
                return Simulator(model, *self._run).where_sure
        except ModelError:
            return lambda _: np.array(np.nan)
