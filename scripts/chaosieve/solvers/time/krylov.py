"""The transient of a large stiff system or DAE, from a shift-and-invert Krylov model.

With K = (shift E - A)^-1 E the system reads x + K (x' - shift x) = b u. Arnoldi's relation
K V = V H + h v e_m' gives the model x = V z, and with it the residual that this x leaves in the
full system: h (z_m' - shift z_m) v. A model is accepted on that residual, at every output time and
at every frequency that rings. A second model of another size has no say: two that have both not
reached an output agree perfectly.
"""

import logging
from dataclasses import dataclass

import numpy as np

from chaosieve.model.signals import Signal, TimeGrid
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.arnoldi import Arnoldi, Operator, norm
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.descriptor import POLYNOMIAL_TERMS, realise
from chaosieve.solvers.time.exponential import Realisation, propagate
from chaosieve.solvers.time.jumps import direct_part
from chaosieve.solvers.time.ringing import ringing
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import Progress

logger = logging.getLogger(__name__)
LARGEST_SIZE = 1200
_TOLERANCE = 1e-8
_LAST_RESORT = 3e-7
_SLOW_FROM = 200  # vectors; from here on each digit is dear
_FIRST_SIZE = 20
_GROWTH = 1.15
_STATE_ROUNDING = 1e-13
_POLES_MAY_GROW_BY = 30.0  # from their nominal size, at other values of the parameters


def time_shift(grid: TimeGrid) -> float:
    """A rate between those of one step and of the whole run, at which to invert sE - A."""
    return float(9 / np.sqrt(grid.step * grid.end))


@dataclass(frozen=True, eq=False)
class Response:
    """`outputs` has shape (time, output). `unstable` are poles that the model pinned down.

    The states, with shape (time, state), are a multiple of the product of the two `factors`.
    """

    outputs: Array
    unstable: Array
    factors: tuple[Array, Array] | None


@dataclass(frozen=True, eq=False)
class _Model:
    """`states` (time, size) are limits from the left; `residual` is the largest, in norm."""

    hessenberg: Array
    states: Array
    poles: Array
    residual: float


