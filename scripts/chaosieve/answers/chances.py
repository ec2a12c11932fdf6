"""The probabilities of violating limits, with intervals that claim no more than true runs show.

A *measure* is one number of a run, such as its peak, and may have limits. The *yield* is the
probability that a run keeps all limits. If the true model made all runs, a probability is a share
of them, with Clopper and Pearson's interval. A run that is unstable or gave no result counts as
violating every measure.

If a *stand-in* (a reduced model or a surrogate) made them, they fall into three classes: clear
passes, clear failures, and *borderline* runs, which lie within the stand-in's error of a limit. The
*evidence* is a smaller set of points at which the true model has run too. Its runs in each class
bound the share of that class that really fails.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from chaosieve.answers.evidence import Evidence
from chaosieve.answers.measure import Measure, limit_violations
from chaosieve.runs.evaluators.interface import Evaluation, Status
from chaosieve.support.arrays import Array

# The probability that a 95% interval leaves out on each side.
_TAIL = 0.025


class Verdict(StrEnum):
    """Whether a design is shown to have the required yield, is shown to lack it, or neither."""

    MET = "met"
    MISSED = "missed"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Chance:
    """An estimated probability `value`, with its 95% interval from `lower` to `upper`."""

    value: float
    lower: float
    upper: float

    @property
    def complement(self) -> "Chance":
        """The chance that the event does not happen."""
        return Chance(1 - self.value, 1 - self.upper, 1 - self.lower)


@dataclass(frozen=True)
class Chances:
    """All the probabilities that a set of runs gives.

    Attributes:
        failures: For each measure, the chance that a run violates it.
        joint_yield: The chance that a run violates none.
        unstable: The chance that a run is unstable.
        provable_yield: The highest yield that so many runs could show, by all passing. For a
            surrogate, only the true runs at random points count.
    """

    failures: list[Chance]
    joint_yield: Chance
    unstable: Chance
    provable_yield: float

    def verdict(self, least_yield: float) -> Verdict:
        """On which side of `least_yield` the yield's whole interval lies, if on either."""
        if self.joint_yield.lower >= least_yield:
            return Verdict.MET
        if self.joint_yield.upper < least_yield:
            return Verdict.MISSED
        return Verdict.UNDECIDED


class _Classes(NamedTuple):
    """Masks that part the runs by an event. To "fail" is to have the event."""

    clear_pass: Array
    borderline: Array
    clear_failure: Array


@dataclass(frozen=True, eq=False)
class _Event:
    """Masks of the runs that have an event, such as violating a limit.

    They have it `by_value` if their values are taken as exact, `surely` if they have it whatever
    their errors, and `possibly` if their errors allow it.
    """

    by_value: Array
    surely: Array
    possibly: Array

    @property
    def classes(self) -> _Classes:
        """The runs that clearly lack the event, that are borderline, and that clearly have it."""
        return _Classes(~self.possibly, self.possibly & ~self.surely, self.surely)


@dataclass(frozen=True, eq=False)
class _EventInEvidence:
    """One event in the runs of the evidence.

    Attributes:
        claimed: The event by the stand-in's values.
        true: The event by the true model's.
        is_random: Whether each point was drawn from the parameters' laws. The others were picked,
            for instance for lying near a limit.
        gave_no_result: Whether the true model failed to run there.
    """

    claimed: _Event
    true: _Event
    is_random: Array
    gave_no_result: Array

    def true_share_among(self, rows: Array) -> tuple[float, float]:
        """The interval of the event's probability, from the true runs in the mask `rows`."""
        fewest = self.true.surely[rows].sum()
        most = self.true.possibly[rows].sum()
        return _clopper_pearson(fewest, most, int(rows.sum()))

    def true_shares_of_classes(self, is_surrogate: bool) -> list[tuple[float, float]]:
        """For each of the stand-in's `_Classes`, the interval of the share that has the event.

        A reduced model solves the model's equations, so its clear classes are taken as right while
        no true run contradicts one. A surrogate's are not: it knows nothing of what lies between
        and beyond the runs that test it.
        """
        clear_pass, borderline, clear_failure = self.claimed.classes
        among_borderline = self.true_share_among(borderline & self.is_random)
        is_contradicted = (clear_pass & self.true.possibly) | (clear_failure & ~self.true.surely)
        if not is_surrogate and not is_contradicted.any():
            return [(0.0, 0.0), among_borderline, (1.0, 1.0)]
        # Most picked runs lie nearer a limit than the rest of their class, so they are the harder
        # test of a clear failure, and count there. But a picked pass says nothing of a failure that
        # lies elsewhere, so among the clear passes it counts only if it contradicts the stand-in.
        among_passes = self.true_share_among(clear_pass & (self.is_random | is_contradicted))
        return [among_passes, among_borderline, self.true_share_among(clear_failure)]

    def bias_correction(self) -> float:
        """What to add to the stand-in's frequency of the event, by the random runs.

        It is the share of them in which the stand-in overlooked the event, less the share in which
        it saw one wrongly. As a rule of thumb a borderline run counts as right, since small errors
        go either way and would add mostly noise. A true run without a result is no small error, and
        does count.
        """
        differences = self.true.by_value.astype(int) - self.claimed.by_value
        is_counted = self.is_random & (~self.claimed.classes.borderline | self.gave_no_result)
        return differences[is_counted].sum() / max(self.is_random.sum(), 1)


