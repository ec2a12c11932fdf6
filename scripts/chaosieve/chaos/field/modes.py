"""The modes to which a field's runs are compressed: a few curves in time, and a few over outputs.

A run less a `centre` is about  sum_ab time_modes[a, t] amplitudes[a, b] output_modes[b, o]. The
modes come from *pilot* runs, by a proper orthogonal decomposition along each of the two axes (a
higher-order SVD). Each output counts relative to its *spread*, the root of the time mean of its
variance, so that neither its unit nor its size matters.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.field.readings import ALL_RUNS_FAIL, Frame, Readings
from chaosieve.chaos.field.squares import qr_triangle
from chaosieve.chaos.field.thresholds import LEAST_RELATIVE_SPREAD
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

logger = logging.getLogger(__name__)

# Stands for the spread of an output that is zero, so that any other value shows as an error.
_SPREAD_OF_ZERO = 1e-100

# The first pilots, which are held together to give each output a rough scale.
_FIRST_PILOTS = 8
# The later ones come in rounds, each of which first tests the modes so far on this many.
_TEST_PILOTS = 16
# If the test fails, a round adds these, so that the pilots about double.
_FURTHER_PILOTS = (0, 16, 48, 112, 240, 0)
# The most sets of `_FIRST_PILOTS` that are tried, where runs fail.
_MOST_FIRST_TRIES = 32
# The share of the aim that the dropped modes of either axis may hold, summed over all outputs in
# squares. It bounds the error of each, and a usual output errs far less.
_DROPPED_SHARE = 0.2
# The share of the aim that each output may lose in a round's test.
_TOLERATED_SHARE = 0.25
# The factor by which a round must cut the excess over that, for another to be worth its runs.
_LEAST_PROGRESS = 0.9
# Bounds the work of a decomposition.
_MOST_MODES = 300
# Bounds the amplitudes of a run, so that a thousand runs can be stored.
_MOST_AMPLITUDES = 40_000
# Random mixtures beyond the modes that are wanted of them, which makes those accurate.
_OVERSAMPLING = 20
# Beyond every batch of the sieve, so that the pilots have a random stream of their own.
_FIRST_STREAM = 10_000


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes of a field.

    Attributes:
        frame: The coordinates in which the outputs weigh alike.
        centre: The mean readings of the first pilots, of shape (time, reading).
        root_weights: The roots of the weights of a mean over time, as a column.
        in_time: Orthonormal rows (mode, time), for curves that are multiplied by `root_weights`.
        in_frame: Orthonormal rows (mode, coordinate).
        least_spreads: For each output, the floor of its spread.
        losses: For each output, the mean squared error of compression on unseen pilots.
    """

    frame: Frame
    centre: Array
    root_weights: Array
    in_time: Array
    in_frame: Array
    least_spreads: Array
    losses: Array

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one run's amplitudes."""
        return len(self.in_time), len(self.in_frame)

    @property
    def time_modes(self) -> Array:
        """The curves (mode, time), which are orthonormal under the mean over time."""
        return self.in_time / self.root_weights.T

    @property
    def output_modes(self) -> Array:
        """The shapes (mode, output), in each output's unit."""
        return self.frame.to_outputs(self.in_frame)

    def amplitudes(self, readings: Array) -> Array:
        """The amplitudes (sample, time mode, output mode) of runs (sample, time, reading)."""
        by_time_mode = (self.in_time * self.root_weights.T) @ (readings - self.centre)
        return self.frame.from_readings(by_time_mode) @ self.in_frame.T


def find_modes(
    readings: Readings, parameters: Parameters, time_weights: Array, aim: float, seed: int
) -> Modes:
    """Modes that hold unseen runs to a small share of the spread error `aim`, if few enough can."""

    def pilots(count: int, round_number: int) -> Array:
        return draw_points(parameters, count, seed, batch=_FIRST_STREAM + round_number)

    root_weights = np.sqrt(time_weights)[:, None]
    first = _first_runs(readings, pilots(_MOST_FIRST_TRIES * _FIRST_PILOTS, 0))
    centre = first.mean(axis=0)
    first -= centre
    spreads = _root_mean_squares(readings, first, root_weights)
    least_spreads = _least_spreads(readings, centre, first, time_weights)
    scales = np.where(least_spreads > 0, np.maximum(spreads, least_spreads), 1.0)
    frame = Frame(readings.readout, scales)

    decomposition = _Decomposition(*readings.source.shape)
    decomposition.add(frame.from_readings(first) * root_weights)
    del first

    def snapshots_at(points: Array) -> Iterator[Array]:
        for runs, _ in readings.finite_runs(points):
            yield frame.from_readings(runs - centre) * root_weights

    last_excess = np.inf
    for round_number, further in enumerate(_FURTHER_PILOTS, start=1):
        points = pilots(_TEST_PILOTS + further, round_number)
        losses = decomposition.test_and_add(snapshots_at(points[:_TEST_PILOTS]), frame, aim)
        # In logarithms, so that a few hopeless outputs do not hide the progress of the others.
        excess = np.log(np.maximum(losses / (_TOLERATED_SHARE * aim * frame.scales) ** 2, 1)).sum()
        # With few times, the pilots so far may simply be fewer than the modes.
        could_fill_the_modes = decomposition.count * len(time_weights) > _MOST_MODES
        if excess == 0 or (could_fill_the_modes and excess > _LEAST_PROGRESS * last_excess):
            break
        last_excess = excess
        for snapshots in snapshots_at(points[_TEST_PILOTS:]):
            decomposition.add(snapshots)

    in_time, in_frame = decomposition.modes(aim)
    logger.info(
        "By %d runs, the field has %d modes in time and %d over its outputs.",
        decomposition.count,
        len(in_time),
        len(in_frame),
    )
    least_spreads = np.maximum(least_spreads, _SPREAD_OF_ZERO)
    return Modes(frame, centre, root_weights, in_time, in_frame, least_spreads, losses)


