"""What every rule's script runs inside: its log, its files, and its one error message."""

import logging
import os
import resource
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chaosieve.results.netcdf import read_result, write_result
from chaosieve.study.settings import Settings
from chaosieve.support import memory
from chaosieve.support.errors import ChaosieveError, ModelError

if TYPE_CHECKING:
    from xarray import Dataset

logger = logging.getLogger("chaosieve")


class Job:
    """`settings` are the study's keys that the rule names; `details` are what else it gives."""

    def __init__(self, snakemake: Any) -> None:
        self._given, self._inputs = snakemake.params.job, dict(snakemake.input.items())
        self.settings = Settings(self._given["settings"])
        self.details: dict[str, Any] = self._given["details"]
        self.outputs = [Path(name) for name in snakemake.output]
        self.warnings: list[str] = []

    def paths(self, name: str) -> list[Path]:
        return [Path(path) for path in self._inputs.get(name, [])]

    def load(self, name: str) -> "Dataset":
        return read_result(self.paths(name)[0])

    def optional(self, name: str) -> "Dataset | None":
        return self.load(name) if self.paths(name) else None

    def by_name(self, name: str) -> "dict[str, Dataset]":
        return {path.stem: read_result(path) for path in self.paths(name)}

    def save(self, *results: "Dataset", **more_settings: Any) -> None:
        """In the order of the rule's outputs."""
        settings = {**self.settings.keys, **more_settings}
        for path, result in zip(self.outputs, results, strict=False):
            logger.info("writing %s", path)
            write_result(path, result, settings, self.warnings, self._given["fingerprint"])


class _Log(logging.Handler):
    """Plain lines in the job's log, and the same with the job's name on standard error."""

    def __init__(self, path: Path, title: str, warnings: list[str]) -> None:
        super().__init__()
        self._path, self._title, self._warnings = path, title, warnings
        with suppress(OSError):
            path.write_text("")

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno == logging.WARNING and message not in self._warnings:
            self._warnings.append(message)
        if record.levelno >= logging.WARNING:
            message = f"{record.levelname.lower()}: {message}"
        with suppress(OSError), self._path.open("a", encoding="utf-8") as file:
            file.write(f"{time.strftime('%H:%M:%S')} {message}\n")
        try:
            os.write(2, f"[{self._title}] {message}\n".encode(errors="replace"))
        except BrokenPipeError:  # the run was killed; a new one may own the folder by now
            os._exit(1)
        except OSError:
            pass


def run(main: Callable[[Job], None]) -> None:
    """Call a script's `main` with the job that Snakemake has put into the script's globals."""
    snakemake = main.__globals__["snakemake"]
    job, log, started = Job(snakemake), Path(snakemake.log[0]), time.monotonic()
    point = snakemake.params.get("point", "")
    logger.addHandler(_Log(log, f"{log.stem} {point}".strip(), job.warnings))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.info("started")
    memory.allowance.set(1e6 * (snakemake.resources.mem_mb - memory.INTERPRETER_MB))
    # An exception inside xarray's file lock would deadlock; the next run clears partial files.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    try:
        main(job)
    except Exception as error:
        logger.error("%s%s", f"at {point}: " if point else "", _explained(error, job, log))
        sys.exit(1)
    logger.info("done in %.1f s, %.0f MiB", time.monotonic() - started, _peak_mib())


def _peak_mib() -> float:
    # On Linux, getrusage would count the parent's memory from before the job began.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _explained(error: Exception, job: Job, log: Path) -> str:
    if isinstance(error, ModelError):
        return f"{job.settings.keys['model']}: {error}"
    if isinstance(error, ChaosieveError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            "out of memory. Lower `basis.degree`, `sampling.count` or `time.points`, or leave the "
            "first two to `accuracy: 1%`."
        )
    with suppress(OSError), log.open("a", encoding="utf-8") as file:
        traceback.print_exception(error, file=file)
    return f"unexpected {type(error).__name__}: {error}. This is a bug; {log} has the details."
