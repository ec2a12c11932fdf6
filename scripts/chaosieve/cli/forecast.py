"""How long a run will take on this machine, and what would shorten it."""

import os
import signal
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import ceil

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.study.expected_results import GALERKIN_RESULTS
from chaosieve.study.preflight import is_checked_by_its_jobs
from chaosieve.study.study import Study
from chaosieve.support.errors import ChaosieveError
from chaosieve.support.progress import silence
from chaosieve.workflow.plan import PlannedJob
from chaosieve.workflow.request import Request

_LONG = 120.0
_START = 3.0
_SECONDS_TO_START_A_JOB = 0.5
_PILOT_SECONDS, _PILOT_DEADLINE = 0.15, 4.0
_WITH_GALERKIN = {"basis", *GALERKIN_RESULTS, *(name for name in METHODS if METHODS[name].needs)}
_FEW_HELD_OUT = 200
_WORTH_SAYING = 0.8  # of the time
_Saving = tuple[str, str, dict[PlannedJob, float]]  # the flags, their price, and the jobs' seconds


class Forecast:
    """Sampling is timed on a few runs; the other jobs' costs follow from their sizes."""

    def __init__(
        self, request: Request, jobs: Sequence[PlannedJob], cores: int | None = None
    ) -> None:
        self._request, plan = request, request.plan()
        self._study = study = plan.sweep.main_study
        self._cores, self._measured = cores or _available_cores(), None
        if any(job.cost.runs for job in jobs) and not is_checked_by_its_jobs(study):
            self._measured = _seconds_for_a_run(study)
        self._seconds = self._seconds_of(jobs)
        self.mem_mb = max((job.cost.mem_mb for job in jobs), default=0)
        self.seconds = self._elapsed(self._seconds)

    def __str__(self) -> str:
        return f"{duration(self.seconds)} on {self._cores} core{'s' * (self._cores > 1)}"

    @property
    def is_long(self) -> bool:
        return self.seconds > _LONG

    def advice(self) -> str:
        if self._study.settings.time is None:
            return "Its time grows with the width of `frequency_response`."
        if self._study.settings.accuracy:
            return "Its time grows with `validation.count` and `time.points`."
        return f"{self._by_accuracy()} {self._by_settings()}".strip()

    def _seconds_of(self, jobs: Iterable[PlannedJob]) -> dict[PlannedJob, float]:
        return {job: job.cost.runs * (self._measured or 0) or job.cost.seconds for job in jobs}

    def _by_accuracy(self) -> str:
        """Keys that the user has set would still stand, so that study is planned in full."""
        overrides = (*self._request.overrides, ("accuracy", "1%"))
        with silence():
            jobs = replace(self._request, overrides=overrides).plan().jobs.values()
        if (seconds := self._elapsed(self._seconds_of(jobs))) >= _WORTH_SAYING * self.seconds:
            return (
                "With `accuracy: 1%` and no counts, methods or norms, chaosieve chooses its work."
            )
        return (
            f"With `--set accuracy=1%` it takes about {duration(seconds)}, and chooses its own "
            "basis and runs."
        )

    def _by_settings(self) -> str:
        """The settings that each save a good part of the time."""
        seconds, words, losses = self._seconds, [], []
        for saving in (self._without_galerkin, self._fewer_held_out):
            word, loss, trial = saving(seconds)
            if self._elapsed(trial) < _WORTH_SAYING * self._elapsed(seconds):
                seconds = trial
                words.append(word)
                losses.append(loss)
            if self._elapsed(seconds) <= _LONG:
                break
        if not words:
            return "Its time grows with `sampling.count`, `basis.degree` and `time.points`."
        return (
            f"With `{' '.join(words)}` it takes about {duration(self._elapsed(seconds))}, "
            f"{' and '.join(losses)}."
        )

    def _without_galerkin(self, seconds: dict[PlannedJob, float]) -> _Saving:
        settings, words = self._study.settings, ["--set galerkin=false"]
        methods = settings.selection.methods
        if "selection.methods" in self._study.explicit_keys and any(
            METHODS[name].needs for name in methods
        ):
            words.append("--set selection.methods=omp")
        if settings.basis.adaptive:
            words.append("--set basis.adaptive=false")
        kept = {job: own for job, own in seconds.items() if job.name not in _WITH_GALERKIN}
        return " ".join(words), "by fitting samples alone", kept

    def _fewer_held_out(self, seconds: dict[PlannedJob, float]) -> _Saving:
        count = self._study.settings.validation.count or 0
        share = min(1.0, _FEW_HELD_OUT / max(count, 1))
        kept = {
            job: own * (share if job.name.startswith("holdout") else 1)
            for job, own in seconds.items()
        }
        return f"--set validation.count={_FEW_HELD_OUT}", "with a less certain error", kept

    def _elapsed(self, seconds: dict[PlannedJob, float]) -> float:
        """The longest chain of jobs, or all work spread over the cores if that is longer."""
        ends: dict[PlannedJob, float] = {}
        for job, own in seconds.items():
            before = max((ends.get(other, 0.0) for other in job.upstream), default=0.0)
            ends[job] = before + own + _SECONDS_TO_START_A_JOB
        work = sum(seconds.values()) + _SECONDS_TO_START_A_JOB * len(seconds)
        return _START + max([work / self._cores, *ends.values()])


def duration(seconds: float) -> str:
    for unit, size, below in (("s", 1, 100), ("min", 60, 6000)):
        if seconds < below:
            return f"{ceil(seconds / size)} {unit}"
    return f"{seconds / 3600:.1f} h"


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _seconds_for_a_run(study: Study) -> float | None:
    """None if the pilot fails, which the sampling job will then explain."""
    settings, system = study.settings, study.settings.system
    seconds, count = None, 1
    try:
        with silence(), _deadline(_PILOT_DEADLINE), suppress(ChaosieveError):
            simulate = Simulator(system, settings.signals, settings.grid, settings.time_solver)
            while count <= 1000 and (seconds or 0) * count < _PILOT_SECONDS:
                points, started = draw_points(system.parameters, count, 0), time.process_time()
                clock = time.perf_counter()
                simulate(points, tolerate_unstable=True)
                # Other programs can stretch the one, and BLAS threads the other.
                seconds = min(time.perf_counter() - clock, time.process_time() - started) / count
                count *= 3
    except TimeoutError:
        return seconds or _PILOT_DEADLINE
    return seconds


@contextmanager
def _deadline(seconds: float) -> Iterator[None]:
    def expire(*_: object) -> None:
        raise TimeoutError

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
