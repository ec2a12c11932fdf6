"""Starts local jobs as forks of one server process that has done their imports.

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

from chaosieve.support.process import STANDARD_ERROR, STANDARD_OUTPUT
from chaosieve.workflow.snakemake_internals import plain_scripts_run_by

_PRELOADED = ["chaosieve.cli.preloaded"]  # what the server imports
# A BLAS library reads one of these as it is imported. They are set to 1 for the server, so every
# fork has one thread. `plain_scripts_run_by` leaves a job that asks for more to Snakemake.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

# Starting a job also reads the exit codes of others, which two threads must not do at once.
_exit_code_lock = threading.Lock()


@contextmanager
def warm_start() -> Iterator[None]:
    """A context in which Snakemake's plain local jobs are forks of the server.

    A job is plain if it has one thread, and no environment or shadow folder of its own. Other jobs,
    and all jobs if no server starts, get a new interpreter as usual.
    """
    if not _start_server():
        yield
        return
    with plain_scripts_run_by(_run_in_a_fork):
        yield


def _start_server() -> bool:
    """Whether the server has been started. It does its imports while this process goes on."""
    if sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return False
    environment = os.environ.copy()
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    try:
        forkserver.set_forkserver_preload(_PRELOADED)
        forkserver.ensure_running()
    except OSError:  # there is no place for its socket
        return False
    finally:
        os.environ.clear()
        os.environ.update(environment)
    return True


def _run_in_a_fork(script: str) -> None:
    """Runs the script in a new fork of the server, and raises CalledProcessError if it fails."""
    context = multiprocessing.get_context("forkserver")
    job = context.Process(target=_run_script, args=(script, _OurStandardError()))
    with _exit_code_lock:
        job.start()
    connection.wait([job.sentinel])  # without the lock, so that other jobs can start
    with _exit_code_lock:
        job.join()
    if job.exitcode:
        raise CalledProcessError(job.exitcode, script)


class _OurStandardError:
    """An argument that, as the job unpickles it, sends the job's output to our standard error.

    A fork would otherwise write to the server's, which was opened before any output was captured.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _redirect_output, (reduction.DupFd(STANDARD_ERROR),)


def _redirect_output(received: Any) -> None:
    descriptor = received.detach()
    os.dup2(descriptor, STANDARD_OUTPUT)
    os.dup2(descriptor, STANDARD_ERROR)


def _run_script(script: str, _redirected: None) -> None:
    """Runs the job's script. `_redirected` is what unpickling `_OurStandardError` has left."""
    runpy.run_path(script, run_name="__main__")