def provable_yield(runs: int) -> float:
    """The highest yield that this many runs can show, by all passing."""
    _, most_failing = _clopper_pearson(0, 0, runs)
    return 1 - most_failing


def runs_to_show(least_yield: float) -> int:
    """How many runs must all pass to show a yield below 1: the least n with yield^n <= `_TAIL`."""
    return int(np.ceil(np.log(_TAIL) / np.log(least_yield)))


def chances_from_true_runs(measures: Sequence[Measure], runs: Evaluation) -> Chances:
    """The chances by counting `runs` of the true model.

    A run whose numerical error reaches a limit is a pass for the lower end of a chance of failure,
    and a failure for its upper end.
    """
    chances = []
    for event in _events(measures, runs, margins=0.0):
        lower, upper = _clopper_pearson(event.surely.sum(), event.possibly.sum(), len(runs))
        chances.append(Chance(event.by_value.mean(), lower, upper))
    return _collect_chances(chances, provable_yield(len(runs)))


def chances_from_stand_in(
    measures: Sequence[Measure],
    runs: Evaluation,
    is_true: Array,
    evidence: Evidence,
    is_surrogate: bool,
) -> Chances:
    """The chances from a stand-in's `runs`, with intervals that allow for its errors.

    The mask `is_true` marks the runs whose values the true model's have replaced. A surrogate can
    prove no higher a yield than the random runs of the `evidence` can, however often it has run.
    """
    # For each measure, the distance from a limit within which the stand-in may be wrong.
    margins = evidence.margins(measures)
    events = _events(measures, runs, np.where(is_true[:, None], 0.0, margins))
    claimed_events = _events(measures, evidence.claimed, margins)
    true_events = _events(measures, evidence.true, margins=0.0)
    gave_no_result = evidence.true.runs_with_status(Status.FAILED)
    chances = []
    for event, claimed, true in zip(events, claimed_events, true_events, strict=True):
        in_evidence = _EventInEvidence(claimed, true, evidence.is_random, gave_no_result)
        chances.append(_chance_from_stand_in(event, is_true, in_evidence, is_surrogate))
    proving_runs = int(evidence.is_random.sum()) if is_surrogate else len(runs)
    return _collect_chances(chances, provable_yield(proving_runs))


def _chance_from_stand_in(
    event: _Event, is_true: Array, in_evidence: _EventInEvidence, is_surrogate: bool
) -> Chance:
    """The chance of one `event` in a stand-in's runs, of which those with `is_true` are true ones.

    The size of each class, times the bounds on its true share, bounds the number of runs that have
    the event. That gives an interval. If the random true runs alone give a narrower one, it serves.
    The estimate is the event's share of the runs, corrected for bias and clipped to the interval.
    """
    class_sizes = np.array([np.sum(members & ~is_true) for members in event.classes])
    among_stand_in_runs = class_sizes @ in_evidence.true_shares_of_classes(is_surrogate)
    fewest = among_stand_in_runs[0] + event.surely[is_true].sum()
    most = among_stand_in_runs[1] + event.possibly[is_true].sum()
    lower, upper = _clopper_pearson(fewest, most, len(is_true))

    direct_lower, direct_upper = in_evidence.true_share_among(in_evidence.is_random)
    if direct_upper - direct_lower < upper - lower:
        lower = direct_lower
        upper = direct_upper
    value = event.by_value.mean() + in_evidence.bias_correction()
    return Chance(float(np.clip(value, lower, upper)), lower, upper)


def _events(measures: Sequence[Measure], runs: Evaluation, margins: Array | float) -> list[_Event]:
    """The events of violating each measure, then of violating any, and last of being unstable.

    A value is taken to be uncertain by its numerical error plus the `margins`.
    """
    uncertainties = runs.errors + margins
    by_value = limit_violations(measures, runs)
    surely = limit_violations(measures, runs, -uncertainties)
    possibly = limit_violations(measures, runs, uncertainties)
    violates_one = [
        _Event(by_value[:, column], surely[:, column], possibly[:, column])
        for column in range(len(measures))
    ]
    violates_any = _Event(*(np.asarray(mask.any(axis=1)) for mask in (by_value, surely, possibly)))
    is_unstable = runs.runs_with_status(Status.UNSTABLE)
    return [*violates_one, violates_any, _Event(is_unstable, is_unstable, is_unstable)]


def _collect_chances(chances: Sequence[Chance], highest_provable: float) -> Chances:
    """`Chances` from a list in the order of `_events`."""
    *violates_one, violates_any, unstable = chances
    return Chances(violates_one, violates_any.complement, unstable, highest_provable)


def _clopper_pearson(fewest: float, most: float, runs: int) -> tuple[float, float]:
    """The 95% interval of a probability, if from `fewest` to `most` of the `runs` have the event.

    The counts need not be whole. Without runs, the interval is from 0 to 1. The formula assumes
    random points, so the interval is as a rule wider than quasi-random points need.
    """
    lower = betaincinv(fewest, runs - fewest + 1, _TAIL) if fewest > 0 else 0.0
    upper = betaincinv(most + 1, runs - most, 1 - _TAIL) if most < runs else 1.0
    return float(lower), float(upper)
