"""The overshoot, the rise time and the settling time of a step, read off modal forms.

A modal form is a transfer function as a sum over its poles, and gives the response in closed form.
The step's onset is the first change of an input from the start of the quantity's window on, or that
start if there is none. Its two levels are those at which the output would settle without and with
the inputs' edges in that window, and its height is their difference. The response is followed
beyond the end of the run, until its poles show that nothing more can happen.

An edge is an input's change from one level to another. Knots are the times at which an input jumps
or bends, and a piece is the stretch from one to the next. `response.affine(a, b)` is the response
a (y + b). An `effort` is a running count of arithmetic, to which the work here is added.

The forms' `poles` have the shape (sample, mode), and their `residues` (sample, mode, output,
input). Their `direct` (sample, k, output, input) holds the coefficients of s^k, so that k = 0 is
the feedthrough.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.runs.evaluators.pieces import INSTANT, NEGLIGIBLE_ERROR, piece_starts, supremum
from chaosieve.runs.evaluators.quantity import RISE_FROM, RISE_TO, Quantity
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort, Response, modal_response
from chaosieve.solvers.modes.response_search import time_of_reaching_zero
from chaosieve.solvers.time.steady import held_levels
from chaosieve.support.arrays import Array

_TIME_CONSTANTS = 60.0  # after which the slowest mode is gone, even among large ones that cancel
_PERIODS = 10.0  # of the slowest undamped mode, for which a step is followed at least
_NO_EFFECT = 1e-9  # of the strongest input's effect; a weaker input cannot set the onset
_SAME_MODE = 1e-10  # the relative distance of two undamped poles whose terms keep their phases

# A step has no levels, and its quantities are missing, unless it keeps these three limits.
_LEAST_HEIGHT = 10.0  # times the error of the response
_MOST_DRIFT = 1e-6  # of the height, by which an integrator may still move the output
_MOST_SWING = 1e6  # times the height; more is that of a double undamped mode, which grows for ever


class _Asymptote(NamedTuple):
    """What each sample's response does in the long run."""

    level: Array
    swing: Array  # the amplitude about that level that never dies away
    drift: Array  # how far integrators move it over the last piece of the response


