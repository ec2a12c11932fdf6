"""A reduced model whose transfer function H holds on a band of frequencies, at all parameters.

Each round solves the full model at new pairs of a parameter point and a frequency. These solves
first test the model so far. Where it fails, their states join its *directions*, the vectors on
which the full model is projected, and so do the states of the adjoint system. The error of H is
then the product of the errors of both kinds of states, which keeps even a deep stop band right.
"""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.reduction.orthogonalisation import new_direction
from chaosieve.runs.reduction.projection import Projection, most_reduced_states
from chaosieve.runs.reduction.training import LOSES_THE_DAMPING, Reduction
from chaosieve.runs.sampling.designs import draw_points, generator_for
from chaosieve.solvers.factors.sparse_lu import ShiftedFactors
from chaosieve.solvers.frequency.pencils import DensePencils
from chaosieve.solvers.poles.nominal import nominal_spectrum
from chaosieve.solvers.poles.spectrum import spectrum
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError
from chaosieve.support.progress import with_progress
from chaosieve.support.wording import format_percent

logger = logging.getLogger(__name__)

AIM = 3e-4  # the relative error of H at which the rounds stop
ACCEPTABLE = 3e-3  # the relative error up to which a model that misses the aim is still used
_LEARN_ABOVE = AIM / 3  # a solve with more error gives directions; the margin is for new pairs
_ROUNDS_THAT_COUNT = 4  # the error is the worst of these last rounds, as the model then stood
_MOST_ROUNDS = 40  # bounds the solves where the error does not fall

# An error counts against the gain |H| plus these floors.
GAIN_FLOOR = 1e-6  # of the peak gain from that input to that output; a smaller gain may err more
_FLOOR_OF_ALL = 1e-10  # of the largest peak, for an output that an input does not reach
_NEARLY_ZERO = 1e-300  # if all gains are 0

_NEW_SHARE = 1e-9  # of a solution that must lie outside the directions, to give a new one
_SPREAD_PAIRS = 6  # in a round, one in each equal part of the logarithmic band
_RESONANT_PAIRS = 3  # in a round, at most
_SHARPNESS = 10  # Im p / |Re p| of a pole p, above which it counts as a resonance
_BESIDE_A_POLE = 1e-4  # the relative distance of a pair from a resonance, which may be undamped


def reduce_on_band(system: RandomSystem, columns: Sequence[int], omegas: Array) -> Reduction:
    """A reduced model for the inputs `columns`, from the first to the last of the `omegas`.

    Its `errors` are each output's largest relative error in the latest rounds, of the model as it
    was in each. If no model is accurate enough, or the last is singular, the result says why.
    """
    if not system.is_plain:
        return Reduction(None, np.full(system.C.shape[0], np.nan), 0, LOSES_THE_DAMPING)
    trainer = _BandTrainer(system, columns, omegas[0])
    errors_by_round = []
    solves = 0
    for points, s in _rounds_of_pairs(trainer.projection.system, omegas):
        size = len(trainer.directions)
        model = trainer.model()
        errors = trainer.test_and_learn(model, points, s)
        solves += len(s)
        errors_by_round.append(errors.max(axis=(0, 2)))
        worst = np.max(errors_by_round[-_ROUNDS_THAT_COUNT:], axis=0)
        logger.info("%d directions err by %s.", size, format_percent(errors.max()))
        if worst.max() <= AIM or size == trainer.most_directions:
            break
    if model and not _has_a_regular_pencil(model):
        failure = "its projection is singular"
    elif model and worst.max() <= ACCEPTABLE:
        return Reduction(model, worst, solves)
    else:
        states = trainer.projection.order * size
        failure = f"with {states} states it still errs by {format_percent(min(worst.max(), 1))}"
    return Reduction(None, np.full(len(worst), np.nan), solves, failure)


