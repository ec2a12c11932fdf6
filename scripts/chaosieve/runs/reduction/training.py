"""A reduced model for a transient, grown until it matches full runs that it has not seen.

The full model runs in batches. Each batch first tests models on the directions that the batches
before it gave, and then adds its snapshots to those directions by a proper orthogonal
decomposition. A model passes if each output's error is a small share of the study's accuracy.

An output's spread is the root of its variance over the parameters, averaged over time. Its spread
error is the root mean square of its error, as a share of that spread. The study's accuracy is the
spread error that it allows.

A test basis combines the equations in a projection, and a rule makes one from the directions. A
model counts as unstable here if any of its runs is not proven stable, or is inexact.

Work is a run's cost in nominal seconds, which are computed from its sizes and never timed. A silent
output is one for which the full model gives only rounding.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.statistics import spread, time_weights
from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.reduction.projection import Projection, TestBasisRule, most_reduced_states
from chaosieve.runs.reduction.snapshots import (
    fast_snapshots,
    principal_directions,
    run_with_snapshots,
)
from chaosieve.runs.sampling import work
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.time.krylov import time_shift
from chaosieve.solvers.time.steady import held_levels, steady_state
from chaosieve.solvers.time.transient import Integrator, TimeSolver
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import silence_log, with_progress
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

LOSES_THE_DAMPING = "a general projection would lose its modal or structural damping"

_AIM = 0.1  # the share of the accuracy within which a model passes; the rest is for the surrogate
_ACCEPTABLE = 0.4  # the share within which the best model is still used, if none passes
_ACCEPTABLE_RATIO = _ACCEPTABLE / _AIM  # the same, as a trial's `error_ratio`
_SOLVER_NOISE = 5e-8  # of an output's peak; an error this small passes, as full runs have it too

_WORK_IN_A_BATCH = 0.8  # nominal seconds of full runs, which set the size of the first batches
_FEWEST_IN_A_BATCH = 4  # runs, however dear: fewer would be a weak test
_MOST_IN_A_BATCH = 12  # runs, however cheap; only the growth below gives more
_RUNS_FOR_A_NEW_ONE = 3  # a later batch adds at least a third to the runs so far
_MOST_BATCHES = 14  # bounds the work where the error keeps falling slowly
_EARLY_BATCHES = 3  # in which a large error is put down to too few runs, not to the test basis
_LEAST_PROGRESS = 1.5  # the factor by which two batches must cut the error, for training to go on

_MOST_WORK_SHARE = 0.6  # of a full run's work, that a run of the reduced model may take
_SHRINKAGE = 0.95  # the factor by which the largest size is cut until it meets that share
_FIRST_SIZE = 4  # directions of the first model that is tried; the size then doubles
_SIZE_RESOLUTION = 1.15  # the ratio of a passing size to a failing one at which bisection stops
_STABILITY_PROBES = 24  # random points at which a model without symmetry must also be stable
# Divided by the time step, this is the lowest real s at which (sE - A)^-1 B is added as a "fast"
# snapshot, of motion that dies away between the output times. Those times resolve slower rates.
_SLOWEST_FAST_RATE = 0.3


@dataclass(frozen=True, eq=False)
class Reduction:
    """A reduced `system`; or None, and a phrase that gives the reason for the `failure`.

    `errors` (output) are those on tests that it had not seen, and NaN without a system: spread
    errors for a transient, and relative errors of the transfer function for a band of frequencies.
    `runs` counts the runs or the solves of the full model that were spent.
    """

    system: RandomSystem | None
    errors: Array
    runs: int
    failure: str = ""


@dataclass(frozen=True, eq=False)
class _Trial:
    """A stable reduced model, with its test on the latest batch."""

    system: RandomSystem
    errors: Array  # spread errors (output)
    error_ratio: float  # the worst output's error over what is allowed for it; up to 1 passes


def reduce_in_time(
    system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid, accuracy: float
) -> Reduction:
    """The smallest model found that passes for these inputs and times; else an acceptable one.

    If there is neither, the result says why. A full run that fails ends the search early.
    """
    if not system.is_plain:
        return Reduction(None, np.full(system.C.shape[0], np.nan), 0, LOSES_THE_DAMPING)
    trainer = _Trainer(system, signals, grid, accuracy)
    trials = []
    error_ratios = []
    failure = "no projection of it was stable"
    try:
        for trial in trainer.trials():
            if trial:
                trials.append(trial)
            error_ratios.append(trial.error_ratio if trial else np.inf)
            if error_ratios[-1] <= 1 or _has_stalled(error_ratios):
                break
    except ModelError as error:
        failure = str(error).rstrip(".")
    best = _best_of(trials)
    if best and best.error_ratio <= _ACCEPTABLE_RATIO:
        return Reduction(best.system, best.errors, trainer.runs)
    if best:
        failure = (
            f"with {best.system.states} states it still errs by {format_percent(best.errors.max())}"
        )
    return Reduction(None, np.full(system.C.shape[0], np.nan), trainer.runs, failure)


def _has_stalled(error_ratios: Sequence[float]) -> bool:
    """Whether the last two batches did not clearly improve on the two or more before them."""
    earlier = error_ratios[:-2]
    latest = error_ratios[-2:]
    return len(earlier) >= 2 and min(latest) >= min(earlier) / _LEAST_PROGRESS


def _best_of(trials: Sequence[_Trial]) -> _Trial | None:
    """The smallest model that passes, or else the most accurate one."""
    return min(
        trials, key=lambda trial: (max(trial.error_ratio, 1.0), trial.system.states), default=None
    )


class _Trainer:
    """Runs the full model batch by batch, and tests reduced models against each new batch."""

    def __init__(
        self, system: RandomSystem, signals: Sequence[Signal], grid: TimeGrid, accuracy: float
    ) -> None:
        self._signals = signals
        self._grid = grid
        self._accuracy = accuracy
        self._projection = Projection(system)
        self._full = Simulator(system, signals, grid, TimeSolver())
        most_states = most_reduced_states(system)
        while work.dense_run(int(most_states), grid.points) > _MOST_WORK_SHARE * self._full.work:
            most_states *= _SHRINKAGE
        # A direction gives `order` states: two in a second-order model, and else one.
        self._most_directions = max(1, int(most_states / self._projection.order))
        affordable = _WORK_IN_A_BATCH / self._full.work
        self._first_batch_size = int(np.clip(affordable, _FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH))
        self._full_outputs: list[Array] = []  # (time, output), for each run so far
        self._untried_rules = self._projection.test_basis_rules(time_shift(grid))
        self._tried_rules: list[TestBasisRule] = []

    @property
    def runs(self) -> int:
        """How many runs of the full model have been made."""
        return len(self._full_outputs)

    def trials(self) -> Iterator[_Trial | None]:
        """The best model after each batch but the first; None where no model was stable."""
        system = self._projection.system
        length = self._projection.size  # of a direction: all states, or a second-order model's half
        poles = nominal_spectrum(system)
        # A simulator that solves its samples in dense batches has no integrator.
        integrator = self._full.integrator or Integrator(
            system.nominal, poles, self._signals, self._grid, TimeSolver()
        )
        slowest_fast_rate = _SLOWEST_FAST_RATE / self._grid.step
        directions = np.empty((0, length))
        for batch in range(_MOST_BATCHES):
            count = max(self._first_batch_size, self.runs // _RUNS_FOR_A_NEW_ONE)
            points = draw_points(system.parameters, count, 0, "lhs", "reduction", batch)
            # The directions are rows scaled by singular values, and stand for earlier snapshots.
            snapshots = [directions]
            for point in with_progress(points, f"runs {self.runs + 1} to {self.runs + count}"):
                sample = system.at(point)
                snapshots += self._run_full_model(integrator, sample)
            if len(directions):
                yield self._best_trial(directions, points, is_early=batch < _EARLY_BATCHES)
            if not self._projection.is_symmetric:
                last_sample = self._without_idle_inputs(sample)
                snapshots.append(
                    fast_snapshots(last_sample, length, slowest_fast_rate, poles.fastest)
                )
            directions = principal_directions(np.vstack(snapshots), self._most_directions)

    def _run_full_model(self, integrator: Integrator, sample: LinearSystem) -> list[Array]:
        """The snapshots of one run's transient and of its steady start. The outputs are stored.

        The steady state is scaled to a norm of 1, as the transient's snapshots are, unless it is 0.
        """
        length = self._projection.size
        steady_states, steady_outputs = steady_state(sample, held_levels(self._signals))
        outputs, snapshots = run_with_snapshots(
            integrator, self._without_idle_inputs(sample), length, self._most_directions
        )
        self._full_outputs.append(outputs + steady_outputs)
        return [snapshots, steady_states[None, :length] / (np.linalg.norm(steady_states) or 1.0)]

    def _without_idle_inputs(self, sample: LinearSystem) -> LinearSystem:
        """The sample with zeros in the columns of B whose signal is zero: they add no snapshot."""
        return replace(sample, B=sample.B * [not signal.is_zero for signal in self._signals])

    def _best_trial(self, directions: Array, points: Array, is_early: bool) -> _Trial | None:
        """The best model on some leading `directions`, by the latest runs, which were at `points`.

        While no model passes, the next rule for the test basis is tried. If it `is_early`, that is
        done only if the last rule gave an unstable model.
        """
        trials: list[_Trial] = []
        for rule in self._rules():
            of_this_rule = list(self._search_sizes(directions, rule, points))
            trials += [trial for trial in of_this_rule if trial]
            were_all_stable = all(of_this_rule)
            if (is_early and were_all_stable) or any(trial.error_ratio <= 1 for trial in trials):
                break
        best = _best_of(trials)
        if best:
            error = format_percent(best.errors.max())
            logger.info("After %d runs, %d states err by %s.", self.runs, best.system.states, error)
        return best

    def _rules(self) -> Iterator[TestBasisRule]:
        """All rules for the test basis. Each is made once, when first needed, as one is dear."""
        yield from self._tried_rules
        for rule in self._untried_rules:
            self._tried_rules.append(rule)
            yield rule

    def _search_sizes(
        self, directions: Array, rule: TestBasisRule, points: Array
    ) -> Iterator[_Trial | None]:
        """The trial of each size in a search for the least that passes; None for an unstable one.

        The size doubles until a model passes, and is then bisected.
        """
        y = np.array(self._full_outputs) * ~self._full.silent
        weights = time_weights(self._grid.times)
        # `spread` is never 0: it gives 1 for an output that is always zero.
        spreads = np.array([spread(runs, weights) for runs in np.moveaxis(y, 2, 0)])
        noise = _SOLVER_NOISE * np.abs(y).max(axis=(0, 1))
        allowed = np.maximum(_AIM * self._accuracy * spreads, noise)
        largest = self._without_silent_outputs(self._projection(directions, rule))
        probes = draw_points(largest.parameters, _STABILITY_PROBES, 0, purpose="reduction")

        size = min(_FIRST_SIZE, len(directions))
        failing_size = 0
        passing_size = np.inf
        while failing_size < size < passing_size and passing_size > _SIZE_RESOLUTION * failing_size:
            model = self._projection.truncate(largest, size)
            run = self._runner_of(model)
            misfits = run(points) - y[-len(points) :]
            errors = np.sqrt(weights @ np.mean(misfits**2, axis=0))
            ratio = float((errors / allowed).max())  # NaN if a run was unstable
            # Symmetry keeps a model stable wherever the full one is.
            needs_probes = ratio <= _ACCEPTABLE_RATIO and not self._projection.is_symmetric
            if needs_probes and np.isnan(run(probes)).any():
                ratio = np.nan
            yield None if np.isnan(ratio) else _Trial(model, errors / spreads, ratio)
            if ratio <= 1:
                passing_size = size
            else:
                failing_size = size
            if np.isinf(passing_size):
                size = min(2 * failing_size, len(directions))
            else:
                size = (failing_size + int(passing_size)) // 2

    def _without_silent_outputs(self, model: RandomSystem) -> RandomSystem:
        """The model with zeros in the rows of C for which the full model gives only rounding."""
        active_outputs = sparse.diags_array(np.where(self._full.silent, 0.0, 1.0))
        return replace(
            model, C=model.C.two_sided_product(active_outputs, sparse.eye_array(model.states))
        )

    def _runner_of(self, model: RandomSystem) -> Callable[[Array], Array]:
        """A map from points to the model's outputs, with NaN for a run that cannot be trusted.

        It gives a single NaN if not even the nominal model can be solved.
        """
        try:
            with silence_log():
                return Simulator(model, self._signals, self._grid, TimeSolver()).trusted_dense_runs
        except ModelError:
            return lambda _: np.array(np.nan)
