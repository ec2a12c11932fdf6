"""What the sieve is asked for: the errors to aim at, and the study's limits on the basis.

Errors are *spread errors*: root-mean-square errors over the output's standard deviation, with both
squares averaged over time.
"""

from dataclasses import dataclass, field

import numpy as np

from chaosieve.chaos.sieve.endings import BasisLimits, Ending
from chaosieve.model.polynomials.basis import Parameters, are_bounded
from chaosieve.model.polynomials.indices import Truncation
from chaosieve.support.arrays import Array

# The most terms, even if `basis.max_size` allows more. Their Gram matrix takes half a gigabyte.
LARGEST_FIT = 8000
# The basis's terms for each of `max_terms`: the best of a larger fit beat a fit of just so many.
_TERMS_FOR_A_KEPT_TERM = 4
# An error that n runs measure is allowed to be off by this over sqrt(n), as a share of itself.
_SAMPLING_ALLOWANCE = 4.5
# The least aim, as a share of the accuracy. It bounds the terms that a check on few runs costs.
_LEAST_AIM = 0.5
# The highest aim, as such a share. It leaves room for the error of the sieve's own estimate.
_HIGHEST_AIM = 0.85
# The same if a law is unbounded, where rare runs in its tails make every estimate less certain.
_HIGHEST_AIM_IF_UNBOUNDED = 0.7


@dataclass(frozen=True, eq=False)
class Goal:
    """The errors that a basis is to reach, and the bounds within which it may grow.

    Attributes:
        parameters: The law of each uncertain parameter.
        time_weights: The weight of each time in a mean over time.
        aims: The spread error to reach, for each output.
        truncation: Which polynomials are allowed.
        max_size: The study's `basis.max_size`, if set: the most terms of the basis.
        max_terms: Its `selection.max_terms`, if set: the most of these that the surrogate keeps.
    """

    parameters: Parameters
    time_weights: Array
    aims: Array
    truncation: Truncation = field(default_factory=Truncation)
    max_size: int | None = None
    max_terms: int | None = None

    def basis_limits(self, most_terms: dict[Ending, float]) -> BasisLimits:
        """The tightest of the study's limits and the caller's, which are `most_terms` by cause.

        A `max_size` replaces the caller's limit for the sake of work by `LARGEST_FIT`.
        """
        most_terms = dict(most_terms)
        if self.max_size:
            most_terms[Ending.WORK] = LARGEST_FIT
            most_terms[Ending.MAX_SIZE] = self.max_size
        if self.max_terms:
            # However few terms are kept, the basis may grow to twice the size of the linear one.
            linear_terms = len(self.parameters) + 1
            most_terms[Ending.MAX_TERMS] = max(
                _TERMS_FOR_A_KEPT_TERM * self.max_terms, 2 * linear_terms
            )
        cause = min(most_terms, key=most_terms.__getitem__)
        return BasisLimits(max(int(most_terms[cause]), 1), cause, self.truncation)


def aim_for_accuracy(accuracy: float, fresh_runs: int, parameters: Parameters) -> float:
    """The error to aim at, so that a check on so many `fresh_runs` confirms the `accuracy`.

    It lies below the accuracy by as much as that check may err by chance, within bounds. Without
    fresh runs there is no check, and the aim is the highest that those bounds allow.
    """
    share = 1 / (1 + _SAMPLING_ALLOWANCE / np.sqrt(fresh_runs)) if fresh_runs else 1.0
    highest = _HIGHEST_AIM if are_bounded(parameters) else _HIGHEST_AIM_IF_UNBOUNDED
    return accuracy * float(np.clip(share, _LEAST_AIM, highest))
