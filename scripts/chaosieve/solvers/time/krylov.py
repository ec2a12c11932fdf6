"""The transient of a large stiff system or DAE, from a shift-and-invert Krylov model.

With K = (shift E - A)^-1 E, and b = (shift E - A)^-1 B for one input, the system reads
x + K (x' - shift x) = b u. An eigenvalue k of K stands for the pole shift - 1 / k. After m steps,
Arnoldi's relation K V = V H + h v e_m^T gives the model x = V z, z + H (z' - shift z) = e_1 |b| u.
It also gives the residual that this x leaves in the full system: h (z_m' - shift z_m) v.

A model is accepted if that residual is small at every output time and at every frequency that
rings, if it blows up only where the system does, and if small changes of H do not show. It is not
compared with a model of another size: two that have both not reached an output agree perfectly.
A frequency "rings" if the input may start an oscillation there that lasts to an output time.
"""

import logging
from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Arnoldi, Operator, norm
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.descriptor import POLYNOMIAL_TERMS, realise
from chaosieve.solvers.time.exponential import Realisation, propagate
from chaosieve.solvers.time.jumps import direct_part
from chaosieve.solvers.time.ringing import find_ringing
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import Progress

logger = logging.getLogger(__name__)

# The usual shift is this many times the geometric mean of 1 / step and 1 / (the run's length). It
# is a rule of thumb: a model resolves the poles near its shift first, so it trades slow for fast.
_SHIFT_FACTOR = 9

_TOLERANCE = 1e-8  # of each output's peak, for what the residual can add to it
# The same, once the basis cannot grow or the error falls too slowly. It is also the most by which
# perturbing H may ever change an output.
_LAST_RESORT = 3e-7
_STATE_ROUNDING = 1e-13  # of the largest state: an error that is allowed in any case
_FIRST_SIZE = 20  # vectors, in the first model that is tested
_SIZE_GROWTH = 1.15  # from one test to the next; it trades needless vectors for dear tests
_DEAR_FROM = 200  # vectors; from here on, slow progress is a reason to accept `_LAST_RESORT`
_GOOD_PROGRESS = 10  # the factor by which the error must then fall from one test to the next

# Very fast poles of a model count as "instant": they follow the input at once, and are not
# integrated. These margins keep every pole that matters from being taken for one.
_POLES_MAY_GROW_BY = 30.0  # a factor on their nominal size, at other values of the parameters
_INSTANT_TIME_CONSTANTS = 300  # that must pass between a change of the input and an output time
_INSTANT_OVER_INPUT = 1e3  # times the input's rate, so that a few derivatives of u give the mode
_INSTANT_OVER_SHIFT = 30  # times the shift, so that no pole near zero or near the shift is instant

_BLOW_UP_FROM = 2  # the exponent by which a mode grows over the run, from which it must be genuine
_RITZ_TOLERANCE = 1e-11  # the relative residual of a Ritz value that pins a pole down

_DEAD_AFTER = 30  # time constants; they leave 1e-13 of a mode
_MAX_AMPLIFICATION = 1e6  # of the rounding in H; beyond it, a model is tested by perturbing H
_HESSENBERG_ROUNDING = 4e-16  # of the largest entry of H: the size of that perturbation
_FEEDBACK_SHARE = 0.01  # of the residual: so little that a model's change is linear in it


def time_shift(grid: TimeGrid) -> float:
    """The real s at which to invert sE - A, for a model that serves the time scales of the grid."""
    return float(_SHIFT_FACTOR / np.sqrt(grid.step * grid.end))


@dataclass(frozen=True, eq=False)
class KrylovResponse:
    """The `outputs` (time, output) under one input, and the `unstable` poles that were pinned down.

    The system's states (time, state) are a multiple of the product of the two `state_factors`: the
    model's states, and the basis. Those are None if the input reaches no state.
    """

    outputs: Array
    unstable: Array
    state_factors: tuple[Array, Array] | None


@dataclass(frozen=True, eq=False)
class _Model:
    """A Krylov model, and its run for |b| = 1.

    `hessenberg` is H with the row h e_m^T below it. `states` (time, size) are the limits from the
    left of z. `poles` leave out the instant ones. `residual` is the largest at an output time.
    """

    hessenberg: Array
    states: Array
    poles: Array
    residual: float


