"""The polynomial that the sieve finds for one output, with its estimated errors.

The *sieve* grows a basis in rounds, adding promising terms and dropping those that hold only noise.

An output's *spread* is the root of the time mean of its variance. A *spread error* is the root of
the time mean of a mean squared error, over the spread: a fit that gives only the mean scores 1.
"""

from dataclasses import dataclass

import numpy as np

from chaosieve.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Expansion:
    """One output's fit in orthonormal polynomials, of which the first is the constant.

    Attributes:
        indices: Each polynomial's degrees, of shape (basis, parameter).
        coefficients: Of shape (basis, time).
        squared_error: The mean squared error to expect on new runs, at each time.
        spread: The output's spread.
        error: The spread error to expect on new runs.
        tail_error: The spread error beyond the outermost runs. It is estimated only if the sieve
            works on a given set of runs, to which it cannot add, and is 0 otherwise.
        is_clipped: Whether it approximates a fit that was clipped to the range of the runs, in
            place of one that blew up beyond them.
    """

    indices: Array
    coefficients: Array
    squared_error: Array
    spread: float
    error: float
    tail_error: float = 0.0
    is_clipped: bool = False


def latest_accurate_time(
    expansion: Expansion, times: Array, time_weights: Array, aim: float
) -> float:
    """The latest of the `times` at which a study could end and meet the `aim`; 0 if there is none.

    The `aim` bounds the spread error, for which both the error and the spread are taken over the
    times up to that end. `time_weights` are the weights of a mean over time. An earlier end need
    not meet the aim. The output's variance is that of the polynomial plus the squared error.
    """
    variances = np.sum(expansion.coefficients[1:] ** 2, axis=0) + expansion.squared_error
    squared_error_so_far = np.cumsum(time_weights * expansion.squared_error)
    variance_so_far = np.cumsum(time_weights * variances)
    meets_aim = (squared_error_so_far <= aim**2 * variance_so_far) & (variance_so_far > 0)
    return float(times[meets_aim].max(initial=0.0))
