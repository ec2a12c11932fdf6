"""When an output's basis has grown enough. The rules count terms and work, never seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from chaosieve.model.polynomials.indices import Truncation

MOST_TERMS = 4000
_PATIENT_UP_TO_WORK, _PATIENT_UP_TO_TERMS = 3.0, 150
_ROUNDS_IN_A_TREND = 4
_OPTIMISM = 1.5  # errors fall ever faster once the degree has caught up
_WORTH_GOING_ON = 0.3  # of the present error
_CONVERGING_FROM = 0.6  # the slope of log error against log terms


class Ending(StrEnum):
    """Why growth ended: the aim, a lack of progress, or what limits the basis."""

    REACHED = "reached"
    STALLED = "stalled"
    WORK = "work"
    MEMORY = "memory"
    RUNS = "runs"
    DEGREE = "degree"
    MAX_SIZE = "max_size"
    MAX_TERMS = "max_terms"


@dataclass(frozen=True)
class Limits:
    """The most `terms` of a fit, what sets that number, and which polynomials it may hold."""

    terms: int
    cause: Ending
    truncation: Truncation = field(default_factory=Truncation)


def slope(terms: Sequence[int], errors: Sequence[float]) -> float:
    """How fast the least error so far has been falling."""
    least = np.maximum(np.minimum.accumulate(errors), 1e-300)
    x, y = (np.log(np.asarray(own[-_ROUNDS_IN_A_TREND:], dtype=float)) for own in (terms, least))
    return max(-float(np.polyfit(x, y, 1)[0]), 0.0) if np.ptp(x) > 0 else 0.0


def ending_of(
    terms: Sequence[int], errors: Sequence[float], aim: float, work: float, limits: Limits
) -> Ending | None:
    """From the rounds so far and their `work`; None to go on."""
    least, falling = min(errors), slope(terms, errors)
    if least <= aim:
        return Ending.REACHED
    impatient = work > _PATIENT_UP_TO_WORK and terms[-1] >= _PATIENT_UP_TO_TERMS
    judged = impatient and len(terms) >= _ROUNDS_IN_A_TREND
    hoped = least * (terms[-1] / limits.terms) ** (_OPTIMISM * falling)
    if terms[-1] < limits.terms and not (judged and hoped > max(aim, _WORTH_GOING_ON * least)):
        return None
    return Ending.STALLED if judged and falling < _CONVERGING_FROM else limits.cause
