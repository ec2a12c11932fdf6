"""The rules that end the growth of a basis for one output.

Growth goes in rounds, each with a number of terms and an error, towards an *aim* for that error.
The *trend* is the power law terms^-r that the errors have lately followed. The thresholds for
giving up are rules of thumb, which trade wasted work against aims that were within reach. *Work* is
in nominal seconds, which are counted from sizes and never timed, so that a study ends alike on
every machine.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from chaosieve.model.polynomials.indices import Truncation

# The most terms of a basis, unless the study sets `basis.max_size`. A fit's work grows as their
# cube.
MOST_TERMS = 4000
# Nominal seconds. Until so much is spent, going on is cheap, and no trend ends the growth.
_WORK_BEFORE_GIVING_UP = 3.0
# Nor does a trend end it below so many terms, where the degree may still be too low for the error
# to fall.
_TERMS_BEFORE_GIVING_UP = 150
# The last rounds, to which the trend is fitted. Fewer would follow the noise of the errors.
_ROUNDS_IN_A_TREND = 4
# A factor on the trend's rate in a forecast: a smooth output's error falls ever faster.
_RATE_ALLOWANCE = 1.5
# Growth that will miss its aim still goes on if it may cut the error to this share.
_WORTHWHILE_REDUCTION = 0.3
# The rate r below which an ending is called a stall, and not blamed on a limit. It ends no growth.
_LEAST_CONVERGING_RATE = 0.6
# Keeps the logarithm of an exact fit's error finite.
_TINY_ERROR = 1e-300


class Ending(StrEnum):
    """Why growth ended: it met the aim, it made too little progress, or a limit was in its way."""

    REACHED = "reached"
    STALLED = "stalled"
    WORK = "work"  # more terms would take too long
    MEMORY = "memory"  # their runs could not be stored
    RUNS = "runs"  # the given runs are too few for them
    DEGREE = "degree"  # no allowed polynomial is left to try
    MAX_SIZE = "max_size"  # the study's `basis.max_size`
    MAX_TERMS = "max_terms"  # the study's `selection.max_terms`
    MODES = "modes"  # those of a field do not hold the output


@dataclass(frozen=True)
class BasisLimits:
    """The most `terms` of a basis, the `cause` of that bound, and the polynomials it may hold."""

    terms: int
    cause: Ending
    truncation: Truncation = field(default_factory=Truncation)


def error_decay_rate(terms: Sequence[int], errors: Sequence[float]) -> float:
    """The rate r >= 0 at which the least error so far has lately fallen, as terms^-r.

    The arguments have one number for each round. The rate is that of a least-squares line through
    the logarithms of the last few, and 0 if these all have the same number of terms.
    """
    least_errors = np.maximum(np.minimum.accumulate(errors), _TINY_ERROR)
    log_terms = np.log(np.asarray(terms[-_ROUNDS_IN_A_TREND:], dtype=float))
    log_errors = np.log(least_errors[-_ROUNDS_IN_A_TREND:])
    if np.ptp(log_terms) > 0:
        return max(-float(np.polyfit(log_terms, log_errors, 1)[0]), 0.0)
    return 0.0


def ending_of(
    terms: Sequence[int], errors: Sequence[float], aim: float, work: float, limits: BasisLimits
) -> Ending | None:
    """Why growth ends after these rounds, which took `work` in all; None if it goes on.

    It ends at the aim, or at the limit on the terms. After enough work, terms and rounds, it also
    ends if the trend, carried on to that limit, neither meets the aim nor cuts the error by much. A
    missed aim is STALLED if the work, terms and rounds were enough and the trend is slow. Any other
    miss gets the limit's `cause`, even if growth gave up before the limit.
    """
    least_error = min(errors)
    rate = error_decay_rate(terms, errors)
    if least_error <= aim:
        return Ending.REACHED

    may_give_up = (
        work > _WORK_BEFORE_GIVING_UP
        and terms[-1] >= _TERMS_BEFORE_GIVING_UP
        and len(terms) >= _ROUNDS_IN_A_TREND
    )
    error_at_limit = least_error * (terms[-1] / limits.terms) ** (_RATE_ALLOWANCE * rate)
    gives_up = may_give_up and error_at_limit > max(aim, _WORTHWHILE_REDUCTION * least_error)
    if terms[-1] < limits.terms and not gives_up:
        return None
    if may_give_up and rate < _LEAST_CONVERGING_RATE:
        return Ending.STALLED
    return limits.cause
