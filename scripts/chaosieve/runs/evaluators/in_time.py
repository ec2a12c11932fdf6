"""The quantities of a transient, such as its maximum or its mean, read off modal forms.

A modal form is a transfer function as a sum over its poles. It gives the response in closed form on
each piece between the knots of the inputs, where they jump or bend, so no quantity depends on a
grid of times. The quantities of a step (overshoot, rise and settling time) are left to `steps.py`.

`response.affine(a, b)` is the response a (y + b).
"""

from collections.abc import Sequence

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.runs.evaluators.pieces import INSTANT, NEGLIGIBLE_ERROR, piece_starts, supremum
from chaosieve.runs.evaluators.quantity import OF_A_STEP, Quantity
from chaosieve.runs.evaluators.steps import StepReader
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort, Response, modal_response
from chaosieve.solvers.modes.response_integrals import mean, mean_square
from chaosieve.solvers.modes.response_search import highest_value
from chaosieve.solvers.time.steady import held_levels
from chaosieve.support.arrays import Array, blocks

_TERMS_IN_A_BATCH = 1e5  # samples times pieces times modes: 1.6 MB for each complex array
_ROUND_DIGITS = 4  # significant ones, of a limit that a design is meant to reach exactly
_MOST_SNAP = 1e-8  # of the response's size, by which a value may be moved to such a number


class Transients:
    """Reads quantities in time of a system under `signals`, in a run that lasts until `end`.

    If the system `has_start`, its last input is the unit step that sets its initial state.
    `with_several_steps` collects the quantities of a step whose window was found to hold more than
    one step, so that the user can be warned.
    """

    def __init__(self, signals: Sequence[Signal], end: float, has_start: bool) -> None:
        self.signals = signals
        self.end = end
        self._held_inputs = held_levels(signals)
        self._steps = StepReader(signals, end, has_start)
        self.with_several_steps = self._steps.with_several_steps

    def read(self, forms: ModalForms, quantity: Quantity, effort: Effort) -> tuple[Array, Array]:
        """Each sample's value, which is NaN where it has none, and its error.

        The arithmetic that this takes is added to `effort`.
        """
        samples, modes = forms.poles.shape
        window = self.window(quantity)
        batch_size = _TERMS_IN_A_BATCH / len(piece_starts(self.signals, window)) / (modes + 1)
        read_batch = self._steps.read if quantity.of in OF_A_STEP else self._read_window
        values, errors = np.empty((2, samples))
        with np.errstate(all="ignore"):
            for rows in blocks(samples, batch_size):
                values[rows], errors[rows] = read_batch(forms.rows(rows), quantity, window, effort)
        return values, errors

    def window(self, quantity: Quantity) -> tuple[float, float]:
        """The first and the last time that the quantity looks at, which may be the same."""
        if quantity.of == "value":
            return quantity.at, quantity.at
        if quantity.of == "final":
            return self.end, self.end
        return quantity.between or (0.0, self.end)

    def response(
        self, forms: ModalForms, output: int, window: tuple[float, float], effort: Effort
    ) -> tuple[Response, Array]:
        """The response in the window but for its very end, and each sample's value there."""
        response = self._response_from_zero(forms, output, window, effort)
        return _within(response, window), response.first_values[:, -1]

    def _response_from_zero(
        self, forms: ModalForms, output: int, window: tuple[float, float], effort: Effort
    ) -> Response:
        """The response from t = 0. Its last piece is an instant at the window's end."""
        starts = piece_starts(self.signals, window)
        response = modal_response(forms, output, self.signals, starts, INSTANT * self.end, effort)
        return response.affine(1.0, self._steady_output(forms, output))

    def _read_window(
        self, forms: ModalForms, quantity: Quantity, window: tuple[float, float], effort: Effort
    ) -> tuple[Array, Array]:
        """The values and the errors of any quantity in time but those of a step."""
        response = self._response_from_zero(forms, quantity.output, window, effort)
        last = response.first_values[:, -1]
        values, search_errors = _window_value(quantity.of, _within(response, window), last)
        sizes = _response_size(response, np.abs(values))
        errors = response.errors + search_errors
        values = _snap_to_round_numbers(values, np.minimum(response.errors, _MOST_SNAP * sizes))
        return values, np.where(errors <= NEGLIGIBLE_ERROR * sizes, 0.0, errors)

    def _steady_output(self, forms: ModalForms, output: int) -> Array:
        """Each sample's output under the inputs that have been held for ever: H(0) times those."""
        samples = len(forms.poles)
        if not self._held_inputs.any():
            return np.zeros(samples)
        static_gains, _ = forms.at(np.zeros((samples, 1)))  # (sample, s, output, input)
        return static_gains[:, 0, output].real @ self._held_inputs


def _within(response: Response, window: tuple[float, float]) -> Response:
    """A response from t = 0 on the pieces within the window, without the instant at its end."""
    return response.on_pieces(slice(int(np.searchsorted(response.starts[0], window[0])), -1))


def _window_value(kind: str, response: Response, last: Array) -> tuple[Array, Array]:
    """The values of this kind of quantity, and the errors of their search or their integral.

    The `response` covers the window but for its very end, where the output is `last`. `supremum`
    gives the larger of the response's highest value and its second argument.
    """
    no_errors = np.zeros(len(last))
    if kind in ("value", "final"):
        return last, no_errors
    if kind == "mean":
        return mean(response), no_errors
    if kind == "rms":
        squares, errors = mean_square(response)
        # The square of an impulse has no finite integral.
        values = np.where(response.impulses.any(axis=1), np.inf, np.sqrt(squares))
        return values, np.sqrt(squares + errors) - np.sqrt(squares)
    if kind == "max":
        return supremum(response, last)
    if kind == "min":
        depths, errors = supremum(response.affine(-1.0), -last)
        return -depths, errors
    # The peak: the largest absolute value.
    tops, errors_above = supremum(response, np.abs(last))
    peaks, errors_below = supremum(response.affine(-1.0), tops)
    return peaks, np.maximum(errors_above, errors_below)


def _response_size(response: Response, known: Array) -> Array:
    """Each sample's size, against which its errors count: its peak, and at least the `known` one.

    If all errors are already negligible beside the largest of `known` and the pieces' first values,
    that lower bound is returned, and the peak is not searched for.
    """
    sizes = np.fmax(np.abs(response.first_values).max(axis=1), known)
    if not (response.errors > NEGLIGIBLE_ERROR * sizes).any():
        return sizes
    return np.maximum(
        highest_value(response, sizes)[0], highest_value(response.affine(-1.0), sizes)[0]
    )


def _snap_to_round_numbers(values: Array, tolerances: Array) -> Array:
    """The values, each moved to zero or to a round number if that is within its tolerance.

    A curve that only touches its limit must not seem to vary about it.
    """
    last_digits = 10 ** (np.floor(np.log10(np.abs(values))) + 1 - _ROUND_DIGITS)
    rounded = np.round(values / last_digits) * last_digits
    rounded = np.where(np.abs(values) <= tolerances, 0.0, rounded)
    return np.where(np.abs(rounded - values) <= tolerances, rounded, values)
