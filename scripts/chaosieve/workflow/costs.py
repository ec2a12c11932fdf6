"""Generous estimates of what each job needs, from the problem's size."""

from dataclasses import dataclass
from math import ceil

from chaosieve.files.study import Sizes

_INTERPRETER_MB = 350
_KRYLOV_MB = 700
_SECONDS_IN_A_CHUNK = 30
_MOST_CHUNKS = 100
_SECONDS_WORTH_THREADS = 40


@dataclass(frozen=True)
class Cost:
    """`values` counts the floats held at once. `parallel` work is dense linear algebra."""

    values: float = 0.0
    seconds: float = 0.0
    parallel: bool = False

    @property
    def threads(self) -> int:
        return 4 if self.parallel and self.seconds > _SECONDS_WORTH_THREADS else 1

    @property
    def mem_mb(self) -> int:
        return _INTERPRETER_MB + ceil(8e-6 * self.values)

    @property
    def runtime(self) -> int:
        """Minutes, with room for a fallback solver on a slow node."""
        return 5 + ceil(10 * self.seconds / 60)


def _seconds_for_a_sample(sizes: Sizes, solver: str) -> float:
    n = sizes.states
    dense = 3e-9 * n**2 * (sizes.times + 6 * n)
    return (dense if n <= 120 else 0.04 + 1.2e-5 * n) + (0.0 if solver == "auto" else 0.4)


def chunk_size(sizes: Sizes, count: int, solver: str) -> int:
    """Depends on the problem alone, so that the samples are the same on any number of cores."""
    chunks = count * _seconds_for_a_sample(sizes, solver) / _SECONDS_IN_A_CHUNK
    return ceil(count / min(max(1, int(chunks)), _MOST_CHUNKS))


def simulation(sizes: Sizes, count: int, solver: str) -> Cost:
    values = 2 * count * sizes.times * sizes.outputs + 400 * sizes.states
    return Cost(values, count * _seconds_for_a_sample(sizes, solver))


def galerkin_solves(sizes: Sizes, seconds_per_state: float) -> Cost:
    dimension = sizes.states * sizes.basis
    krylov = min(1200 * dimension, _KRYLOV_MB * 1e6 / 8)
    results = 3 * sizes.basis * sizes.times * sizes.outputs
    return Cost(krylov + 200 * dimension + results, seconds_per_state * dimension)


def selection(sizes: Sizes, memory_mb: float, searches: bool) -> Cost:
    """`searches` is whether every step looks at every column of the Vandermonde matrix."""
    series = sizes.times * sizes.outputs
    matrix = min(sizes.basis * (sizes.samples + sizes.basis), 2 * memory_mb * 1e6 / 8)
    values = matrix + 3 * series * (sizes.samples + sizes.basis + sizes.terms) + 5e7
    work = sizes.samples * (sizes.basis if searches else sizes.terms) * sizes.terms
    return Cost(values, 5e-11 * work * (series + 640 * sizes.outputs), parallel=True)


def evaluation(sizes: Sizes) -> Cost:
    series = sizes.times * sizes.outputs
    values = 3 * series * (sizes.samples + sizes.holdout + sizes.basis) + 4e7
    return Cost(values, 2e-10 * series * sizes.basis * (sizes.holdout + 4000), parallel=True)
