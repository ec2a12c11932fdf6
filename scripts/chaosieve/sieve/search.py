"""The whole search: on runs that are added as needed, or on a fixed set of them."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from chaosieve.arrays import Array
from chaosieve.polynomials.basis import Basis, Parameters, Vandermonde
from chaosieve.polynomials.indices import Truncation
from chaosieve.progress import silence, tracked
from chaosieve.sampling.source import Source
from chaosieve.selection.validation import fold_of_each
from chaosieve.sieve.endings import MOST_TERMS, Ending, Limits
from chaosieve.sieve.growth import Growth
from chaosieve.sieve.guide import NormGuide
from chaosieve.sieve.regression import work_of_regression
from chaosieve.sieve.runs import RUNS_FOR_A_TERM, GrowingRuns, Runs
from chaosieve.wording import percent

logger = logging.getLogger(__name__)
LARGEST_FIT = 8000
_MOST_WORK, _RUNS_ALWAYS_AFFORDED = 60.0, 1500
_ROUNDS_COST = 3.0  # times the last one's fit
_SLACK_FOR_TRUNCATION = 0.85
_SLACK_FOR_CHOICE = 0.3  # runs that chose a basis flatter it
_FEWEST_RUNS_FOR_A_TERM = 2
_FOLDS, _FOLDS_OF_A_FEW, _ENOUGH_TESTS = 10, 3, 300
_WORTH_A_WARNING = 1e-4


@dataclass(frozen=True, eq=False)
class Goal:
    """`aims` are spread errors by output. The rest are a study's keys, or None."""

    parameters: Parameters
    time_weights: Array
    aims: Array
    truncation: Truncation = field(default_factory=Truncation)
    max_size: int | None = None
    max_terms: int | None = None

    def limits(self, own: dict[Ending, float]) -> Limits:
        if self.max_size:
            own = own | {Ending.WORK: LARGEST_FIT, Ending.MAX_SIZE: self.max_size}
        if self.max_terms:  # the best terms of a larger fit do better than a fit of just those
            own = own | {Ending.MAX_TERMS: max(4 * self.max_terms, 2 * len(self.parameters) + 2)}
        cause = min(own, key=own.__getitem__)
        return Limits(max(int(own[cause]), 1), cause, self.truncation)


def with_growing_runs(
    goal: Goal, source: Source, seed: int, design: str | None, guide: NormGuide | None
) -> tuple[Growth, Runs]:
    supply, terms = GrowingRuns(source, seed, design), np.arange(1.0, MOST_TERMS + 1)
    runs, series = RUNS_FOR_A_TERM * terms, source.shape[0] * source.shape[1]
    work = runs * source.work + _ROUNDS_COST * work_of_regression(runs, terms, series)
    affordable = np.sum((work <= _MOST_WORK) | (runs <= _RUNS_ALWAYS_AFFORDED))
    limits = goal.limits(
        {Ending.WORK: float(affordable), Ending.MEMORY: source.most_stored / RUNS_FOR_A_TERM}
    )
    aims = _SLACK_FOR_TRUNCATION * goal.aims
    growth = Growth(goal.parameters, supply, goal.time_weights, aims, limits, source.work, guide)
    result = growth()
    chance, fault = supply.faults
    if chance >= _WORTH_A_WARNING:
        logger.log(
            logging.INFO if source.lenient else logging.WARNING,
            "In about %s of all runs, %s",
            percent(float(f"{chance:.0e}")),
            fault,
        )
    return growth, result


def on_fixed_runs(goal: Goal, runs: Runs, groups: Array) -> Growth:
    """The errors come from folds that each repeat the growth; `groups` are left out together."""

    def grown(own: Runs) -> Growth:
        most = {Ending.WORK: MOST_TERMS, Ending.RUNS: len(own.y) / _FEWEST_RUNS_FOR_A_TERM}
        aims = _SLACK_FOR_CHOICE * goal.aims
        growth = Growth(goal.parameters, lambda _: own, goal.time_weights, aims, goal.limits(most))
        growth()
        return growth

    def squared_misses(unseen: Array) -> Array:
        """Of a growth without those runs, summed over them: shape (time, output)."""
        with silence():
            part = grown(Runs.plain(runs.points[~unseen], runs.y[~unseen]))
        squares = np.empty(runs.y.shape[1:])
        for output, own in part.best.items():
            vandermonde = Vandermonde(Basis(goal.parameters, own.indices), runs.points[unseen])
            misses = vandermonde.times(own.coefficients) - runs.y[unseen, :, output]
            squares[:, output] = np.sum(misses**2, axis=0)
        return squares

    def misfit_without(sets: Array) -> Array:
        """`sets` (set, sample) are left out in turn, until enough runs have been tested."""
        sets = sets[: np.searchsorted(np.cumsum(sets.sum(axis=1)), _ENOUGH_TESTS) + 1]
        return sum(map(squared_misses, tracked(sets, "cross-validation"))) / sets.sum()

    whole, fold_of = grown(runs), fold_of_each(groups, _FOLDS)
    folds = fold_of == np.unique(fold_of)[:, None]
    misfits = misfit_without(folds)
    for output, own in whole.best.items():
        error = float(np.sqrt(goal.time_weights @ misfits[:, output])) / own.spread
        whole.best[output] = replace(own, misfit=misfits[:, output], error=error)
        if error <= goal.aims[output]:
            whole.endings[output] = Ending.REACHED
        elif whole.endings[output] == Ending.REACHED:
            whole.endings[output] = Ending.RUNS
    if len(folds) == _FOLDS and set(whole.endings.values()) != {Ending.REACHED}:
        few = np.array(
            [~np.roll(folds, i, axis=0)[:_FOLDS_OF_A_FEW].any(axis=0) for i in (0, 3, 6)]
        )
        before, now = (goal.time_weights @ own + 1e-300 for own in (misfit_without(few), misfits))
        whole.learning_rates = np.log(before / now) / 2 / np.log((_FOLDS - 1) / _FOLDS_OF_A_FEW)
    return whole
