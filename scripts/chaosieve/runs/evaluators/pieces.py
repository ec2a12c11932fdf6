"""What `in_time.py` and `steps.py` share to read quantities off a piecewise response.

Between the knots of the inputs, where they jump or bend, an output is a polynomial plus
exponentials. Such a stretch is a piece. At its start, a DAE may answer a jump with an impulse.
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals.interface import Signal, smooth_steps
from chaosieve.solvers.modes.response import Response
from chaosieve.solvers.modes.response_search import highest_value
from chaosieve.support.arrays import Array

INSTANT = 1e-12  # of a time: a span that is negligible beside it, but that floats still resolve
NEGLIGIBLE_ERROR = 1e-7  # of a response's size; a smaller error is rounding, and is not reported


def piece_starts(signals: Sequence[Signal], window: tuple[float, float]) -> Array:
    """The sorted times at which pieces start: 0, the window's ends, and every knot up to its end.

    The `window` is the span of time over which a quantity is taken. A signal that has no closed
    form over a long piece, such as a chirp, adds more starts.
    """
    starts = np.unique([0.0, *window])
    if len(starts) > 1:  # a window that ends at 0 leaves nothing to divide
        for signal in signals:
            starts = smooth_steps(signal, starts, signal.longest_step(window[1]))
    return starts


def supremum(response: Response, known: Array) -> tuple[Array, Array]:
    """Each sample's highest value, and by how much the search may have fallen short of it.

    `response` holds one output in closed form, for each sample and piece. `known` has a lower bound
    on each sample's result, or NaN for none. The result is infinite where an impulse points up.
    """
    # `impulses` are areas, of shape (sample, piece). The derivative of an impulse points both ways.
    # It is marked by NaN, and counts too.
    has_upward_impulse = ~(response.impulses <= 0).all(axis=1)
    values, errors = highest_value(response, np.where(np.isfinite(known), known, -np.inf))
    return np.where(has_upward_impulse | (known == np.inf), np.inf, values), errors
