"""What the user sees while Snakemake runs: a calm line for each job, in place of all its output."""

import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from chaosieve.support.process import STANDARD_ERROR, STANDARD_OUTPUT

JOB_LINE = re.compile(r"\[(?P<job>[a-z_]+(?:-\d+)?(?: .*?)?)\] (?P<message>.*)")
"""What `workflow/job.py` writes: `[omp] started`, or `[samples-3 basis.degree=2] samples: 40%`."""


_CLEAR_LINE = "\r\x1b[K"  # on a terminal: back to the start of the line, and erase it
_LONGEST_SILENCE = 20.0  # seconds, after which a user may think that the run hangs
_WAIT_FOR_CHILDREN = 2.0  # seconds; a child process that lingers would keep the pipe open for ever
_WAKING_INTERVAL = 0.05  # seconds between calls on the heartbeat's thread to end

# The latest message of each running job.
_running: dict[str, str] = {}
# Set when `_relay` reports a job's end, which starts the silence anew.
_has_printed = threading.Event()


@contextmanager
def heartbeat() -> Iterator[None]:
    """Within it, a line says what is going on after each long silence.

    A silence is a time in which no job's end is reported. A terminal gets no such line, even
    outside `captured_output`, which shows the running jobs there.
    """
    console = os.dup(STANDARD_ERROR)  # stays the user's while `captured_output` redirects
    started = time.monotonic()
    is_done = threading.Event()

    def beat() -> None:
        while True:
            was_silent = not _has_printed.wait(_LONGEST_SILENCE)
            _has_printed.clear()
            if is_done.is_set():
                return
            if was_silent:
                line = f"  still working after {time.monotonic() - started:.0f} s. {_status()}"
                _write(console, f"{line.rstrip()}\n")

    thread = threading.Thread(target=beat, daemon=True)
    if not os.isatty(console):
        thread.start()
    try:
        yield
    finally:
        is_done.set()
        while thread.is_alive():
            _has_printed.set()  # wakes the thread, which then sees `is_done`
            thread.join(_WAKING_INTERVAL)
        os.close(console)


@contextmanager
def captured_output() -> Iterator[list[str]]:
    """A list that gathers the lines which this process and its children write within the block.

    Only the progress of jobs reaches the user.
    """
    lines: list[str] = []
    streams = {STANDARD_OUTPUT: sys.stdout, STANDARD_ERROR: sys.stderr}
    for stream in streams.values():
        stream.flush()
    originals = {descriptor: os.dup(descriptor) for descriptor in streams}
    source, sink = os.pipe()
    console = os.dup(STANDARD_ERROR)
    reader = threading.Thread(target=_relay, args=(source, console, lines), daemon=True)
    reader.start()
    for descriptor in streams:
        os.dup2(sink, descriptor)
    os.close(sink)
    try:
        yield lines
    finally:
        for descriptor, stream in streams.items():
            stream.flush()
            os.dup2(originals[descriptor], descriptor)
            os.close(originals[descriptor])
        reader.join(_WAIT_FOR_CHILDREN)


def _relay(source: int, console: int, lines: list[str]) -> None:
    """Adds each line of the pipe `source` to `lines`, and shows jobs' progress on the `console`."""
    is_terminal = os.isatty(console)
    clear = _CLEAR_LINE if is_terminal else ""
    _running.clear()
    with open(source, encoding="utf-8", errors="replace") as stream:
        for line in stream:
            lines.append(line.rstrip("\n"))
            match = JOB_LINE.fullmatch(lines[-1])
            if not match:
                continue
            job, message = match.groups()
            _running[job] = message
            # An error's text is not shown here, as `cli/run.py` reports all causes at the end.
            has_failed = message.startswith("error:")
            if has_failed or message.startswith("done in"):
                del _running[job]
                _has_printed.set()
                _write(console, f"{clear}  {job}: {'failed' if has_failed else message}\n")
            if is_terminal:
                width = shutil.get_terminal_size().columns - 1  # a wrapped line cannot be erased
                _write(console, clear + f"  {_status()}"[:width])
    _write(console, clear)
    os.close(console)


def _status() -> str:
    """The running jobs and their latest messages, on one line."""
    running = list(_running.items())  # a copy, as another thread changes it
    return " | ".join(f"{job}: {message}" for job, message in running)


def _write(console: int, text: str) -> None:
    with suppress(OSError):  # a closed console must not stop the run
        os.write(console, text.encode())
