"""A source of runs: a model, full or reduced, with the cost and the size of one run of it.

A fault is the message that says why a run is of no use, for example that it is unstable. Nominal
seconds are computed from the sizes of a problem, and never timed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from chaosieve.runs.sampling.simulation import SampleSolver, Simulator
from chaosieve.support import limits
from chaosieve.support.arrays import Array

_MOST_STORED_VALUES = 4e7  # 320 MB of outputs
_RUNS_ALWAYS_STORED = 1024  # even beyond that memory, if the limit on one array allows
_RARE_FAILURES = 0.01  # share of a batch that a reduced model may lose without a second try
_REDUCED_FAULT = (
    "the reduced model is unstable, and the full one may be. Narrow the distributions under "
    "`parameters`, or cut their tails with `truncated_normal`."
)


@dataclass(frozen=True)
class Source:
    """Something that runs a model at parameter points.

    `run` maps points (sample, parameter) to outputs (sample, time, output), and to the fault of
    each run that has one, by its row. `work` is the nominal seconds of one run, and `shape` its
    (time, output).

    A run with a fault may hold NaN or infinities, but an unstable one may also be finite. Callers
    leave out the runs that are not finite. They raise a fault as an error if next to none are left,
    or, unless the source is `lenient`, if more than a few are lost.
    """

    run: Callable[[Array], tuple[Array, dict[int, str]]]
    work: float
    shape: tuple[int, int]
    lenient: bool = False

    def with_faults_dropped(self) -> "Source":
        """A lenient copy of this source, in which each run with a fault gives NaN."""

        def run(points: Array) -> tuple[Array, dict[int, str]]:
            outputs, faults = self.run(points)
            outputs[list(faults)] = np.nan
            return outputs, faults

        return Source(run, self.work, self.shape, lenient=True)

    @property
    def most_stored_runs(self) -> int:
        """How many of its runs a job may hold in memory."""
        return most_stored_runs(self.shape[0] * self.shape[1])


def most_stored_runs(values_in_a_run: int) -> int:
    """How many runs of this size a job may hold in memory."""
    least = min(_RUNS_ALWAYS_STORED, limits.ARRAY_ENTRIES // values_in_a_run)
    return int(max(least, _MOST_STORED_VALUES / values_in_a_run))


def reduced_source(
    reduced: Simulator, full: Callable[[], SampleSolver], shape: tuple[int, int]
) -> Source:
    """A source that runs the `reduced` model, and the full one where that fails more than rarely.

    A reduced run fails, and is NaN, if it overflows, is inexact, or is not proven stable. One such
    run in a batch, or a rare few, stay NaN and get a fault that calls them unstable. If there are
    more, the full model repeats them. `full` builds its simulator, which is dear, so it is called
    at most once.
    """
    full = cache(full)

    def run(points: Array) -> tuple[Array, dict[int, str]]:
        outputs = reduced.trusted_dense_runs(points)
        failed = np.flatnonzero(np.isnan(outputs[:, 0, 0]))
        if len(failed) <= max(1, _RARE_FAILURES * len(points)):
            return outputs, dict.fromkeys(failed.tolist(), _REDUCED_FAULT)
        outputs[failed], faults = full().attempt(points[failed])
        return outputs, {int(failed[row]): fault for row, fault in faults.items()}

    return Source(run, reduced.work, shape)
