"""The cheapest way to run a model many times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.support import limits
from chaosieve.support.arrays import Array

_MOST_STORED_VALUES = 4e7
_RUNS_ALWAYS_STORED = 1024
_RARE = 0.01  # of a batch
_REDUCED_FAILS = (
    "the reduced model is unstable, and the full one may be. Narrow the distributions under "
    "`parameters`, or cut their tails with `truncated_normal`."
)


@dataclass(frozen=True)
class Source:
    """`run` maps points to outputs and to faults by sample, as `Simulator.attempt` does.

    `work` is that of one run, and `shape` its (time, output). If it is `lenient`, faults may be
    as many as they like.
    """

    run: Callable[[Array], tuple[Array, dict[int, str]]]
    work: float
    shape: tuple[int, int]
    lenient: bool = False

    def dropping_faults(self) -> "Source":
        def run(points: Array) -> tuple[Array, dict[int, str]]:
            outputs, faults = self.run(points)
            outputs[list(faults)] = np.nan
            return outputs, faults

        return Source(run, self.work, self.shape, lenient=True)

    @property
    def most_stored(self) -> int:
        return most_stored(self.shape[0] * self.shape[1])


def most_stored(series: int) -> int:
    """How many runs of this many values a job may hold."""
    least = min(_RUNS_ALWAYS_STORED, limits.ARRAY_ENTRIES // series)
    return int(max(least, _MOST_STORED_VALUES / series))


def reduced_source(
    reduced: Simulator, full: Callable[[], Simulator], shape: tuple[int, int]
) -> Source:
    """Where the reduced model fails more than rarely, the full one takes those runs."""
    full = cache(full)

    def run(points: Array) -> tuple[Array, dict[int, str]]:
        outputs = reduced.where_sure(points)
        failed = np.flatnonzero(np.isnan(outputs[:, 0, 0]))
        if len(failed) <= max(1, _RARE * len(points)):
            return outputs, dict.fromkeys(failed.tolist(), _REDUCED_FAILS)
        outputs[failed], faults = full().attempt(points[failed])
        return outputs, {int(failed[sample]): text for sample, text in faults.items()}

    return Source(run, reduced.work, shape)
