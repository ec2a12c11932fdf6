"""The chances of breaking limits, with intervals that claim no more than the true runs show.

A stand-in sorts its runs into those that clearly pass, those that clearly fail, and those in
doubt. The true runs in each class bound the share of that class that really fails.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.special import betaincinv

from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, failures
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.support.arrays import Array

_TAIL = 0.025  # on each side of an interval


class Verdict(StrEnum):
    MET = "met"
    MISSED = "missed"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Chance:
    """A probability with its 95% interval."""

    value: float
    lower: float
    upper: float

    @property
    def complement(self) -> "Chance":
        return Chance(1 - self.value, 1 - self.upper, 1 - self.lower)


@dataclass(frozen=True)
class Chances:
    """Those of breaking each measure's limits, of keeping all, and of an unstable run.

    `provable_yield` is the lower end that the yield's interval would have if no run had failed.
    """

    failures: list[Chance]
    joint_yield: Chance
    unstable: Chance
    provable_yield: float

    def verdict(self, least_yield: float) -> Verdict:
        if self.joint_yield.lower >= least_yield:
            return Verdict.MET
        return Verdict.MISSED if self.joint_yield.upper < least_yield else Verdict.UNDECIDED


@dataclass(frozen=True, eq=False)
class _Event:
    """For each run, whether it has the event by its value; surely; and maybe, given its error."""

    seen: Array
    surely: Array
    maybe: Array

    @property
    def classes(self) -> tuple[Array, Array, Array]:
        """The runs that clearly lack it, that are in doubt, and that clearly have it."""
        return ~self.maybe, self.maybe & ~self.surely, self.surely


def interval(fewest: float, most: float, runs: int) -> tuple[float, float]:
    """Clopper and Pearson's at 95%, from the least and the largest count that may be true.

    It is that of random points, and so on the safe side for quasi-random ones.
    """
    lower = betaincinv(fewest, runs - fewest + 1, _TAIL) if fewest > 0 else 0.0
    upper = betaincinv(most + 1, runs - most, 1 - _TAIL) if most < runs else 1.0
    return float(lower), float(upper)


def provable_yield(runs: int) -> float:
    """The highest yield that this many runs can show, by all passing."""
    return 1 - interval(0, 0, runs)[1]


def runs_to_show(least_yield: float) -> int:
    """How many runs must all pass to show this yield."""
    return int(np.ceil(np.log(_TAIL) / np.log(least_yield)))


def of_true_runs(measures: Sequence[Measure], runs: Evaluation) -> Chances:
    chances = [
        Chance(event.seen.mean(), *interval(event.surely.sum(), event.maybe.sum(), len(runs)))
        for event in _events(measures, runs, 0.0)
    ]
    return Chances(chances[:-2], chances[-2].complement, chances[-1], provable_yield(len(runs)))


def of_a_stand_in(
    measures: Sequence[Measure], runs: Evaluation, is_true: Array, evidence: Evidence, is_fit: bool
) -> Chances:
    """From a stand-in's `runs`, in which those that are `is_true` have been replaced.

    A projection of the model's equations that holds near the limits is trusted further from them.
    A fit is not: it knows nothing of what lies between and beyond the runs that test it.
    """
    margins = evidence.margins(measures)
    events = zip(
        _events(measures, runs, np.where(is_true[:, None], 0.0, margins)),
        _events(measures, evidence.claimed, margins),
        _events(measures, evidence.true, 0.0),
        strict=True,
    )
    has_failed = evidence.true.runs_that_are(Status.FAILED)
    chances = [
        _chance(event, is_true, claimed, true, evidence.is_random, has_failed, is_fit)
        for event, claimed, true in events
    ]
    provable = provable_yield(int(evidence.is_random.sum()) if is_fit else len(runs))
    return Chances(chances[:-2], chances[-2].complement, chances[-1], provable)


def _events(measures: Sequence[Measure], runs: Evaluation, margins: Array | float) -> list[_Event]:
    """Breaking each measure's limits; breaking any; and being unstable."""
    doubts = runs.errors + margins
    kinds = [failures(measures, runs, shift) for shift in (0.0, -doubts, doubts)]
    each = [_Event(*(kind[:, column] for kind in kinds)) for column in range(len(measures))]
    unstable = runs.runs_that_are(Status.UNSTABLE)
    return [
        *each,
        _Event(*(np.asarray(kind.any(axis=1)) for kind in kinds)),
        _Event(*[unstable] * 3),
    ]


def _chance(
    event: _Event,
    is_true: Array,
    claimed: _Event,
    true: _Event,
    is_random: Array,
    has_failed: Array,
    is_fit: bool,
) -> Chance:
    """Of an `event` of the many runs. `claimed` and `true` are that event in the evidence."""

    def share_among(tests: Array) -> tuple[float, float]:
        return interval(true.surely[tests].sum(), true.maybe[tests].sum(), int(tests.sum()))

    passes, doubtful, fails = claimed.classes
    is_refuted = (passes & true.maybe) | (fails & ~true.surely)
    # A picked run lies nearer a limit than the rest of its class, so it is the harder test of a
    # failure. It says nothing of a failure that lies elsewhere.
    shares = [
        share_among(passes & (is_random | is_refuted)),
        share_among(doubtful & is_random),
        share_among(fails),
    ]
    if not (is_fit or is_refuted.any()):
        shares[0], shares[2] = (0.0, 0.0), (1.0, 1.0)
    counts = np.array([np.sum(members & ~is_true) for members in event.classes])
    fewest, most = counts @ shares + [event.surely[is_true].sum(), event.maybe[is_true].sum()]
    lower, upper = interval(fewest, most, len(is_true))
    plain_lower, plain_upper = share_among(is_random)
    if plain_upper - plain_lower < upper - lower:
        lower, upper = plain_lower, plain_upper
    surprises = (true.seen.astype(int) - claimed.seen) * (~doubtful | has_failed)
    value = event.seen.mean() + surprises[is_random].sum() / max(is_random.sum(), 1)
    return Chance(float(np.clip(value, lower, upper)), lower, upper)