def _first_runs(readings: Readings, points: Array) -> Array:
    """The first `_FIRST_PILOTS` finite runs at the `points`, or a few more."""
    runs: list[Array] = []
    for some_points in points.reshape(-1, _FIRST_PILOTS, points.shape[1]):
        runs += [run for batch, _ in readings.finite_runs(some_points) for run in batch]
        if len(runs) >= _FIRST_PILOTS:
            return np.array(runs)
    raise ModelError(ALL_RUNS_FAIL)


def _root_mean_squares(readings: Readings, runs: Array, root_weights: Array) -> Array:
    """Each output's root mean square over time and the `runs` (sample, time, reading)."""
    if readings.readout is None:
        return np.sqrt(np.einsum("sto,sto,t->o", runs, runs, root_weights[:, 0] ** 2) / len(runs))
    # A Gram matrix would lose an output that is a small difference of large readings.
    triangle = qr_triangle((runs * root_weights).reshape(-1, runs.shape[2]))
    return np.linalg.norm(triangle @ readings.readout, axis=0) / np.sqrt(len(runs))


def _least_spreads(readings: Readings, centre: Array, runs: Array, time_weights: Array) -> Array:
    """The floor of each output's spread, from `runs` less their `centre`."""
    variances = np.einsum("str,str->tr", runs, runs) / len(runs)
    sizes = np.sqrt(time_weights @ (centre**2 + variances))
    if readings.readout is not None:
        sizes = sizes @ np.abs(readings.readout)
    return LEAST_RELATIVE_SPREAD * sizes


class _Decomposition:
    """The principal directions of all snapshots so far, along time and along the coordinates.

    Each direction is a row whose length is its singular value, so that it stands for the snapshots.
    """

    def __init__(self, times: int, coordinates: int) -> None:
        self._in_time = np.empty((0, times))
        self._in_frame = np.empty((0, coordinates))
        self._has_varied = np.zeros(coordinates, dtype=bool)
        self.count = 0

    def add(self, snapshots: Array) -> None:
        """Takes in more runs, of shape (sample, time, coordinate)."""
        self._in_time = _principal_rows(np.vstack([self._in_time, *snapshots.mT]))
        self._in_frame = _principal_rows(np.vstack([self._in_frame, *snapshots]))
        # Rounding must not give a share of the modes to an output that is constant.
        self._has_varied |= snapshots.any(axis=(0, 1))
        self._in_frame[:, ~self._has_varied] = 0.0
        self.count += len(snapshots)

    def test_and_add(self, batches: Iterable[Array], frame: Frame, aim: float) -> Array:
        """Each output's mean squared error on new snapshots, by the modes before they are added."""
        in_time, in_frame = self.modes(aim)
        earlier_count = self.count
        lost_squares = np.zeros(len(frame.scales))
        for snapshots in batches:
            kept = in_time.T @ (in_time @ snapshots @ in_frame.T @ in_frame)
            lost_squares += frame.squares(snapshots - kept)
            self.add(snapshots)
        return lost_squares / max(self.count - earlier_count, 1)

    def modes(self, aim: float) -> tuple[Array, Array]:
        """The fewest orthonormal rows for each axis that drop only a small share of the `aim`.

        That share is doubled until the amplitudes are few enough.
        """
        tolerance = _DROPPED_SHARE * aim
        while True:
            allowed = self.count * tolerance**2
            in_time = _leading_rows(self._in_time, allowed)
            in_frame = _leading_rows(self._in_frame, allowed)
            if len(in_time) * len(in_frame) <= _MOST_AMPLITUDES:
                return in_time, in_frame
            tolerance *= 2


def _principal_rows(rows: Array) -> Array:
    """Up to `_MOST_MODES` right singular vectors of `rows`, each times its singular value."""
    mixture_count = _MOST_MODES + _OVERSAMPLING
    if min(rows.shape) > mixture_count:  # a randomised range finder, along the rows
        mixtures = np.random.default_rng(0).standard_normal((rows.shape[1], mixture_count))
        rows = np.linalg.qr(rows @ mixtures)[0].T @ rows
    elif len(rows) > rows.shape[1]:
        rows = qr_triangle(rows)
    _, values, vectors = np.linalg.svd(rows, full_matrices=False)
    return values[:_MOST_MODES, None] * vectors[:_MOST_MODES]


def _leading_rows(rows: Array, allowed: float) -> Array:
    """The first `rows`, normalised, without the last ones whose squares sum to at most `allowed`.

    One is always kept, which is zero if nothing varies.
    """
    squares = np.einsum("ij,ij->i", rows, rows)
    count = max(np.count_nonzero(np.cumsum(squares[::-1]) > allowed), 1)
    return rows[:count] / np.sqrt(np.maximum(squares[:count, None], np.finfo(float).tiny))