class KrylovInput:
    """The response to one input, of any system whose poles are much like `spectrum`."""

    def __init__(self, spectrum: Spectrum, column: int, signal: Signal, grid: TimeGrid) -> None:
        self._spectrum, self._column, self._signal, self._grid = spectrum, column, signal, grid
        self.ringing = ringing(spectrum, signal, grid)
        self.first_size = _FIRST_SIZE
        # No pole that matters lies further out, so what a model has there is decayed or infinite.
        decayed = min(300 / self.ringing.shortest_delay, _POLES_MAY_GROW_BY * spectrum.fastest)
        self._instant_above = max(
            decayed,
            _POLES_MAY_GROW_BY * self.ringing.fastest,
            min(1e3 * signal.rate(grid.end), _POLES_MAY_GROW_BY * spectrum.fastest),
        )

    def response(
        self, system: LinearSystem, solve: Operator, shift: float, capacity: int, pilot: bool
    ) -> Response:
        """`solve` applies (shift E - A)^-1.

        A `pilot` also measures how much its structure amplifies a residual, and its model's size
        is where those of the later systems start.
        """
        outputs, unstable = np.zeros((self._grid.points, system.outputs)), np.empty(0)
        factors = None
        if system.B[:, self._column].any():
            start = solve(system.B[:, self._column])
            arnoldi = Arnoldi(lambda x: solve(system.E @ x), start, capacity)
            outputs, model = self._converged(system, arnoldi, shift, pilot)
            outputs *= norm(start)
            factors = model.states, arnoldi.vectors[: arnoldi.size]
            if pilot:
                self.first_size = arnoldi.size
            if (model.poles.real > 0).any():
                unstable = self._sure_unstable_poles(arnoldi, shift)
        peaks = np.abs(outputs).max(axis=0)
        run = self._column, self._signal, self._grid
        outputs += direct_part(system, self._spectrum, *run, peaks)
        return Response(outputs, unstable, factors)

    def _converged(
        self, system: LinearSystem, arnoldi: Arnoldi, shift: float, pilot: bool
    ) -> tuple[Array, _Model]:
        progress, size, last_error = Progress("Krylov model"), self.first_size, np.inf
        reach = system.grouped(np.sqrt(system.C.power(2).sum(axis=1)))
        while True:
            arnoldi.grow(size)
            size = arnoldi.size
            progress.report(f"{size} vectors")
            model = self._model(arnoldi.hessenberg[: size + 1, :size], shift)
            readout = (system.C @ arnoldi.vectors[:size].T).T
            outputs = model.states @ readout
            # An output that the input hardly reaches cannot beat the rounding of the states.
            rounding = _STATE_ROUNDING * reach * np.abs(model.states).max()
            scale = system.grouped(outputs) + rounding / _TOLERANCE + np.finfo(float).tiny
            residual = np.maximum(model.residual, self._ringing_residual(arnoldi, shift))
            error = (residual * reach / scale).max() if np.isfinite(scale).all() else np.inf
            full = arnoldi.invariant or size == arnoldi.capacity
            slow = size >= _SLOW_FROM and not error < last_error / 10
            allowed = _LAST_RESORT if full or slow else _TOLERANCE
            if error <= allowed and self._growth_is_real(arnoldi, shift, model.poles):
                shaky = self._may_amplify_rounding(model.poles, shift)
                changes = (
                    factor * system.grouped(self._model(other, shift).states @ readout - outputs)
                    for other, factor in _shaken(model.hessenberg)[: 2 if pilot else int(shaky)]
                )
                if all((change <= _LAST_RESORT * scale).all() for change in changes):
                    break
            if full:
                raise ConvergenceError(f"The Krylov model did not converge with {size} vectors")
            last_error, size = error, int(size * _GROWTH)
        if error > _TOLERANCE:
            logger.info("The Krylov model ends at a residual of %.0e of the output's peak.", error)
        return outputs, model

    def _growth_is_real(self, arnoldi: Arnoldi, shift: float, poles: Array) -> bool:
        """Beside a model that blows up for no reason, any residual looks small."""
        growing = int(np.sum(poles.real * self._grid.end > 2))
        return not growing or growing <= len(self._sure_unstable_poles(arnoldi, shift))

    def _sure_unstable_poles(self, arnoldi: Arnoldi, shift: float) -> Array:
        values, residuals = arnoldi.ritz_values()
        sizes = np.abs(values)
        poles = shift - 1 / values[(residuals < 1e-11 * sizes) & (sizes * self._limit(shift) > 1)]
        return poles[poles.real > 0]

    def _limit(self, shift: float) -> float:
        return max(self._instant_above, 30 * shift)

    def _model(self, hessenberg: Array, shift: float) -> _Model:
        signal, grid, step = self._signal, self._grid, self._grid.step
        reduced, poles = realise(hessenberg[:-1] / step, shift * step, self._limit(shift) * step)
        # One more output: z_m' - shift z_m, in which z_m' holds one more derivative of u.
        dynamics, last = reduced.F[0], reduced.C[0, -1]
        direct = np.pad(reduced.D[0, :, 0], [(0, 1), (0, 1)])
        direct[-1] = np.append(last @ reduced.G[0], direct[-2, :-1]) - shift * step * direct[-2]
        readout = np.vstack([reduced.C[0], last @ dynamics - shift * step * last])
        joined = Realisation(reduced.F, reduced.G, readout[None], direct[None, :, None])
        values = propagate(joined, 0, signal, grid)[0]
        values -= (direct @ signal.leaps(grid.times, step, POLYNOMIAL_TERMS + 1)).T
        residual = np.abs(values[:, -1]).max() * abs(hessenberg[-1, -1]) / step
        return _Model(hessenberg, values[:, :-1], poles / step, float(residual))

    def _ringing_residual(self, arnoldi: Arnoldi, shift: float) -> float:
        """A mode that the model lacks leaves at least its own size in the residual near it."""
        if arnoldi.invariant or not len(self.ringing.frequencies):
            return 0.0
        probes = 1 / self._grid.end + 1j * self.ringing.frequencies
        residuals = arnoldi.polynomial_sizes(1 / (shift - probes)) ** -0.5
        return float((residuals * np.abs(shift / probes - 1) * self.ringing.strengths).max())

    def _may_amplify_rounding(self, poles: Array, shift: float) -> bool:
        """An error e in 1 / (shift - pole) moves the pole by e pole^2, for as long as it lives."""
        lives = 1 / np.maximum(-poles.real, 1 / self._grid.end)
        alive = poles.real * self.ringing.shortest_delay > -30
        growth = (np.abs(shift - poles) ** 2 * lives * alive).max(initial=0.0)
        return self._spectrum.index > 1 or growth > 1e6 * np.abs(shift - poles).min(initial=np.inf)


def _shaken(hessenberg: Array) -> list[tuple[Array, float]]:
    """H changed by its rounding, and by a share of the residual; and the inverse of that share."""
    noise = np.random.default_rng(0).standard_normal(hessenberg.shape)
    rounded = hessenberg + 4e-16 * np.abs(hessenberg).max() * np.triu(noise, -1)
    # The full system sends the residual on to some state; so does a change of H's last column.
    fed_back = hessenberg.copy()
    fed_back[:, -1] += 0.01 * hessenberg[-1, -1] * noise[:, 0] / norm(noise[:, 0])
    return [(rounded, 1.0), (fed_back, 100.0)]