class KrylovInput:
    """A solver for `signal` on the input `column` of any system with poles much like `spectrum`.

    `ringing` holds the oscillations that a model must resolve. Its `shortest_delay` is the least
    time from a change of the input to the next output time, and one step at most. `first_size` is
    the number of vectors with which the next model starts.
    """

    def __init__(self, spectrum: Spectrum, column: int, signal: Signal, grid: TimeGrid) -> None:
        self._spectrum = spectrum
        self._column = column
        self._signal = signal
        self._grid = grid
        self.ringing = find_ringing(spectrum, signal, grid)
        self.first_size = _FIRST_SIZE
        # No pole that matters lies further out, so what a model has there is decayed or infinite.
        beyond_all_poles = _POLES_MAY_GROW_BY * spectrum.fastest
        self._fastest_relevant_rate = max(
            min(_INSTANT_TIME_CONSTANTS / self.ringing.shortest_delay, beyond_all_poles),
            _POLES_MAY_GROW_BY * self.ringing.fastest,
            min(_INSTANT_OVER_INPUT * signal.fastest_rate(grid.end), beyond_all_poles),
        )

    def response(
        self, system: LinearSystem, solve: Operator, shift: float, capacity: int, is_pilot: bool
    ) -> KrylovResponse:
        """The response from rest. Raises ConvergenceError if `capacity` vectors do not suffice.

        `solve` applies (shift E - A)^-1. The pilot is the first of many systems of one structure.
        It also tests how much that structure amplifies a residual, and sets `first_size`.
        """
        outputs = np.zeros((self._grid.points, system.outputs))
        unstable = np.empty(0)
        state_factors = None
        if system.B[:, self._column].any():
            start = solve(system.B[:, self._column])
            arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, capacity)
            outputs, model = self._grow_until_accurate(system, arnoldi, shift, is_pilot)
            outputs *= norm(start)
            state_factors = model.states, arnoldi.vectors[: arnoldi.size]
            if is_pilot:
                self.first_size = arnoldi.size
            if (model.poles.real > 0).any():
                unstable = self._confirmed_unstable_poles(arnoldi, shift)
        peaks = np.abs(outputs).max(axis=0)
        # A model gives limits from the left of C x. Add D u and the jumps on output times.
        outputs += direct_part(
            system, self._spectrum, self._column, self._signal, self._grid, peaks
        )
        return KrylovResponse(outputs, unstable, state_factors)

    def _grow_until_accurate(
        self, system: LinearSystem, arnoldi: Arnoldi, shift: float, is_pilot: bool
    ) -> tuple[Array, _Model]:
        """C x for |b| = 1 from the first model that passes all tests, and that model."""
        progress = Progress("Krylov model")
        # The most by which a unit vector of states can move each output. Peaks are over time, and
        # in a Galerkin system over all coefficients of one of the model's outputs too.
        readout_norms = system.peak_per_output(np.sqrt(system.C.power(2).sum(axis=1)))
        size = self.first_size
        previous_error = np.inf
        while True:
            arnoldi.grow(size)
            size = arnoldi.size
            progress.report(f"{size} vectors")
            model = self._run_model(arnoldi.hessenberg[: size + 1, :size], shift)
            readout = (system.C @ arnoldi.vectors[:size].T).T
            outputs = model.states @ readout

            # An output that the input hardly reaches cannot beat the rounding of the states.
            rounding = _STATE_ROUNDING * readout_norms * np.abs(model.states).max()
            scale = system.peak_per_output(outputs) + rounding / _TOLERANCE + np.finfo(float).tiny
            residual = np.maximum(model.residual, self._ringing_residual(arnoldi, shift))
            error = (residual * readout_norms / scale).max() if np.isfinite(scale).all() else np.inf

            cannot_grow = arnoldi.is_invariant or size == arnoldi.capacity
            is_stalling = size >= _DEAR_FROM and not error < previous_error / _GOOD_PROGRESS
            allowed = _LAST_RESORT if cannot_grow or is_stalling else _TOLERANCE
            if error <= allowed and self._growth_is_genuine(arnoldi, shift, model.poles):
                for hessenberg, weight in self._perturbations(model, shift, is_pilot):
                    change = system.peak_per_output(
                        self._run_model(hessenberg, shift).states @ readout - outputs
                    )
                    if not (weight * change <= _LAST_RESORT * scale).all():
                        break
                else:  # no perturbation shows in the outputs
                    _log_if_above_tolerance(error)
                    return outputs, model
            if cannot_grow:
                raise ConvergenceError(f"The Krylov model did not converge with {size} vectors")
            previous_error = error
            size = int(size * _SIZE_GROWTH)

    def _run_model(self, hessenberg: Array, shift: float) -> _Model:
        """The model with this Hessenberg matrix, solved over the grid by the matrix exponential."""
        step = self._grid.step  # the unit of time of a realisation
        # In that unit, H is divided by the step and every rate is multiplied by it.
        reduced, poles = realise(
            hessenberg[:-1] / step, shift * step, self._instant_above(shift) * step
        )
        extended = _with_residual_output(reduced, shift * step)
        values = propagate(extended, 0, self._signal, self._grid)[0]
        # Taking off what jumps with the input leaves the limits from the left.
        input_jumps = self._signal.derivative_jumps(self._grid.times, step, POLYNOMIAL_TERMS + 1)
        values -= (extended.D[0, :, 0] @ input_jumps).T
        residual = np.abs(values[:, -1]).max() * abs(hessenberg[-1, -1]) / step
        return _Model(hessenberg, values[:, :-1], poles / step, float(residual))

    def _instant_above(self, shift: float) -> float:
        """The distance from the shift beyond which a pole counts as instant."""
        return max(self._fastest_relevant_rate, _INSTANT_OVER_SHIFT * shift)

    def _ringing_residual(self, arnoldi: Arnoldi, shift: float) -> float:
        """The largest residual at a frequency that rings, weighted by how strongly it rings.

        A mode that the basis lacks leaves at least its part of b in the residual at an s near its
        pole. That part is its static gain times |s / (shift - s)|, so the residual is divided by
        this factor.
        """
        if arnoldi.is_invariant or not len(self.ringing.frequencies):
            return 0.0
        # The probes are those s. At each, take the least residual that the Krylov space allows.
        probes = 1 / self._grid.end + 1j * self.ringing.frequencies
        residuals = arnoldi.polynomial_sizes(1 / (shift - probes)) ** -0.5
        return float((residuals * np.abs(shift / probes - 1) * self.ringing.strengths).max())

    def _growth_is_genuine(self, arnoldi: Arnoldi, shift: float, poles: Array) -> bool:
        """Whether the system is confirmed to have as many unstable poles as blow up in the model.

        Beside a model that blows up for no reason, any residual looks small.
        """
        growing = int(np.sum(poles.real * self._grid.end > _BLOW_UP_FROM))
        return growing == 0 or growing <= len(self._confirmed_unstable_poles(arnoldi, shift))

    def _confirmed_unstable_poles(self, arnoldi: Arnoldi, shift: float) -> Array:
        """The poles right of the axis whose Ritz values have converged, without instant ones."""
        values, residuals = arnoldi.ritz_values()
        sizes = np.abs(values)
        is_converged = residuals < _RITZ_TOLERANCE * sizes
        is_slow = sizes * self._instant_above(shift) > 1
        poles = shift - 1 / values[is_converged & is_slow]
        return poles[poles.real > 0]

    def _perturbations(
        self, model: _Model, shift: float, is_pilot: bool
    ) -> list[tuple[Array, float]]:
        """Pairs of a changed H that must give the same outputs, and a weight on its effect.

        One is changed by rounding. The other feeds a share of the residual back into a random
        state, as the full system feeds it into some state; its weight makes up for that share.
        The pilot gets both. A later system gets the first, if it may amplify rounding.
        """
        if not is_pilot and not self._may_amplify_rounding(model.poles, shift):
            return []
        hessenberg = model.hessenberg
        noise = np.random.default_rng(0).standard_normal(hessenberg.shape)
        rounded = hessenberg + _HESSENBERG_ROUNDING * np.abs(hessenberg).max() * np.triu(noise, -1)
        if not is_pilot:
            return [(rounded, 1.0)]
        fed_back = hessenberg.copy()
        fed_back[:, -1] += _FEEDBACK_SHARE * hessenberg[-1, -1] * noise[:, 0] / norm(noise[:, 0])
        return [(rounded, 1.0), (fed_back, 1 / _FEEDBACK_SHARE)]

    def _may_amplify_rounding(self, poles: Array, shift: float) -> bool:
        """Whether the rounding of H could show in the outputs of a model with these poles.

        That is assumed in a DAE of index 2 or more. Else, an error e in 1 / (shift - pole) moves
        the pole by e |shift - pole|^2, and that adds up for as long as its mode lasts. Rounding
        makes e a share of the largest eigenvalue of H, 1 / min |shift - pole|.
        """
        if self._spectrum.index > 1:
            return True
        distances = np.abs(shift - poles)
        lifetimes = 1 / np.maximum(-poles.real, 1 / self._grid.end)
        reaches_an_output = poles.real * self.ringing.shortest_delay > -_DEAD_AFTER
        sensitivity = (distances**2 * lifetimes * reaches_an_output).max(initial=0.0)
        return bool(sensitivity > _MAX_AMPLIFICATION * distances.min(initial=np.inf))


def _log_if_above_tolerance(error: float) -> None:
    if error > _TOLERANCE:
        logger.info("The Krylov model ends at a residual of %.0e of the output's peak.", error)


def _with_residual_output(reduced: Realisation, shift: float) -> Realisation:
    """A batch of one model whose outputs are z, with the further output z_m' - shift z_m.

    A realisation is x' = F x + G u, with direct terms D (batch, output, input, k) on the input's
    derivatives u^(k). For z_m = c x + sum_k d_k u^(k), the derivative is
    c F x + c G u + sum_k d_k u^(k+1). So the direct terms reach one derivative further.
    """
    last_readout = reduced.C[0, -1]
    readout = np.vstack([reduced.C[0], last_readout @ reduced.F[0] - shift * last_readout])
    direct = np.pad(reduced.D[0, :, 0], [(0, 1), (0, 1)])
    last_direct = direct[-2]
    direct[-1] = np.append(last_readout @ reduced.G[0], last_direct[:-1]) - shift * last_direct
    return Realisation(reduced.F, reduced.G, readout[None], direct[None, :, None])
