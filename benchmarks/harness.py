"""Timing, whole runs, a plain time stepper and tables, for all benchmarks."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg
from tabulate import tabulate

from chaosieve.support.arrays import Array


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[repeats // 2], result


@dataclass(frozen=True)
class Run:
    """`jobs` gives the seconds and the peak MiB that each job's log reports."""

    seconds: float
    results: Path
    jobs: dict[str, tuple[float, float]]

    @property
    def peak_mib(self) -> float:
        return max(memory for _, memory in self.jobs.values())


def run_study(folder: Path, name: str, study: Path | None = None, **keys: object) -> Run:
    """`chaosieve run` from nothing; in `keys`, two underscores stand for a dot."""
    command = [sys.executable, "-m", "chaosieve", "run", *([str(study)] if study else [])]
    for key, value in {"name": name, **keys}.items():
        command += ["--set", f"{key.replace('__', '.')}={value}"]
    seconds, process = timed(
        lambda: subprocess.run(command, cwd=folder, capture_output=True, text=True)
    )
    if process.returncode:
        sys.exit(process.stderr)
    results, jobs = folder / "results" / name, {}
    for log in (results / "logs").rglob("*.log"):
        if done := re.search(
            r"^[\d:]+ done in ([\d.]+) s, (\d+) MiB", log.read_text(), re.MULTILINE
        ):
            jobs[log.relative_to(results / "logs").as_posix().removesuffix(".log")] = (
                float(done[1]),
                float(done[2]),
            )
    return Run(seconds, results, jobs)


def stepped(a: Array, b: Array, c: Array, u: Array, step: float) -> Array:
    n = len(a)
    exponential = linalg.expm(step * np.block([[a, b[:, None]], [np.zeros((1, n + 1))]]))
    transition, gain = np.ascontiguousarray(exponential[:n, :n]), exponential[:n, n]
    states = np.zeros((len(u) + 1, n))
    for j, value in enumerate(u):
        states[j + 1] = transition @ states[j] + gain * value
    return states[1:] @ c.T


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(tabulate(rows, header, "github", disable_numparse=True), end="\n\n", flush=True)


def print_machine() -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
