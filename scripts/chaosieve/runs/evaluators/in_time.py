"""The quantities of a transient, from modal forms. No grid of times has a say in them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaosieve.model.signals import Signal, smooth_steps
from chaosieve.runs.evaluators.quantity import OF_A_STEP, RISE_FROM, RISE_TO, Quantity
from chaosieve.solvers.modes.form import ModalForms
from chaosieve.solvers.modes.response import Effort, Response, modal_response
from chaosieve.solvers.modes.response_integrals import mean, mean_square
from chaosieve.solvers.modes.response_search import first_reaching, highest
from chaosieve.solvers.time.steady import held_levels
from chaosieve.support.arrays import Array, blocks

_TERMS_IN_A_BATCH = 1e5  # samples times pieces times modes
_INSTANT = 1e-12  # of the run: the length of a piece of which only the first value is read
_ROUNDING = 1e-7  # of a response's size; a smaller error is not reported
_MOST_ROUNDED = 1e-8  # of that size, by which a value may move to a round number
_TIME_CONSTANTS = 60.0  # after which the slowest mode is gone, even among modes that cancel
_LEAST_PERIODS = 10.0  # of the slowest undamped mode, for which a step is followed
_LEAST_WAY = 10.0  # times the response's error; a step that moves an output less has no levels
_NO_EFFECT = 1e-9  # of the strongest input's, on an output
_SAME_MODE = 1e-10  # the relative distance of two undamped poles that never drift apart
_ROUND_DIGITS = 4  # of a limit that a design is meant to reach exactly
_ENDLESS = 1e6  # ways: so large a swing is that of a double undamped mode, which grows for ever
_DRIFT = 1e-6  # of the way: an output that an integrator moves by more has no final level


class Transients:
    """Reads quantities in time of a system under `signals`, in a run that lasts until `end`.

    If the system `has_start`, its last input is the unit step that sets its initial state.
    `with_several_steps` collects the step's quantities whose window holds more than one.
    """

    def __init__(self, signals: Sequence[Signal], end: float, has_start: bool) -> None:
        self.signals, self.end, self._has_start = signals, end, has_start
        # What an offset or an initial state feeds through is no part of a step at t = 0.
        self._first_inputs = held_levels([signal.from_steady() for signal in signals])
        if has_start and signals:
            self._first_inputs[-1] = 1.0
        self.with_several_steps: set[Quantity] = set()
        self._held = held_levels(signals)

    def read(self, forms: ModalForms, quantity: Quantity, effort: Effort) -> tuple[Array, Array]:
        """Each sample's value, which is NaN where it has none, and its error."""
        pieces = len(_piece_starts(self.signals, self.window(quantity)))
        size = _TERMS_IN_A_BATCH / pieces / (forms.poles.shape[1] + 1)
        read = self._of_a_step if quantity.of in OF_A_STEP else self._of_a_window
        results = np.empty((2, len(forms.poles)))
        with np.errstate(all="ignore"):
            for rows in blocks(len(forms.poles), size):
                results[:, rows] = read(forms.rows(rows), quantity, effort)
        return results[0], results[1]

    def window(self, quantity: Quantity) -> tuple[float, float]:
        if quantity.of == "value":
            return quantity.at, quantity.at
        if quantity.of == "final":
            return self.end, self.end
        return quantity.between or (0.0, self.end)

    def _of_a_window(
        self, forms: ModalForms, quantity: Quantity, effort: Effort
    ) -> tuple[Array, Array]:
        start, stop = self.window(quantity)
        starts = _piece_starts(self.signals, (start, stop))
        whole = modal_response(
            forms, quantity.output, self.signals, starts, _INSTANT * self.end, effort
        ).affine(1.0, self._held_outputs(forms, quantity.output))
        inside = whole.on(slice(int(np.searchsorted(starts, start)), -1))
        last = whole.first_values[:, -1]
        values, search_errors = _window_value(quantity.of, inside, last)
        sizes = _size(whole, np.abs(values))
        errors = whole.errors + search_errors
        values = _round_if_near(values, np.minimum(whole.errors, _MOST_ROUNDED * sizes))
        return values, np.where(errors <= _ROUNDING * sizes, 0.0, errors)

    def _held_outputs(self, forms: ModalForms, output: int) -> Array:
        """The output under the inputs that have been held for ever."""
        if not self._held.any():
            return np.zeros(len(forms.poles))
        return forms.at(np.zeros((len(forms.poles), 1)))[0][:, 0, output].real @ self._held

    def _of_a_step(
        self, forms: ModalForms, quantity: Quantity, effort: Effort
    ) -> tuple[Array, Array]:
        start, stop = self.window(quantity)
        acting = self._acting_inputs(forms, quantity.output)
        changes = [signal.next_change(start) for signal in acting]
        onset = min((time for time in changes if time is not None), default=start)
        # A step that begins after the run has ended is still that run's step.
        cut = stop if onset < stop else onset * (1 + _INSTANT)
        signals = [signal.held_from(cut) for signal in self.signals]
        if _has_a_later_edge(acting, onset, cut):
            self.with_several_steps.add(quantity)
        response = _for_ever(forms, quantity.output, signals, onset, self.end, effort)
        after, swing, drift = _asymptote(response, forms)
        before = np.zeros(len(after))
        if onset > 0:
            earlier = [signal.held_from(onset) for signal in signals]
            prelude = _for_ever(forms, quantity.output, earlier, onset, self.end, effort)
            before, _, earlier_drift = _asymptote(prelude, forms)
            drift = drift + earlier_drift
        elif self._has_start or any(time is not None for time in changes):
            before = forms.direct[:, 0, quantity.output] @ self._first_inputs
        way = after - before
        has_levels = np.abs(way) > np.maximum(_LEAST_WAY * response.errors, drift / _DRIFT)
        has_levels &= swing < _ENDLESS * np.abs(way)
        # From here on the step goes from -1 to 0; one without levels stays at 0.
        factors = np.where(has_levels, 1 / way, 0.0)
        step = replace(response.affine(factors, -after), starts=response.starts - onset)
        values, errors = _step_value(quantity, step, swing * np.abs(factors))
        return np.where(has_levels, values, np.nan), errors

    def _acting_inputs(self, forms: ModalForms, output: int) -> list[Signal]:
        """Those that move the output, without the one that sets an initial state."""
        inputs = self.signals[:-1] if self._has_start else self.signals
        rates = np.maximum(np.abs(forms.poles), 1 / self.end)[:, :, None]
        gains = (np.abs(forms.residues[:, :, output]) / rates).sum(axis=(0, 1))
        gains += np.abs(forms.direct[:, :, output]).sum(axis=(0, 1))
        sizes = [np.abs(signal(np.append(signal.knots, self.end))).max() for signal in self.signals]
        effects = gains * sizes
        acts = effects > _NO_EFFECT * effects.max()
        return [signal for column, signal in enumerate(inputs) if acts[column]]


