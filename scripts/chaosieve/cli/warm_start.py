"""Starts local jobs as forks of one process that has done their imports.

In a small study the imports take longer than the work. Each job is still a process of its own.
"""

import multiprocessing
import os
import runpy
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import connection, forkserver, reduction
from subprocess import CalledProcessError
from typing import Any

from chaosieve.workflow.snakemake_internals import SCRIPT_MODULE, plain_scripts_run_by

_IMPORTS = [
    "chaosieve.api",
    "chaosieve.report.figures.drawing",
    "chaosieve.workflow.job",
    "netCDF4",
]
_IMPORTS += [
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    SCRIPT_MODULE,
]
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Starting a job also reads the exit codes of others, which two threads must not do at once.
_reaping = threading.Lock()


@contextmanager
def warm_start() -> Iterator[None]:
    """A job with several threads, or an environment of its own, starts as Snakemake does it."""
    if not _start_server():
        yield
        return
    with plain_scripts_run_by(_run_in_a_fork):
        yield


def _run_in_a_fork(path: str) -> None:
    job = multiprocessing.get_context("forkserver").Process(target=_run, args=(path, _Console()))
    with _reaping:
        job.start()
    connection.wait([job.sentinel])
    with _reaping:
        job.join()
    if job.exitcode:
        raise CalledProcessError(job.exitcode, path)


def _start_server() -> bool:
    if sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return False
    before = os.environ.copy()
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    try:
        forkserver.set_forkserver_preload(_IMPORTS)
        forkserver.ensure_running()
    except OSError:  # there is no place for its socket
        return False
    finally:
        os.environ.clear()
        os.environ.update(before)
    return True


class _Console:
    """Arrives in the job as this process's present standard error."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _attach, (reduction.DupFd(2),)


def _attach(descriptor: Any) -> None:
    own = descriptor.detach()
    for stream in (1, 2):
        os.dup2(own, stream)


def _run(path: str, _console: None) -> None:
    runpy.run_path(path, run_name="__main__")
