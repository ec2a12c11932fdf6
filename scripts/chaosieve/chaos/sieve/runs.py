"""The runs that the sieve fits: given ones, or ones that are added in batches as the basis grows.

The *sieve* grows a polynomial basis in rounds, and fits it to the runs by least squares in each.
A *source* runs the model at any points, and knows the work of one run.

A *run* is one solution of the model, at one point of the parameters. Points that are not drawn from
the parameters' laws carry importance weights. Every *density* here is relative to that of the laws,
so a weight is one over it. *Work* is in nominal seconds, which are counted and never timed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chaosieve.chaos.sieve.induced_law import InducedLaw
from chaosieve.model.polynomials.basis import Basis
from chaosieve.runs.sampling.designs import draw_points, generator_for
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

# A rule of thumb for a well conditioned least-squares fit, if the points are drawn to suit the
# basis.
RUNS_FOR_A_TERM = 3.0
# The fewest runs of the first batch, however small the basis: a few runs can fit a line and miss a
# jump.
_FIRST_RUNS = 200
# Nominal seconds. If those runs would take more, that minimum falls to what this affords.
_WORK_OF_THE_FIRST_RUNS = 2.0
# Nominal seconds. Each batch tests a fit, so its least size is the runs that this affords,
_WORK_OF_A_TEST = 0.15
# but no fewer than this, below which the error's estimate is too rough,
_FEWEST_TEST_RUNS = 32
# and no more than this, however cheap they are.
_AMPLE_TEST_RUNS = 200
# A large fit needs a larger test: a batch also has at least one run for so many earlier ones,
_EARLIER_RUNS_FOR_A_TEST_RUN = 5
# up to this many.
_MOST_TEST_RUNS = 400
# The share of a batch, by weight, that may fail before the study stops. It does not bind a
# `lenient` source, whose failures are expected.
_MOST_FAILED_SHARE = 0.01
# That share of a small batch is less than one run, so it is raised to so many runs of weight 1.
_FAILURES_ALWAYS_ALLOWED = 4


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of the model, with weights that make them a fair sample of the parameters' laws.

    Attributes:
        points: Of shape (sample, parameter).
        y: The outputs, of shape (sample, time, output).
        weights: One for each run. They sum to 1.
        test_weights: The weights of the *test runs* alone, which also sum to 1. These are the last
            runs: the newest batch, which played no part in choosing the basis; or all runs, if they
            were given and not grown.
        failed_points: The points of the runs that failed and were left out; None if none did.
        failed_weights: Their weights, on the scale of `weights`.
    """

    points: Array
    y: Array
    weights: Array
    test_weights: Array
    failed_points: Array | None = None
    failed_weights: Array | None = None

    @classmethod
    def equally_weighted(cls, points: Array, y: Array) -> "Runs":
        """Runs that all have the same weight, and are all test runs."""
        weights = np.full(len(y), 1 / len(y))
        return cls(points, y, weights, weights)


class _Batch(NamedTuple):
    """Runs that were drawn together."""

    law: InducedLaw
    drawn: int  # the number of its runs, with those that failed
    points: Array  # of those that did not fail


class _Fault(NamedTuple):
    """A run that was unstable or failed. If its outputs are finite, it is still fitted."""

    weight: float  # one over the density of its batch's law
    message: str