def _has_a_later_edge(signals: Sequence[Signal], onset: float, cut: float) -> bool:
    """Whether the inputs come to rest after the onset, and then change again."""
    firsts = [signal.held_from(onset + _INSTANT * cut) for signal in signals]
    moving = [first for first in firsts if first.next_change(onset) is not None]
    rests_from = max([onset, *(first.knots.max() for first in moving)])
    changes = (signal.next_change(rests_from + _INSTANT * cut) for signal in signals)
    return any(rests_from + 2 * _INSTANT * cut < (time or 0.0) < cut for time in changes)


def _piece_starts(signals: Sequence[Signal], window: tuple[float, float]) -> Array:
    """0, the ends of the window, and every knot up to its end."""
    starts = np.unique([0.0, *window])
    for signal in signals if len(starts) > 1 else ():
        starts = smooth_steps(signal, starts, signal.longest_step(window[1]))
    return starts


def _window_value(kind: str, inside: Response, last: Array) -> tuple[Array, Array]:
    """The values and the errors of their search. `last` is the output at the window's end."""
    no_errors = np.zeros(len(last))
    if kind in ("value", "final"):
        return last, no_errors
    if kind == "mean":
        return mean(inside), no_errors
    if kind == "rms":
        squares, errors = mean_square(inside)
        values = np.where(inside.impulses.any(axis=1), np.inf, np.sqrt(squares))
        return values, np.sqrt(squares + errors) - np.sqrt(squares)
    if kind == "max":
        return _highest(inside, last)
    if kind == "min":
        depths, errors = _highest(inside.affine(-1.0), -last)
        return -depths, errors
    tops, errors = _highest(inside, np.abs(last))
    peaks, more_errors = _highest(inside.affine(-1.0), tops)
    return peaks, np.maximum(errors, more_errors)


def _highest(response: Response, known: Array) -> tuple[Array, Array]:
    """As `highest`, but infinite where an impulse points upwards."""
    has_impulse = ~(response.impulses <= 0).all(axis=1)
    values, errors = highest(response, np.where(np.isfinite(known), known, -np.inf))
    return np.where(has_impulse | (known == np.inf), np.inf, values), errors


