"""How long a run will take on this machine, and what would shorten it.

The run that is forecast is that of a study's jobs. The runs that are counted or timed are solves of
the model, each at one parameter point.
"""

import os
import signal
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import TypeAlias

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.study.expected_results import GALERKIN_RESULTS
from chaosieve.study.preflight import is_checked_by_its_jobs
from chaosieve.study.run_work import solves_to_the_accuracy
from chaosieve.study.settings import Settings
from chaosieve.study.study import Study
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.support.progress import silence_log
from chaosieve.workflow.plan import PlannedJob
from chaosieve.workflow.request import Request

_JobSeconds: TypeAlias = dict[PlannedJob, float]

_LONG_RUN = 120.0  # seconds, above which a run is announced and gets advice
_SECONDS_TO_START = 3.0  # for Snakemake and the plan
_SECONDS_TO_START_A_JOB = 0.5  # beyond its own work
_WORTH_ADVISING = 0.8  # a change is advised if it leaves less than this share of the time
_FEW_HELD_OUT = 200  # the `validation.count` that is advised; it still gives a useful error

# The pilot times ever larger batches of runs, and keeps the time for a run in the last of them.
_PILOT_SECONDS = 0.15  # it stops before a batch that would take this long, so the user hardly waits
_PILOT_GROWTH = 3  # the ratio of one batch's size to that of the one before
_LARGEST_PILOT = 1000  # runs
_PILOT_DEADLINE = 4.0  # seconds for all batches together

# The jobs that `galerkin: false` removes. A selection method `needs` only Galerkin results, if any.
_NEED_GALERKIN = {"basis", *GALERKIN_RESULTS, *(name for name in METHODS if METHODS[name].needs)}


@dataclass(frozen=True)
class _Saving:
    """A change of settings that shortens a run."""

    flags: str
    drawback: str  # a phrase that ends the advice
    seconds: _JobSeconds  # of the jobs that are left


