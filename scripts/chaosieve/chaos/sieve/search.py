"""The whole search, on runs that are added as needed."""

import logging
from dataclasses import dataclass, field

import numpy as np

from chaosieve.chaos.sieve.endings import MOST_TERMS, Ending, Limits
from chaosieve.chaos.sieve.growth import Growth
from chaosieve.chaos.sieve.guide import NormGuide
from chaosieve.chaos.sieve.regression import work_of_regression
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM, GrowingRuns, Runs
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.polynomials.indices import Truncation
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array
from chaosieve.support.wording import percent

logger = logging.getLogger(__name__)
LARGEST_FIT = 8000
_MOST_WORK, _RUNS_ALWAYS_AFFORDED = 60.0, 1500
_ROUNDS_COST = 3.0  # times the last one's fit
_SLACK_FOR_TRUNCATION = 0.85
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