class StepReader:
    """Reads the quantities of a step, for a system under `signals` in a run until `end`.

    If the system `has_start`, its last input is the unit step that sets its initial state.
    `with_several_steps` collects the quantities whose window holds more than one step.
    """

    def __init__(self, signals: Sequence[Signal], end: float, has_start: bool) -> None:
        self._signals = signals
        self._end = end
        self._has_start = has_start
        # What an offset or an initial state feeds through is no part of a step at t = 0.
        self._initial_inputs = held_levels([signal.from_steady_state() for signal in signals])
        if has_start and signals:
            self._initial_inputs[-1] = 1.0
        self.with_several_steps: set[Quantity] = set()

    def read(
        self, forms: ModalForms, quantity: Quantity, window: tuple[float, float], effort: Effort
    ) -> tuple[Array, Array]:
        """Each sample's value, which is NaN where it has none, and its error."""
        start, stop = window
        output = quantity.output
        acting = self._acting_inputs(forms, output)
        next_changes = (signal.next_change(start) for signal in acting)
        changes = [time for time in next_changes if time is not None]
        onset = min(changes, default=start)
        # Edges from this time on are left out. A step that begins after the window is still read.
        cutoff = stop if onset < stop else onset * (1 + INSTANT)
        signals = [signal.without_edges_from(cutoff) for signal in self._signals]
        if _has_a_later_edge(acting, onset, cutoff):
            self.with_several_steps.add(quantity)

        response = self._whole_response(forms, output, signals, onset, effort)
        final_level, swing, drift = _asymptote(response, forms)
        if onset > 0:
            without_step = [signal.without_edges_from(onset) for signal in signals]
            earlier = _asymptote(
                self._whole_response(forms, output, without_step, onset, effort), forms
            )
            first_level = earlier.level
            drift = drift + earlier.drift
        elif self._has_start or changes:
            first_level = forms.direct[:, 0, output] @ self._initial_inputs
        else:  # a constant input is itself the step, from rest
            first_level = np.zeros(len(final_level))

        height = final_level - first_level
        least_height = np.maximum(_LEAST_HEIGHT * response.errors, drift / _MOST_DRIFT)
        has_levels = (np.abs(height) > least_height) & (swing < _MOST_SWING * np.abs(height))
        # The step is scaled to go from -1 to 0, from the time 0 on. One without levels stays at 0.
        factors = np.where(has_levels, 1 / height, 0.0)
        step = replace(response.affine(factors, -final_level), starts=response.starts - onset)
        values, errors = _read_unit_step(quantity, step, swing * np.abs(factors))
        return np.where(has_levels, values, np.nan), errors

    def _acting_inputs(self, forms: ModalForms, output: int) -> list[Signal]:
        """The signals that move this output, without the one that sets an initial state.

        An input's effect is its size times a rough gain, summed over all modes and samples.
        """
        # Within the run, a slow mode gains no more than an integrator does.
        rates = np.maximum(np.abs(forms.poles), 1 / self._end)[:, :, None]
        gains = (np.abs(forms.residues[:, :, output]) / rates).sum(axis=(0, 1))
        gains += np.abs(forms.direct[:, :, output]).sum(axis=(0, 1))
        sizes = [
            np.abs(signal(np.append(signal.knots, self._end))).max() for signal in self._signals
        ]
        effects = gains * sizes
        acts = effects > _NO_EFFECT * effects.max()
        inputs = self._signals[:-1] if self._has_start else self._signals
        return [signal for column, signal in enumerate(inputs) if acts[column]]

    def _whole_response(
        self,
        forms: ModalForms,
        output: int,
        signals: Sequence[Signal],
        onset: float,
        effort: Effort,
    ) -> Response:
        """The response to `signals` from the onset on, until nothing more can happen.

        Its last piece starts at the last knot of the signals. It lasts until all damped modes and
        decaying inputs have died away, and undamped modes have swung several times.
        """
        last_knot = max(onset, *(signal.knots.max(initial=0.0) for signal in signals))
        starts = piece_starts(signals, (onset, last_knot))
        lifetimes = np.where(forms.is_undamped, 0.0, _TIME_CONSTANTS / -forms.poles.real)
        is_ringing = forms.is_undamped & ~forms.is_at_zero
        periods = np.where(is_ringing, 2 * np.pi / np.abs(forms.poles), 0.0)
        last_lengths = np.maximum(lifetimes, _PERIODS * periods).max(axis=1, initial=0.0)
        for signal in signals:
            rates = signal.pieces(starts[-1:], np.ones(1)).rates.real
            input_lifetime = (_TIME_CONSTANTS / -rates[rates < 0]).max(initial=0.0)
            last_lengths = np.maximum(last_lengths, input_lifetime)
        # Where nothing decays or swings, the last piece is as long as the run.
        last_lengths = np.where(last_lengths > 0, last_lengths, self._end)
        response = modal_response(forms, output, signals, starts, last_lengths, effort)
        return response.on_pieces(slice(int(np.searchsorted(starts, onset)), None))


def _has_a_later_edge(signals: Sequence[Signal], onset: float, cutoff: float) -> bool:
    """Whether the inputs come to rest after the onset, and then change again before `cutoff`."""
    instant = INSTANT * cutoff  # a negligible span that floats still resolve
    first_edges = [signal.without_edges_from(onset + instant) for signal in signals]
    moving = [edge for edge in first_edges if edge.next_change(onset) is not None]
    at_rest_from = max([onset, *(edge.knots.max() for edge in moving)])
    changes = (signal.next_change(at_rest_from + instant) for signal in signals)
    return any(time is not None and at_rest_from + 2 * instant < time < cutoff for time in changes)


