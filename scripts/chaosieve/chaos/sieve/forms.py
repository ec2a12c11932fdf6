"""The sieve's expansion of one output, in the shape in which a selection method gives its fit.

The sieve grows a polynomial basis until its fit is accurate enough. A selection method's fit is a
sequence of *forms*. Here the q-term form keeps the constant and the q - 1 largest other terms,
whose coefficients are not fitted again. The surrogate is later chosen among the forms, by their
errors.
"""

import numpy as np

from chaosieve.chaos.selection.problem import UNUSED, Fit, pad_last_axis
from chaosieve.chaos.selection.validation import FitErrors, mean_relative_error
from chaosieve.chaos.sieve.expansion import Expansion
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.polynomials.indices import positions_in
from chaosieve.support.arrays import Array


def truncated_forms(
    expansion: Expansion, basis: Basis, time_weights: Array, count: int, model_error: float
) -> tuple[Fit, FitErrors]:
    """The forms with 1 to `count` terms, as positions in `basis`, and their estimated errors.

    Terms are ranked by the time mean of their squared coefficients, so one order serves all times.
    If the expansion has fewer than `count` terms, the last forms all equal it. The fit's arrays
    have shape (time, count). `time_weights` (time) are the weights of a mean over time.

    Both errors start from the root-mean-square error at each time. The relative one divides it by
    the output's root mean square there, and takes the plain mean over the times above noise. The
    spread error divides its root mean square over time by that of the output's standard deviation.
    `model_error` is the spread error of the model that was run, such as a reduced one. It adds to
    the forms' spread errors in squares. The errors have length `count` + 1; the last, which other
    methods use for `Fit.expansion`, is NaN.
    """
    mean_squares = expansion.coefficients**2 @ time_weights
    order = np.append(0, 1 + np.argsort(-mean_squares[1:], kind="stable"))
    coefficients = expansion.coefficients[order].T  # from (term, time) to (time, term)

    squared_errors = _squared_errors_of_forms(coefficients, expansion.squared_error)
    # The error of the constant alone is the output's variance.
    output_sizes = np.sqrt(squared_errors[:, 0] + coefficients[:, 0] ** 2)
    squared_errors = pad_last_axis(squared_errors[:, :count], count)
    spread_errors = np.hypot(np.sqrt(time_weights @ squared_errors) / expansion.spread, model_error)
    relative_errors = mean_relative_error(np.sqrt(squared_errors), output_sizes)
    # The last place is for a method's solution with all terms, which this fit does not carry.
    errors = FitErrors(np.append(relative_errors, np.nan), np.append(spread_errors, np.nan))

    positions = pad_last_axis(
        positions_in(basis.indices, expansion.indices[order[:count]]), count, UNUSED
    )
    positions = np.broadcast_to(positions.astype(np.int32), squared_errors.shape)
    return Fit(
        positions, pad_last_axis(coefficients[:, :count], count, 0.0), refitted=False
    ), errors


def _squared_errors_of_forms(coefficients: Array, squared_error: Array) -> Array:
    """The mean squared errors (time, q), from ranked `coefficients` (time, term).

    `squared_error` (time) is the error with all terms. The polynomials are orthonormal, so each
    dropped term adds just the square of its coefficient.
    """
    from_the_smallest = coefficients[:, :0:-1]
    increments = np.column_stack([squared_error, from_the_smallest**2])
    return np.cumsum(increments, axis=1)[:, ::-1]
