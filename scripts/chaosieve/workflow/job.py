"""What every rule's script runs inside: its settings, its files, its log and one error message."""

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
from chaosieve.study.sections import UndeclaredKeyError
from chaosieve.study.settings import Settings
from chaosieve.support import memory
from chaosieve.support.errors import ChaosieveError, ModelError
from chaosieve.support.process import EXIT_INTERRUPTED, STANDARD_ERROR

if TYPE_CHECKING:
    from xarray import Dataset

logger = logging.getLogger("chaosieve")


class Job:
    """A running job, as its script sees it. Inputs go by the names that its rule gives them.

    In the Snakefile, a rule declares the study's keys that it reads by a call `settings(...)`. The
    job's `settings` hold those of its rule and of the rules before it, and its `details` are the
    keywords of that call. `warnings` gathers the logged warnings, to be stored with results.
    """

    def __init__(self, snakemake: Any) -> None:
        params = snakemake.params.job
        self.settings = Settings.from_keys(params["settings"], params["declared"])
        self.details: dict[str, Any] = params["details"]
        self.outputs = [Path(name) for name in snakemake.output]
        self.warnings: list[str] = []
        self._stored_keys = sorted(params["settings"])
        self._fingerprint = params["fingerprint"]
        self._inputs = dict(snakemake.input.items())

    @property
    def keys(self) -> dict[str, Any]:
        """The settings as plain data in alphabetical order, as results store them."""
        keys = self.settings.keys
        return {key: keys[key] for key in self._stored_keys}

    def paths(self, name: str) -> list[Path]:
        """The files of an input; none if the study lacks them or the rule has no such input."""
        return [Path(path) for path in self._inputs.get(name, [])]

    def load(self, name: str) -> "Dataset":
        """The one result file of an input, which the study must have."""
        if not self.paths(name):
            raise ChaosieveError(
                f"{self.outputs[0].name} needs the input `{name}`, which this study lacks. Say "
                "which studies have that result in `has_result`, in study/expected_results.py."
            )
        return read_result(self.paths(name)[0])

    def optional(self, name: str) -> "Dataset | None":
        """The one result file of an input, or None if the study has none."""
        return self.load(name) if self.paths(name) else None

    def by_name(self, *names: str) -> "dict[str, Dataset]":
        """All result files of these inputs, by their stems."""
        return {path.stem: read_result(path) for name in names for path in self.paths(name)}

    def save(self, *results: "Dataset", **more_settings: Any) -> None:
        """Writes the results to the rule's first outputs, with the settings and the warnings.

        Each also gets the job's fingerprint, a digest of its settings, files and code, by which a
        later run knows whether the result is outdated.
        """
        settings = self.keys | more_settings
        for path, result in zip(self.outputs, results, strict=False):
            logger.info("writing %s", path)
            write_result(path, result, settings, self.warnings, self._fingerprint)


def run(main: Callable[[Job], None]) -> None:
    """Calls a script's `main` with the job that Snakemake has put into the script's globals.

    An exception in `main` ends the process with one line of error and the exit code 1.
    """
    snakemake = main.__globals__["snakemake"]
    started = time.monotonic()
    job = Job(snakemake)
    log = Path(snakemake.log[0])
    point = snakemake.params.get("point", "")  # such as `sampling.seed=1`, in a sweep

    logger.addHandler(_JobLog(log, f"{log.stem} {point}".strip(), job.warnings))
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.info("started")
    # The bytes against which `memory.fits` tests a large step, such as a fallback to LU factors.
    memory.allowance.set(memory.BYTES_PER_MB * (snakemake.resources.mem_mb - memory.INTERPRETER_MB))
    # Ctrl-C ends the process at once, as a KeyboardInterrupt inside xarray's file lock would
    # deadlock. The next run clears partial files.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(EXIT_INTERRUPTED))
    try:
        main(job)
    except Exception as error:
        logger.error("%s%s", f"at {point}: " if point else "", _error_message(error, job, log))
        sys.exit(1)
    logger.info("done in %.1f s, %.0f MiB", time.monotonic() - started, _peak_mib())


class _JobLog(logging.Handler):
    """Writes each record to the job's log, and as `[title] message` to standard error.

    `cli/console.py` reads the latter. Each new warning is also added to the list `warnings`.
    """

    def __init__(self, path: Path, title: str, warnings: list[str]) -> None:
        super().__init__()
        self._path = path
        self._title = title
        self._warnings = warnings
        with suppress(OSError):  # a full disk is to be reported by the job, and not by its log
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
            os.write(STANDARD_ERROR, f"[{self._title}] {message}\n".encode(errors="replace"))
        except BrokenPipeError:  # the run was killed; a new one may own the folder by now
            os._exit(1)
        except OSError:
            pass


def _peak_mib() -> float:
    """The most memory that this process has held, in MiB."""
    # On Linux, getrusage would count the parent's memory from before the job began.
    status = Path("/proc/self/status")
    if status.exists():
        kibibytes = int(status.read_text().split("VmHWM:")[1].split()[0])
        return kibibytes / 2**10
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # as macOS counts it
    return peak_bytes / 2**20


def _error_message(error: Exception, job: Job, log: Path) -> str:
    """What the user is told of an exception. The traceback of a bug goes to the `log`."""
    if isinstance(error, ModelError):
        return f"{job.settings.model_file}: {error}"
    if isinstance(error, ChaosieveError | UndeclaredKeyError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            "out of memory. Lower `basis.degree`, `sampling.count` or `time.points`, or leave the "
            "first two to `accuracy: 1%`."
        )
    with suppress(OSError), log.open("a", encoding="utf-8") as file:
        traceback.print_exception(error, file=file)
    return f"unexpected {type(error).__name__}: {error}. This is a bug; {log} has the details."