def _asymptote(response: Response, forms: ModalForms) -> _Asymptote:
    """The long run of a response, from the polynomial and the exponentials of its last piece.

    In time, undamped modes come as near as one likes to the sum of their amplitudes, which is the
    swing. Terms with the same exponent are added first, as they may cancel for ever.

    The polynomial and the exponentials are functions of an x that runs from 0 to 1 over the piece.
    """
    polynomial = response.polynomial[:, :, -1]  # (power, sample)
    exponents = response.exponents[:, :, -1]  # (term, sample), over the whole piece
    # The piece is so long that a damped term has an exponent of -_TIME_CONSTANTS or less.
    is_lasting = exponents.real > -_TIME_CONSTANTS / 2
    amplitudes = response.amplitudes[:, :, -1] * is_lasting
    swing = np.zeros(polynomial.shape[1])
    if amplitudes.any():
        for exponent in exponents:
            is_same = np.abs(exponents - exponent) <= _SAME_MODE * np.abs(exponent)
            # Each of the equal terms brings its share of their sum.
            swing += np.abs((amplitudes * is_same).sum(axis=0)) / is_same.sum(axis=0)
    has_integrator = forms.is_at_zero.any(axis=1)
    drift = np.abs(polynomial[1:]).sum(axis=0) * has_integrator
    return _Asymptote(polynomial[0], swing, drift)


def _read_unit_step(quantity: Quantity, step: Response, swing: Array) -> tuple[Array, Array]:
    """The values and their errors, for a `step` from -1 to 0 that keeps a `swing` about 0.

    Each error is that of the search for the peak or the crossings, plus the effect of the
    response's own error. The latter counts as 0 up to NEGLIGIBLE_ERROR, where it is mere rounding.
    """
    step_errors = np.where(step.errors > NEGLIGIBLE_ERROR, step.errors, 0.0)
    if quantity.of == "overshoot":
        return _overshoot(step, swing, step_errors)
    if quantity.of == "rise_time":
        return _rise_time(step, step_errors)
    return _settling_time(step, swing, step_errors, quantity.band)


def _overshoot(step: Response, swing: Array, step_errors: Array) -> tuple[Array, Array]:
    """The highest value above 0, and its error, in percent. It is at least the lasting swing."""
    excess, search_errors = supremum(step, swing)
    # An excess counts as none only if it is both within the response's error and mere rounding.
    excess = np.where(excess > np.minimum(step.errors, NEGLIGIBLE_ERROR), excess, 0.0)
    # The response's error moves the top, and also the height that it is a share of.
    return 100 * excess, 100 * (search_errors + step_errors * (1 + excess))


def _rise_time(step: Response, step_errors: Array) -> tuple[Array, Array]:
    """The time from first reaching RISE_FROM of the height to first reaching RISE_TO; its error."""
    begins, begin_errors = time_of_reaching_zero(step.affine(1.0, 1 - RISE_FROM))
    ends, end_errors = time_of_reaching_zero(step.affine(1.0, 1 - RISE_TO))
    times = ends - begins
    # An error of the level moves a crossing by that error over the slope. The slope is taken to be
    # what is left of the height, over the rise time.
    return times, begin_errors + end_errors + times * step_errors / (1 - RISE_TO)


def _settling_time(
    step: Response, swing: Array, step_errors: Array, band: float
) -> tuple[Array, Array]:
    """The last time outside `band` or with an impulse, and its error; NaN if it never settles."""
    settles = swing < band
    # The band's edges move to -1 and 1. A step that never settles becomes 0, to save its search.
    scaled = step.affine(np.where(settles, 1.0, 0.0) / band)
    last_above, errors_above = time_of_reaching_zero(scaled.affine(1.0, -1.0), backwards=True)
    last_below, errors_below = time_of_reaching_zero(scaled.affine(-1.0, 1.0), backwards=True)
    last_impulse = np.where(step.impulses != 0, step.starts, 0.0).max(axis=1)
    times = np.fmax(np.fmax(last_above, last_below), last_impulse)
    # As for a rise time, with the slope taken to be the band over the settling time.
    errors = np.maximum(errors_above, errors_below) + times * step_errors / band
    return np.where(settles, times, np.nan), errors