class Forecast:
    """The expected `seconds` of some jobs, and the largest `mem_mb` of any one of them.

    Jobs that only run the model are timed by a pilot: a few runs made now, of the study that the
    report is of. There is no pilot for a large mesh, or if the model `is_checked_by_its_jobs`. All
    other times are the estimates of `costs.py`. As text, a forecast reads `3 min on 2 cores`.
    """

    def __init__(
        self, request: Request, jobs: Sequence[PlannedJob], cores: int | None = None
    ) -> None:
        self._request = request
        self._study = request.plan().sweep.main_study
        self._cores = cores or _available_cores()
        self._seconds_for_a_run = None
        needs_a_pilot = any(job.cost.runs for job in jobs) and not _is_a_large_mesh(self._study)
        if needs_a_pilot and not is_checked_by_its_jobs(self._study):
            self._seconds_for_a_run = _time_a_run(self._study.settings)
        self._job_seconds = self._seconds_of(jobs)
        self.mem_mb = max((job.cost.mem_mb for job in jobs), default=0)
        self.seconds = self._wall_time(self._job_seconds)

    def __str__(self) -> str:
        cores = "1 core" if self._cores == 1 else f"{self._cores} cores"
        return f"{_duration(self.seconds)} on {cores}"

    @property
    def is_long(self) -> bool:
        """Whether the user should be told before the run starts."""
        return self.seconds > _LONG_RUN

    def advice(self) -> str:
        """A sentence or two on the settings that would shorten the run."""
        settings = self._study.settings
        if settings.time is None:
            return "Its time grows with the size of the model, and the width of any band."
        if settings.accuracy:
            return "Its time grows with `validation.count` and `time.points`."
        return f"{self._advice_on_accuracy()} {self._advice_on_other_keys()}"

    def _seconds_of(self, jobs: Iterable[PlannedJob]) -> _JobSeconds:
        """Each job's seconds: from the pilot if it runs the model, and else from its cost."""
        measured = self._seconds_for_a_run
        return {
            job: job.cost.runs * measured if job.cost.runs and measured else job.cost.seconds
            for job in jobs
        }

    def _wall_time(self, seconds: _JobSeconds) -> float:
        """The longest chain of jobs, or all work spread over the cores if that is longer."""
        ends: _JobSeconds = {}
        for job, duration in seconds.items():  # each comes after those that it needs
            start = max((ends.get(earlier, 0.0) for earlier in job.upstream), default=0.0)
            ends[job] = start + duration + _SECONDS_TO_START_A_JOB
        work = sum(seconds.values()) + _SECONDS_TO_START_A_JOB * len(seconds)
        return _SECONDS_TO_START + max([work / self._cores, *ends.values()])

    def _advice_on_accuracy(self) -> str:
        """A sentence on `accuracy: 1%`, with the time if adding that key alone saves much."""
        overrides = (*self._request.overrides, ("accuracy", "1%"))
        try:
            with silence_log():
                jobs = replace(self._request, overrides=overrides).plan().jobs.values()
            seconds = self._wall_time(self._seconds_of(jobs))
        except InputError:  # some key, such as `basis.hyperbolic`, does not go with `accuracy`
            seconds = inf
        if seconds >= _WORTH_ADVISING * self.seconds:
            return (
                "With `accuracy: 1%` and no counts, methods or norms, chaosieve chooses its work."
            )
        return (
            f"With `--set accuracy=1%` it takes about {_duration(seconds)}, and chooses its own "
            "basis and runs."
        )

    def _advice_on_other_keys(self) -> str:
        """The changes that each save a good part of the time, until the run is no longer long."""
        seconds = self._job_seconds
        advised = []
        for propose in (self._without_galerkin, self._fewer_held_out):
            saving = propose(seconds)
            if self._wall_time(saving.seconds) < _WORTH_ADVISING * self._wall_time(seconds):
                seconds = saving.seconds
                advised.append(saving)
            if self._wall_time(seconds) <= _LONG_RUN:
                break
        if not advised:
            return "Its time grows with `sampling.count`, `basis.degree` and `time.points`."
        flags = " ".join(saving.flags for saving in advised)
        drawbacks = " and ".join(saving.drawback for saving in advised)
        return f"With `{flags}` it takes about {_duration(self._wall_time(seconds))}, {drawbacks}."

    def _without_galerkin(self, seconds: _JobSeconds) -> _Saving:
        """`galerkin: false`, with the other keys that must change for it to work."""
        settings = self._study.settings
        flags = ["--set galerkin=false"]
        a_method_needs_it = any(METHODS[name].needs for name in settings.selection.methods)
        if a_method_needs_it and "selection.methods" in self._study.explicit_keys:
            flags.append("--set selection.methods=omp")
        if settings.basis.adaptive:
            flags.append("--set basis.adaptive=false")
        left = {job: seconds[job] for job in seconds if job.name not in _NEED_GALERKIN}
        return _Saving(" ".join(flags), "by fitting samples alone", left)

    def _fewer_held_out(self, seconds: _JobSeconds) -> _Saving:
        """A lower `validation.count`, which shortens the held-out runs in proportion."""
        count = self._study.settings.validation.count or 1  # a count of 0 is no divisor
        share = min(1.0, _FEW_HELD_OUT / count)
        left = {
            job: share * duration if job.name.startswith("holdout") else duration
            for job, duration in seconds.items()
        }
        return _Saving(f"--set validation.count={_FEW_HELD_OUT}", "with a less certain error", left)


def _is_a_large_mesh(study: Study) -> bool:
    """Whether the cost of its runs follows from the mesh, so that no slow pilot is needed."""
    system = study.model.system
    return system is not None and solves_to_the_accuracy(system, study.settings.solver.time)


def _duration(seconds: float) -> str:
    """The time in seconds or minutes if that takes at most two digits, and else in hours."""
    minutes = seconds / 60
    if seconds < 100:
        return f"{ceil(seconds)} s"
    if minutes < 100:
        return f"{ceil(minutes)} min"
    return f"{minutes / 60:.1f} h"


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # which knows what a container or a cluster allows
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _time_a_run(settings: Settings) -> float | None:
    """The measured seconds of one run; None if the first fails, as the sampling job will explain.

    If not even one run ends by the deadline, this is the deadline.
    """
    system = settings.system
    seconds = None
    count = 1
    try:
        with silence_log(), _deadline(_PILOT_DEADLINE), suppress(ChaosieveError):
            simulate = Simulator(system, settings.signals, settings.grid, settings.time_solver)
            while count <= _LARGEST_PILOT and (seconds or 0) * count < _PILOT_SECONDS:
                points = draw_points(system.parameters, count, 0)
                cpu_start = time.process_time()
                wall_start = time.perf_counter()
                simulate(points, tolerate_unstable=True)
                # Other programs can stretch the wall time, and BLAS threads the CPU time.
                wall = time.perf_counter() - wall_start
                seconds = min(wall, time.process_time() - cpu_start) / count
                count *= _PILOT_GROWTH
    except TimeoutError:
        return seconds or _PILOT_DEADLINE
    return seconds


@contextmanager
def _deadline(seconds: float) -> Iterator[None]:
    """Raises TimeoutError within the block once it has taken that long."""

    def expire(*_: object) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
