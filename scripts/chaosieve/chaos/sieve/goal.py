"""What the sieve is asked for: the errors to aim at, and the study's limits on the basis.

The sieve grows a polynomial basis, round by round, until its fit is accurate enough.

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
# The basis may grow to this many times `max_terms`, since the largest terms of a larger fit do
# better than a fit of only that many.
_TERMS_FOR_A_KEPT_TERM = 4
# A rule of thumb: n runs may overstate an error by this over sqrt(n), as a share of itself. With
# less, a good fit fails its check by chance more often; with more, the basis grows needlessly.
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
        max_size: The study's `basis.max_size`, if set: the most terms that a basis grows to.
        max_terms: Its `selection.max_terms`, if set: the most of these that the surrogate keeps.
        first_degree: The total degree of the first basis, if the limits allow it; else less.
    """

    parameters: Parameters
    time_weights: Array
    aims: Array
    truncation: Truncation = field(default_factory=Truncation)
    max_size: int | None = None
    max_terms: int | None = None
    first_degree: int = 1

    def basis_limits(self, most_terms: dict[Ending, float]) -> BasisLimits:
        """The limits of a growing basis: the least bound on its terms, the study's or the caller's.

        `most_terms` holds the caller's bounds, each under its `Ending`: the reason that is reported
        if that bound stops the growth. `Ending.WORK` means that more terms would take too long. A
        study that sets `max_size` accepts the time, so that bound then becomes `LARGEST_FIT`.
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

    Fresh runs are ones that the fit has not seen. The aim lies below the accuracy by as much as
    their check may err by chance, within bounds. With 0 of them there is no check, and the aim is
    the highest that those bounds allow.
    """
    share = 1 / (1 + _SAMPLING_ALLOWANCE / np.sqrt(fresh_runs)) if fresh_runs else 1.0
    highest = _HIGHEST_AIM if are_bounded(parameters) else _HIGHEST_AIM_IF_UNBOUNDED
    return accuracy * float(np.clip(share, _LEAST_AIM, highest))
