"""Cheap bounds on a quantity in time, for many outputs at once.

The outputs are weighted sums of a few basic ones, by a `mixing`; see `fields.py`. So their values,
their means, and polylines through them are products with those of the basic outputs. How far the
basic outputs stray from their polylines then bounds the extremes and the root mean squares.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from chaosieve.runs.evaluators.fields import basic_forms, picked_forms, weights_in_a_sample
from chaosieve.runs.evaluators.groups import Screen
from chaosieve.runs.evaluators.in_frequency import Transfers
from chaosieve.runs.evaluators.in_time import Transients
from chaosieve.runs.evaluators.pieces import piece_starts
from chaosieve.runs.evaluators.quantity import OF_A_STEP, Quantity
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort, Response
from chaosieve.solvers.modes.response_integrals import mean
from chaosieve.solvers.modes.response_polylines import Polylines, polylines
from chaosieve.support.arrays import Array, Sparse, blocks

_LINEAR = ("final", "value", "mean")  # in the output, so that they need no polylines
_SPANS = (32, 256, 2048)  # of the polylines in each screen, on top of one for each piece
_UNBOUNDED = 1e200  # stands for an impulse; infinity would give NaN with a weight of 0
_VALUES_IN_A_BLOCK = 1e6  # of the largest arrays: 16 MB if they are complex
_TERMS_FOR_A_SAMPLE = 500  # the `Effort` of screening one sample, whatever the sizes
_VALUES_PER_TERM = 50  # of the outputs at the nodes, that count as one term of `Effort`


def screens_in_time(
    transients: Transients, transfers: Transfers, quantity: Quantity, effort: Effort
) -> list[Screen]:
    """Ever finer screens for the quantity; none for that of a step."""
    if quantity.of in OF_A_STEP:
        return []
    if quantity.of in _LINEAR:
        return [partial(_screen_linear, transients, transfers, quantity, effort)]
    screen = partial(_screen_by_polylines, transients, transfers, quantity, effort)
    return [partial(screen, spans) for spans in _SPANS]


def _screen_linear(
    transients: Transients,
    transfers: Transfers,
    quantity: Quantity,
    effort: Effort,
    outputs: Array,
    _wanted: Array,
) -> tuple[Array, Array]:
    """The bounds on a value or a mean, which differ only by the errors of the forms."""
    forms, mixing = basic_forms(transfers, outputs)
    values, errors = np.empty((2, *forms.gain_errors.shape[:2], 1))
    with np.errstate(all="ignore"):
        for rows, response, last in _basic_responses(transients, forms, quantity, effort, spans=0):
            values[rows] = np.reshape(mean(response) if quantity.of == "mean" else last, last.shape)
            errors[rows] = response.errors.reshape(last.shape)
        if mixing is not None:
            values, errors = mixing @ values, np.abs(mixing) @ errors
        effort.terms += values.size // 2
        return (values - errors)[:, :, 0], (values + errors)[:, :, 0]


def _screen_by_polylines(
    transients: Transients,
    transfers: Transfers,
    quantity: Quantity,
    effort: Effort,
    spans: int,
    outputs: Array,
    wanted: Array,
) -> tuple[Array, Array]:
    """The bounds on an extreme or a root mean square, by polylines with so many extra `spans`."""
    forms, mixing = basic_forms(transfers, outputs)
    importance = np.ones(len(outputs)) if mixing is None else np.abs(mixing[0]).max(axis=0)
    estimates, strays = np.full((2, *wanted.shape), np.nan)
    samples = np.flatnonzero(wanted.any(axis=1))
    by_block = _basic_responses(transients, forms.rows(samples), quantity, effort, spans)
    with np.errstate(all="ignore"):
        for rows, response, last in by_block:
            lines = polylines(response, importance, spans)
            has_impulse = np.reshape(response.impulses.any(axis=1), lines.strays.shape)
            basic_strays = lines.strays + response.errors.reshape(lines.strays.shape)
            basic_strays[has_impulse] = _UNBOUNDED
            for row, sample in enumerate(samples[rows].tolist()):
                pairs = sample, wanted[sample]
                weights = weights_in_a_sample(mixing, *pairs)
                estimates[pairs] = _estimates(quantity.of, weights, lines, row, last[row])
                strays[pairs] = abs(weights) @ basic_strays[row]
            nodes = len(lines.shares) if quantity.of != "rms" else len(importance)
            effort.terms += int(wanted[samples[rows]].sum()) * nodes // _VALUES_PER_TERM
        effort.terms += _TERMS_FOR_A_SAMPLE * len(samples)
        return estimates - strays, estimates + strays


def _basic_responses(
    transients: Transients, forms: ModalForms, quantity: Quantity, effort: Effort, spans: int
) -> Iterator[tuple[slice, Response, Array]]:
    """For each block of samples: its rows, and the responses of all their outputs in the window.

    The responses come sample by sample, and leave out the window's very end. The values there come
    last, with shape (sample, output, 1). A block has room for polylines of so many extra `spans`.
    """
    samples, modes, outputs, _ = forms.residues.shape
    window = transients.window(quantity)
    pieces = len(piece_starts(transients.signals, window))
    values_in_a_sample = (spans + pieces) * (outputs + modes) + pieces * outputs * modes
    for rows in blocks(samples, _VALUES_IN_A_BLOCK / values_in_a_sample):
        pairs = np.divmod(np.arange(rows.start * outputs, rows.stop * outputs), outputs)
        response, last = transients.response(picked_forms(forms, *pairs), 0, window, effort)
        yield rows, response, last.reshape(-1, outputs, 1)


def _estimates(
    kind: str, weights: Array | Sparse, lines: Polylines, row: int, last: Array
) -> Array:
    """This kind of quantity of the polylines of some outputs, from one `row` of the basic ones."""
    if kind == "rms":
        # The mean square of a line from a to b is (a + b)^2 / 4 + (a - b)^2 / 12.
        starts, ends = lines.values[row, :, :-1], lines.values[row, :, 1:]
        parts = np.hstack([(starts + ends) / 2, (starts - ends) / np.sqrt(12)])
        parts *= np.tile(np.sqrt(lines.shares), 2)
        if len(parts) < weights.shape[0]:  # a triangle with the same norms has fewer columns
            parts = np.transpose(np.linalg.qr(parts.T, mode="r"))
        return np.linalg.norm(weights @ parts, axis=1)
    nodes = np.hstack([lines.values[row], last])
    y = nodes.T @ weights.T  # with the outputs last, as NumPy reduces that far faster
    if kind == "peak":
        return np.maximum(y.max(axis=0), -y.min(axis=0))
    return y.max(axis=0) if kind == "max" else y.min(axis=0)
