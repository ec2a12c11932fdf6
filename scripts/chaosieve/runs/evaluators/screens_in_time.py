"""Cheap bounds on a quantity in time, for many outputs at once.

The outputs are weighted sums of a few basic ones, by a `mixing`; see `fields.py`. So their values,
their means, and polylines through them are products with those of the basic outputs. How far the
basic outputs stray from their polylines then bounds the extremes and the root mean squares.
"""

from functools import partial

import numpy as np

from chaosieve.runs.evaluators.fields import basic_forms, picked_forms
from chaosieve.runs.evaluators.groups import Screen
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.in_time import Transients
from chaosieve.runs.evaluators.pieces import piece_starts
from chaosieve.runs.evaluators.quantity import OF_A_STEP, Quantity
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort, Response
from chaosieve.solvers.modes.response_integrals import mean
from chaosieve.solvers.modes.response_polylines import polylines
from chaosieve.support.arrays import Array, blocks

_LINEAR = ("final", "value", "mean")  # in the output, so that they need no polylines
_SPANS = (24, 192, 1536)  # of the polylines in each screen, on top of one for each piece
_VALUES_IN_A_BLOCK = 1e6  # of the largest arrays: 16 MB if they are complex
_VALUES_PER_TERM = 30  # of the outputs at the nodes, that count as one term of `Effort`


def screens_in_time(
    transients: Transients, transfers: Transfers, quantity: Quantity, effort: Effort
) -> list[Screen]:
    """Ever finer screens for the quantity; none for that of a step."""
    if quantity.of in OF_A_STEP:
        return []
    counts = (0,) if quantity.of in _LINEAR else _SPANS
    return [partial(_screen, transients, transfers, quantity, effort, spans) for spans in counts]


def _screen(
    transients: Transients,
    transfers: Transfers,
    quantity: Quantity,
    effort: Effort,
    spans: int,
    outputs: Array,
) -> tuple[Array, Array]:
    """The lower and the upper bounds (sample, output), by polylines with so many extra `spans`."""
    forms, mixing = basic_forms(transfers, outputs)
    samples, modes, basics, _ = forms.residues.shape
    window = transients.window(quantity)
    pieces = len(piece_starts(transients.signals, window))
    nodes = spans + 2 * pieces
    values_in_a_sample = nodes * (len(outputs) + basics + modes) + pieces * basics * modes
    estimates, strays = np.empty((2, samples, len(outputs)))
    with np.errstate(all="ignore"):
        for rows in blocks(samples, _VALUES_IN_A_BLOCK / values_in_a_sample):
            response, last = transients.response(_all_pairs(forms.rows(rows)), 0, window, effort)
            weights = mixing if mixing is None or len(mixing) == 1 else mixing[rows]
            estimates[rows], strays[rows] = _estimates(
                quantity.of, response, last.reshape(-1, basics, 1), weights, spans
            )
        effort.terms += samples * len(outputs) * nodes // _VALUES_PER_TERM
        return estimates - strays, estimates + strays


def _all_pairs(forms: ModalForms) -> ModalForms:
    """A form for each output of the first sample, then for each of the second, and so on."""
    samples, _, outputs, _ = forms.residues.shape
    return picked_forms(forms, *np.divmod(np.arange(samples * outputs), outputs))


def _estimates(
    kind: str, response: Response, last: Array, mixing: Array | None, spans: int
) -> tuple[Array, Array]:
    """Estimates (sample, output) of this kind of quantity, and bounds on their errors.

    The `response` is that of the basic outputs over the window, but for its very end. There they
    are `last`, of shape (sample, basic output, 1).
    """

    def mixed(basic: Array) -> Array:
        return basic if mixing is None else mixing @ basic

    def summed(sizes: Array) -> Array:
        return (sizes if mixing is None else np.abs(mixing) @ sizes)[:, :, 0]

    errors = response.errors.reshape(last.shape)
    if kind in _LINEAR:
        basic = mean(response).reshape(last.shape) if kind == "mean" else last
        return mixed(basic)[:, :, 0], summed(errors)

    importance = np.ones(last.shape[1]) if mixing is None else np.abs(mixing[0]).max(axis=0)
    lines = polylines(response, importance, spans)
    strays = summed(errors + lines.strays[:, :, None])
    has_impulse = np.reshape(response.impulses.any(axis=1), last.shape)
    if has_impulse.any():
        strays[summed(has_impulse) > 0] = np.inf
    if kind == "rms":
        y = mixed(lines.values)
        starts, ends = y[:, :, :-1], y[:, :, 1:]
        return np.sqrt((starts * (starts + ends) + ends**2) @ lines.shares / 3), strays
    y = mixed(np.concatenate([lines.values, last], axis=2))
    if kind == "min":
        return y.min(axis=2), strays
    return (np.abs(y) if kind == "peak" else y).max(axis=2), strays
