"""The runs that a sieve fits: given ones, or ones that are added as the basis grows."""

from dataclasses import dataclass

import numpy as np

from chaosieve.chaos.sieve.design import InducedLaw
from chaosieve.model.polynomials.basis import Basis
from chaosieve.runs.sampling.designs import draw_points, generator_for
from chaosieve.runs.sampling.source import Source
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ModelError

RUNS_FOR_A_TERM = 3.0
_MOST_TESTS_ADDED = 400
_MOST_LOST = 0.01
_FIRST_RUNS, _WORK_OF_THE_FIRST_RUNS = 200, 2.0  # a few runs can fit a line and miss a jump
_WORK_IN_A_BATCH = 0.15
_FEWEST_IN_A_BATCH, _AMPLE_IN_A_BATCH = 32, 200


@dataclass(frozen=True, eq=False)
class Runs:
    """Shapes: points (sample, parameter), y (sample, time, output), weights (sample).

    The last runs had no say in the choice of the basis. `test_weights` make those alone a fair
    sample, as `weights` make all of them; each sums to 1. `failed_points` are those of the runs
    that were left out, if any, and `failed_weights` theirs on the scale of `weights`.
    """

    points: Array
    y: Array
    weights: Array
    test_weights: Array
    failed_points: Array | None = None
    failed_weights: Array | None = None

    @classmethod
    def plain(cls, points: Array, y: Array) -> "Runs":
        weights = np.full(len(y), 1 / len(y))
        return cls(points, y, weights, weights)


class GrowingRuns:
    """Without a `design`, the points are those that suit each basis."""

    def __init__(self, source: Source, seed: int, design: str | None) -> None:
        self._source, self._seed, self._design = source, seed, design
        self._batch = int(
            np.clip(_WORK_IN_A_BATCH / source.work, _FEWEST_IN_A_BATCH, _AMPLE_IN_A_BATCH)
        )
        self._laws: list[tuple[InducedLaw, int]] = []
        self._points: list[Array] = []
        self._failed_points: list[Array] = []
        self._density = np.empty(0)
        self._y = np.empty((source.most_stored, *source.shape))  # costs memory once it is written
        self._faults: list[tuple[float, str]] = []

    @property
    def count(self) -> int:
        return len(self._density)

    @property
    def faults(self) -> tuple[float, str]:
        """The probability of a run that is unstable or fails, and the likeliest such fault."""
        drawn = sum(count for _, count in self._laws)
        return sum(own for own, _ in self._faults) / drawn, max(self._faults, default=(0, ""))[1]

    def more_for(self, terms: int) -> int:
        tests = max(self._batch, min(self.count // 5, _MOST_TESTS_ADDED))
        least = min(_FIRST_RUNS, int(_WORK_OF_THE_FIRST_RUNS / self._source.work))
        return max(max(int(RUNS_FOR_A_TERM * terms), least) - self.count, tests)

    def __call__(self, basis: Basis) -> Runs:
        count, batch, old = self.more_for(len(basis)), len(self._points), self.count
        law = InducedLaw(basis if self._design is None else Basis.of_degree(basis.parameters, 0))
        if self._design is None:
            points = law.draw(count, generator_for(self._seed, "samples", batch))
        else:
            points = draw_points(basis.parameters, count, self._seed, self._design, batch=batch)
        if old + count > len(self._y):
            self._y = np.concatenate([self._y[:old], np.empty((count, *self._source.shape))])
        y, density = self._y[old : old + count], law.density(points)
        y[:], faults = self._source.run(points)
        self._faults += [(1 / density[sample], text) for sample, text in faults.items()]
        if not (kept := np.isfinite(y).all(axis=(1, 2))).all():
            too_many = np.sum(1 / density[~kept]) > max(_MOST_LOST * count, 4)
            if kept.sum() < 2 or (too_many and not self._source.lenient):
                raise ModelError(faults[int(np.where(kept, np.inf, density).argmin())])
            self._failed_points.append(points[~kept])
            y[: kept.sum()], points, density = y[kept], points[kept], density[kept]
        # Each point is weighted as if it came from the mixture of all batches' laws.
        if old:
            self._density += count * law.density(np.concatenate(self._points))
        earlier = sum(size * own.density(points) for own, size in self._laws)
        self._density = np.append(self._density, earlier + count * density)
        self._laws.append((law, count))
        self._points.append(points)
        failed_points = failed_weights = None
        if self._failed_points:
            failed_points = np.concatenate(self._failed_points)
            mixture = np.sum([size * law.density(failed_points) for law, size in self._laws], 0)
            failed_weights = 1 / mixture / np.sum(1 / self._density)
        return Runs(
            np.concatenate(self._points),
            self._y[: self.count],
            weights=1 / self._density / np.sum(1 / self._density),
            test_weights=1 / density / np.sum(1 / density),
            failed_points=failed_points,
            failed_weights=failed_weights,
        )