class _BandTrainer:
    """Holds the orthonormal `directions` so far, as rows, and adds more where a model fails a test.

    A direction gives `projection.order` reduced states: 2 if a second-order form is kept, else 1.
    """

    def __init__(self, system: RandomSystem, columns: Sequence[int], lowest_omega: float) -> None:
        self.projection = Projection(system)
        self.most_directions = int(most_reduced_states(system) / self.projection.order)
        self.directions = np.empty((0, self.projection.size))
        self._columns = columns
        self._full = self.projection.system.with_inputs(columns)
        # The test basis, which combines the equations, is the directions times the first scaling.
        # A scaling holds a factor for each equation. This first rule ignores `lowest_omega`.
        self._rule = next(self.projection.test_basis_rules(lowest_omega))
        self._peaks = np.zeros(self._full.D.shape)  # the largest gains (output, input) so far

    def model(self) -> RandomSystem | None:
        """The reduced model on the directions so far; None while there are none."""
        return self.projection(self.directions, self._rule) if len(self.directions) else None

    def test_and_learn(self, model: RandomSystem | None, points: Array, s: Array) -> Array:
        """The relative errors (pair, output, input) of the `model` at pairs of a point and an s.

        They are 1 where it gives no value. A pair with a large error adds directions, for its
        worst output and input.
        """
        if model:
            reduced = DensePencils(model.with_inputs(self._columns), points)
            predicted = reduced.at(np.arange(len(s)), s)
        else:
            predicted = np.full((len(s), *self._peaks.shape), np.nan)
        errors = np.empty(predicted.shape)
        for pair in with_progress(range(len(s)), "solves"):
            sample = self._full.at(points[pair])
            solve = ShiftedFactors(sample, s[pair], many=True)
            states = solve(sample.B + 0j)
            exact = sample.C @ states + sample.D
            self._peaks = np.maximum(self._peaks, np.abs(exact))
            errors[pair] = self._relative_errors(predicted[pair], exact)
            if errors[pair].max() > _LEARN_ABOVE:
                output, column = np.unravel_index(errors[pair].argmax(), exact.shape)
                adjoint = solve.solve_adjoint(sample.C[[output]].toarray()[0] + 0j)
                self._add_directions(states[:, column], adjoint)
        return errors

    def _relative_errors(self, predicted: Array, exact: Array) -> Array:
        peaks = self._peaks
        scales = np.abs(exact) + GAIN_FLOOR * peaks + _FLOOR_OF_ALL * peaks.max() + _NEARLY_ZERO
        return np.nan_to_num(np.abs(predicted - exact) / scales, nan=1.0)

    def _add_directions(self, states: Array, adjoint: Array) -> None:
        """Adds the real and the imaginary parts of two complex solutions, while there is room.

        Of a second-order system, the positions (the first half of `states`) and the force equations
        (the second half of `adjoint`) are taken. The adjoint is divided by the scaling, so that it
        lies in the span of the test basis.
        """
        length = self.projection.size
        solutions = np.array([states[:length], adjoint[-length:] / self.projection.scalings[0]])
        for vector in np.vstack([solutions.real, solutions.imag]):
            direction = new_direction(self.directions, vector, _NEW_SHARE)
            if direction is not None:
                self.directions = np.vstack([self.directions, direction])
        self.directions = self.directions[: self.most_directions]


def _has_a_regular_pencil(model: RandomSystem) -> bool:
    """Whether the nominal sE - A is invertible at some s. That of a projected DAE need not be."""
    try:
        spectrum(balance(model).nominal)
    except ModelError:
        return False
    return True


def _rounds_of_pairs(system: RandomSystem, omegas: Array) -> Iterator[tuple[Array, Array]]:
    """For each round, parameter points (pair, parameter) and as many values s = i omega.

    The frequencies are spread at random over the band, with one on its lower and its upper end in
    turn. A few more lie at nominal resonances, as a model may lack one and show no error elsewhere.
    """
    low = omegas[0]
    high = omegas[-1]
    poles = nominal_spectrum(system).frontier  # of a large system, only estimates
    resonances = np.unique(poles.imag[poles.imag > _SHARPNESS * np.abs(poles.real)])
    resonances = resonances[(resonances > low) & (resonances < high)]
    for batch in range(_MOST_ROUNDS):
        generator = generator_for(0, "response", batch)
        positions = (np.arange(_SPREAD_PAIRS) + generator.random(_SPREAD_PAIRS)) / _SPREAD_PAIRS
        if batch % 2 == 0:
            positions[0] = 0.0
        else:
            positions[-1] = 1.0
        over_the_band = low * (high / low) ** positions
        resonant = generator.permutation(resonances)[:_RESONANT_PAIRS] * (1 + _BESIDE_A_POLE)
        chosen = np.append(over_the_band, resonant)
        yield draw_points(system.parameters, len(chosen), 0, "lhs", "reduction", batch), 1j * chosen