def _round_if_near(values: Array, errors: Array) -> Array:
    """The values, each as zero or a round number if it is one but for its error.

    A curve that only touches its limit must not seem to vary about it.
    """
    units = 10 ** (np.floor(np.log10(np.abs(values))) + 1 - _ROUND_DIGITS)
    rounded = np.where(np.abs(values) <= errors, 0.0, np.round(values / units) * units)
    return np.where(np.abs(rounded - values) <= errors, rounded, values)


def _size(response: Response, known: Array) -> Array:
    """Each sample's peak; or less, if that already shows its error to be rounding."""
    sizes = np.fmax(np.abs(response.first_values).max(axis=1), known)
    if not (response.errors > _ROUNDING * sizes).any():
        return sizes
    return np.maximum(highest(response, sizes)[0], highest(response.affine(-1.0), sizes)[0])


def _for_ever(
    forms: ModalForms,
    output: int,
    signals: Sequence[Signal],
    onset: float,
    end: float,
    effort: Effort,
) -> Response:
    """The response from the onset on, until the poles prove that nothing more can happen."""
    last_knot = max(onset, *(signal.knots.max(initial=0.0) for signal in signals))
    starts = _piece_starts(signals, (onset, last_knot))
    lives = np.where(forms.is_undamped, 0.0, _TIME_CONSTANTS / -forms.poles.real)
    is_ringing = forms.is_undamped & ~forms.is_at_zero
    periods = np.where(is_ringing, 2 * np.pi / np.abs(forms.poles), 0.0)
    horizons = np.maximum(lives, _LEAST_PERIODS * periods).max(axis=1, initial=0.0)
    for signal in signals:
        rates = signal.pieces(starts[-1:], np.ones(1)).rates.real
        horizons = np.maximum(horizons, (_TIME_CONSTANTS / -rates[rates < 0]).max(initial=0.0))
    horizons = np.where(horizons > 0, horizons, end)
    response = modal_response(forms, output, signals, starts, horizons, effort)
    return response.on(slice(int(np.searchsorted(starts, onset)), None))


def _asymptote(response: Response, forms: ModalForms) -> tuple[Array, Array, Array]:
    """The final level, the swing about it that never dies, and the drift over the last piece."""
    polynomial = response.polynomial[:, :, -1]
    lasts = response.exponents[:, :, -1].real > -_TIME_CONSTANTS / 2
    exponents, amplitudes = response.exponents[:, :, -1], response.amplitudes[:, :, -1] * lasts
    swings = np.zeros(len(polynomial[0]))
    for exponent in exponents if amplitudes.any() else ():
        is_same = np.abs(exponents - exponent) <= _SAME_MODE * np.abs(exponent)
        swings += np.abs((amplitudes * is_same).sum(axis=0)) / is_same.sum(axis=0)
    drifts = np.abs(polynomial[1:]).sum(axis=0) * forms.is_at_zero.any(axis=1)
    return polynomial[0], swings, drifts


def _step_value(quantity: Quantity, step: Response, swings: Array) -> tuple[Array, Array]:
    """The values and their errors, of a `step` that goes from -1 to 0 and then `swings`."""
    doubts = np.where(step.errors > _ROUNDING, step.errors, 0.0)
    if quantity.of == "overshoot":
        # Undamped modes come as near to the sum of their amplitudes as one likes, in time.
        excess, errors = _highest(step, swings)
        excess = np.where(excess > np.minimum(step.errors, _ROUNDING), excess, 0.0)
        return 100 * excess, 100 * (errors + doubts * (1 + excess))
    if quantity.of == "rise_time":
        begins, errors = first_reaching(step.affine(1.0, 1 - RISE_FROM))
        ends, more_errors = first_reaching(step.affine(1.0, 1 - RISE_TO))
        return ends - begins, errors + more_errors + (ends - begins) * doubts / (1 - RISE_TO)
    settles = swings < quantity.band
    # One that never settles is not searched.
    factors = settles / quantity.band
    scaled = step.affine(factors)
    above, errors = first_reaching(scaled.affine(1.0, -1.0), backwards=True)
    below, more_errors = first_reaching(scaled.affine(-1.0, 1.0), backwards=True)
    last_impulses = (step.starts * (step.impulses != 0)).max(axis=1)
    times = np.fmax(np.fmax(above, below), last_impulses)
    errors = np.maximum(errors, more_errors) + times * doubts / quantity.band
    return np.where(settles, times, np.nan), errors