class GrowingRuns:
    """A store of runs of a `source`, which adds a batch for each new basis.

    Without a `design`, a batch comes from the *induced law* of its basis, whose density is a
    weighted mean of the polynomials' squares, and so reaches into the tails where they are large.
    With a design, such as "sobol", a batch follows the parameters' laws. Each run is weighted as if
    it came from the mixture of all batches' laws.
    """

    def __init__(self, source: Source, seed: int, design: str | None) -> None:
        self._source = source
        self._seed = seed
        self._design = design
        self._batches: list[_Batch] = []
        self._failed_points: list[Array] = []
        self._faults: list[_Fault] = []
        # At each stored run: the sum over the batches of their sizes times their laws' densities.
        self._mixture_density = np.empty(0)
        # Allocated at once, as the operating system gives memory only to rows that are written.
        self._y = np.empty((source.most_stored_runs, *source.shape))

    @property
    def count(self) -> int:
        """The number of stored runs, which leaves out the failed ones."""
        return len(self._mixture_density)

    @property
    def fault_probability(self) -> float:
        """The estimated chance, under the parameters' laws, that a run is unstable or fails."""
        drawn = sum(batch.drawn for batch in self._batches)
        return sum(fault.weight for fault in self._faults) / drawn

    @property
    def likeliest_fault(self) -> str:
        """The message of the faulty run with the largest weight; empty if there is none."""
        return max(self._faults).message if self._faults else ""

    def extend_for(self, basis: Basis) -> Runs:
        """Runs a further batch for this `basis`, and returns all runs, with that batch as the test.

        Runs whose outputs are not finite are left out. Raises ModelError if fewer than two of the
        batch remain, or if too many failed and the source is not `lenient`.
        """
        drawn = self._batch_size(len(basis))
        law, points = self._draw_batch(basis, drawn)
        points, density = self._run_and_store(points, law.density(points))

        if self.count:
            self._mixture_density += drawn * law.density(self._all_points())
        from_earlier = sum(batch.drawn * batch.law.density(points) for batch in self._batches)
        self._mixture_density = np.append(self._mixture_density, from_earlier + drawn * density)
        self._batches.append(_Batch(law, drawn, points))
        return self._weighted_runs(test_density=density)

    def _batch_size(self, terms: int) -> int:
        """How many runs to add: those that a fit of so many `terms` lacks, or enough to test it."""
        work = self._source.work
        first_runs = min(_FIRST_RUNS, int(_WORK_OF_THE_FIRST_RUNS / work))
        needed_to_fit = max(int(RUNS_FOR_A_TERM * terms), first_runs)
        tests_by_work = int(np.clip(_WORK_OF_A_TEST / work, _FEWEST_TEST_RUNS, _AMPLE_TEST_RUNS))
        tests_by_count = min(self.count // _EARLIER_RUNS_FOR_A_TEST_RUN, _MOST_TEST_RUNS)
        return max(needed_to_fit - self.count, tests_by_work, tests_by_count)

    def _draw_batch(self, basis: Basis, count: int) -> tuple[InducedLaw, Array]:
        """The law of the next batch, and its points."""
        number = len(self._batches)
        if self._design is None:
            law = InducedLaw(basis)
            return law, law.draw(count, generator_for(self._seed, "samples", number))
        # The constant polynomial induces the parameters' laws themselves.
        law = InducedLaw(Basis.of_degree(basis.parameters, 0))
        return law, draw_points(basis.parameters, count, self._seed, self._design, batch=number)

    def _run_and_store(self, points: Array, density: Array) -> tuple[Array, Array]:
        """Runs the model and stores the finite outputs; returns their `points` and `density`."""
        start = self.count
        stop = start + len(points)
        if stop > len(self._y):
            room = np.empty((len(points), *self._source.shape))
            self._y = np.concatenate([self._y[:start], room])
        y = self._y[start:stop]
        y[:], messages = self._source.run(points)
        self._faults += [_Fault(1 / density[row], message) for row, message in messages.items()]

        is_finite = np.isfinite(y).all(axis=(1, 2))
        if is_finite.all():
            return points, density
        failed_weight = np.sum(1 / density[~is_finite])
        allowed_weight = max(_MOST_FAILED_SHARE * len(points), _FAILURES_ALWAYS_ALLOWED)
        too_many_failed = failed_weight > allowed_weight and not self._source.lenient
        if is_finite.sum() < 2 or too_many_failed:
            heaviest_failure = int(np.where(is_finite, np.inf, density).argmin())
            raise ModelError(messages[heaviest_failure])
        self._failed_points.append(points[~is_finite])
        y[: is_finite.sum()] = y[is_finite]
        return points[is_finite], density[is_finite]

    def _all_points(self) -> Array:
        return np.concatenate([batch.points for batch in self._batches])

    def _weighted_runs(self, test_density: Array) -> Runs:
        """All stored runs. `test_density` is the newest batch's density at its own points."""
        total_weight = np.sum(1 / self._mixture_density)
        failed_points = None
        failed_weights = None
        if self._failed_points:
            failed_points = np.concatenate(self._failed_points)
            densities = [batch.drawn * batch.law.density(failed_points) for batch in self._batches]
            failed_weights = 1 / np.sum(densities, axis=0) / total_weight
        return Runs(
            self._all_points(),
            self._y[: self.count],
            weights=1 / self._mixture_density / total_weight,
            test_weights=1 / test_density / np.sum(1 / test_density),
            failed_points=failed_points,
            failed_weights=failed_weights,
        )
