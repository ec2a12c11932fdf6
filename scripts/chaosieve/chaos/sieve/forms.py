"""An output's expansion as a fit like any method's: its q largest terms, for each q."""

import numpy as np

from chaosieve.chaos.selection.problem import UNUSED, Fit, padded
from chaosieve.chaos.selection.validation import Errors, mean_relative
from chaosieve.chaos.sieve.growth import Expansion
from chaosieve.model.polynomials.basis import Basis, Parameters, is_bounded
from chaosieve.model.polynomials.indices import positions_in
from chaosieve.support.arrays import Array

_MOST_OF_THE_ACCURACY, _MOST_WITH_TAILS = 0.85, 0.7
_CHANCE_IN_ONE_RUN = 4.5


def aim_for(accuracy: float, fresh_runs: int, parameters: Parameters) -> float:
    """Below the accuracy by as much as a check on that many runs may err by chance."""
    share = 1 / (1 + _CHANCE_IN_ONE_RUN / np.sqrt(fresh_runs)) if fresh_runs else 1.0
    return accuracy * float(
        np.clip(share, 0.5, _MOST_OF_THE_ACCURACY if is_bounded(parameters) else _MOST_WITH_TAILS)
    )


def forms_of(
    expansion: Expansion, basis: Basis, time_weights: Array, count: int, model_error: float
) -> tuple[Fit, Errors]:
    """One order serves all times. `model_error` is the spread error of the model that was run.

    The basis is orthonormal, so a dropped term adds just its own square to the squared error.
    """
    energies = expansion.coefficients**2 @ time_weights
    order = np.append(0, 1 + np.argsort(-energies[1:], kind="stable"))
    coefficients = expansion.coefficients[order].T
    squares = np.column_stack([expansion.misfit, coefficients[:, :0:-1] ** 2])
    squares = np.cumsum(squares, axis=1)[:, ::-1]
    sizes = np.sqrt(squares[:, 0] + coefficients[:, 0] ** 2)
    squares = padded(squares[:, :count], count)
    spread = np.hypot(np.sqrt(time_weights @ squares) / expansion.spread, model_error)
    errors = (np.append(own, np.nan) for own in (mean_relative(np.sqrt(squares), sizes), spread))
    places = padded(positions_in(basis.indices, expansion.indices[order[:count]]), count, UNUSED)
    places = np.broadcast_to(places.astype(np.int32), squares.shape)
    return Fit(places, padded(coefficients[:, :count], count, 0.0), refitted=False), Errors(*errors)


def holds_until(expansion: Expansion, times: Array, time_weights: Array, aim: float) -> float:
    """The latest end of the run at which this expansion would meet the aim; 0 if there is none."""
    variances = np.sum(expansion.coefficients[1:] ** 2, axis=0) + expansion.misfit
    missed, whole = (np.cumsum(time_weights * own) for own in (expansion.misfit, variances))
    return float(times[(missed <= aim**2 * whole) & (whole > 0)].max(initial=0.0))
