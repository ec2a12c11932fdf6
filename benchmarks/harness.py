"""What all benchmarks share: timing a call or a whole study, and printing the results."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from tabulate import tabulate

Result = TypeVar("Result")

# The line that ends the log of a finished job, as in "12:00:00 done in 1.5 s, 300 MiB".
_LAST_LINE_OF_A_JOB = re.compile(r"^[\d:]+ done in ([\d.]+) s, (\d+) MiB", re.MULTILINE)


def time_call(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The median seconds of so many calls of `work`, and the result of the last call."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[repeats // 2], result


class JobCost(NamedTuple):
    """The wall time and the peak memory of one job of the workflow."""

    seconds: float
    peak_mib: float


@dataclass(frozen=True)
class StudyRun:
    """A finished `chaosieve run`.

    Attributes:
        seconds: The wall time of the whole command.
        results: The folder of its result files.
        jobs: The cost of each job, by the path of its log under `logs/`, without the suffix.
    """

    seconds: float
    results: Path
    jobs: dict[str, JobCost]

    @property
    def peak_mib(self) -> float:
        """The peak memory of the largest job."""
        return max(cost.peak_mib for cost in self.jobs.values())


def run_study(
    folder: Path,
    name: str,
    study: Path | None = None,
    overrides: Mapping[str, object] | None = None,
) -> StudyRun:
    """Time `chaosieve run` in `folder`, on the `study` file or else on the paper's study.

    `name` replaces the study's name. It must be new in that folder, or results would be reused.
    `overrides` gives values for `--set`, by dotted key. If the run fails, the benchmark exits with
    its messages.
    """
    command = [sys.executable, "-m", "chaosieve", "run"]
    if study:
        command.append(str(study))
    for key, value in {"name": name, **(overrides or {})}.items():
        command += ["--set", f"{key}={value}"]
    seconds, process = time_call(
        lambda: subprocess.run(command, cwd=folder, capture_output=True, text=True)
    )
    if process.returncode:
        sys.exit(process.stderr)
    results = folder / "results" / name
    return StudyRun(seconds, results, _read_job_costs(results / "logs"))


def _read_job_costs(logs: Path) -> dict[str, JobCost]:
    """The cost of each finished job that has a log in this folder or below it."""
    costs = {}
    for log in logs.rglob("*.log"):
        last_line = _LAST_LINE_OF_A_JOB.search(log.read_text())
        if last_line:
            job = log.relative_to(logs).as_posix().removesuffix(".log")
            costs[job] = JobCost(seconds=float(last_line[1]), peak_mib=float(last_line[2]))
    return costs


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table, with each cell just as it is given, and then a blank line."""
    print(tabulate(rows, header, "github", disable_numparse=True), end="\n\n", flush=True)


def print_machine() -> None:
    """Print the number of cores, the processor's architecture and Python's version."""
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
