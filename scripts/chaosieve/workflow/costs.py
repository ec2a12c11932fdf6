"""Estimates of what each job needs, from the problem's size. The constants are measured."""

from dataclasses import dataclass
from math import ceil

from chaosieve.errors import InputError
from chaosieve.figures.catalogue import MOST_OUTPUTS
from chaosieve.galerkin.effort import Effort
from chaosieve.memory import INTERPRETER_MB
from chaosieve.study.preflight import require_runnable
from chaosieve.study.study import Sizes, Study
from chaosieve.system.balancing import balanced

_ROOM_FOR_FALLBACKS = 4e7  # values
_SECONDS_IN_A_CHUNK = 30
_MOST_CHUNKS = 100
_SECONDS_WORTH_THREADS = 40


@dataclass(frozen=True)
class Cost:
    """`values` counts the floats held at once. `parallel` work is dense linear algebra."""

    values: float = 0.0
    seconds: float = 0.0
    parallel: bool = False
    runs: int = 0

    @property
    def threads(self) -> int:
        return 4 if self.parallel and self.seconds > _SECONDS_WORTH_THREADS else 1

    @property
    def mem_mb(self) -> int:
        return INTERPRETER_MB + ceil(8e-6 * self.values)

    @property
    def runtime(self) -> int:
        """Minutes, with room for a fallback solver on a slow node."""
        return 5 + ceil(10 * self.seconds / 60)


def _seconds_for_a_sample(sizes: Sizes, solver: str) -> float:
    n = sizes.states
    dense = 3e-9 * n**2 * (sizes.times + 6 * n)
    return (dense if n <= 100 else 0.015 + 7e-6 * n) + (0.0 if solver == "auto" else 0.4)


def chunk_size(sizes: Sizes, count: int, solver: str) -> int:
    """Depends on the problem alone, so that the samples are the same on any number of cores."""
    chunks = count * _seconds_for_a_sample(sizes, solver) / _SECONDS_IN_A_CHUNK
    return ceil(count / min(max(1, int(chunks)), _MOST_CHUNKS))


def simulation(sizes: Sizes, count: int, solver: str, given: bool) -> Cost:
    """`given` values are read, not computed."""
    values = 2.0 * count * sizes.times * sizes.outputs
    if given:
        return Cost(10 * values, 1e-6 * values)
    values += 600 * sizes.states + _ROOM_FOR_FALLBACKS
    return Cost(values, count * _seconds_for_a_sample(sizes, solver), runs=count)


def galerkin(study: Study, stage: str) -> Cost:
    """`stage` is `basis`, `galerkin`, `stability` or `norms`."""
    assert study.model.system is not None
    try:
        poles = require_runnable(study)
    except InputError:  # the job will say so at once
        return Cost()
    assert poles is not None
    sizes, norms = study.sizes, study.settings["norms"]
    effort = Effort(balanced(study.model.system), poles, sizes.basis)
    if stage == "galerkin":
        results = 4 * sizes.basis * sizes.times * sizes.outputs
        values, seconds = effort.transient(
            sum(bool(x["amplitude"]) for x in study.settings["input"])
        )
        values += results
    elif stage == "stability":
        values, seconds = effort.abscissa()
    else:
        values, seconds = effort.norms(norms.get("points") if stage == "norms" else None)
    return Cost(max(values, _ROOM_FOR_FALLBACKS), seconds)


def selection(sizes: Sizes, memory_mb: float, searches: bool) -> Cost:
    """`searches` is whether every step looks at every column of the Vandermonde matrix."""
    series = sizes.times * sizes.outputs
    matrix = min(sizes.basis * (sizes.samples + sizes.basis), 2 * memory_mb * 1e6 / 8)
    values = matrix + 3 * series * (sizes.samples + sizes.basis + sizes.terms) + 2e7
    work = sizes.samples * (sizes.basis if searches else sizes.terms) * sizes.terms
    paths = (sizes.times + 10 * min(sizes.times, 80)) * sizes.outputs
    seconds = paths * (5e-11 * work + (4e-8 if searches else 1e-8) * sizes.terms**2)
    return Cost(values, seconds, parallel=True)


def evaluation(sizes: Sizes) -> Cost:
    series = sizes.times * sizes.outputs
    values = 3 * series * (sizes.samples + sizes.holdout + sizes.basis) + 2e7
    seconds = series * (2e-10 * sizes.basis * (sizes.holdout + 4000) + 3e-8 * sizes.terms**2)
    return Cost(values, seconds, parallel=True)


def drawing(sizes: Sizes, figures: int) -> Cost:
    values = 2 * (sizes.basis + 2 * sizes.parameters) * sizes.times * sizes.outputs + 1e7
    return Cost(values, 0.3 * figures * min(sizes.outputs, MOST_OUTPUTS))
