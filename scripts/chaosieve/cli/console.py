"""Runs Snakemake with its output captured, and shows a calm line for each job instead."""

import os
import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

JOB_LINE = re.compile(r"\[(?P<job>[a-z_]+(?:-\d+)?(?: .*?)?)\] (?P<message>.*)")
_LONGEST_SILENCE = 20.0
_running: dict[str, str] = {}
_spoke = threading.Event()


@contextmanager
def heartbeat() -> Iterator[None]:
    """Says what is going on whenever a console that cannot redraw a line has been silent."""
    terminal, started, done = os.dup(2), time.monotonic(), threading.Event()

    def beat() -> None:
        while True:
            spoke = _spoke.wait(_LONGEST_SILENCE)
            _spoke.clear()
            if done.is_set():
                return
            if not spoke:
                line = f"  still working after {time.monotonic() - started:.0f} s. {_status()}"
                with suppress(OSError):
                    os.write(terminal, f"{line.rstrip()}\n".encode())

    thread = threading.Thread(target=beat, daemon=True)
    if not os.isatty(terminal):
        thread.start()
    try:
        yield
    finally:
        done.set()
        while thread.is_alive():
            _spoke.set()
            thread.join(0.05)
        os.close(terminal)


def _status() -> str:
    return " | ".join(f"{name}: {state}" for name, state in list(_running.items()))


@contextmanager
def captured() -> Iterator[list[str]]:
    """Collects the lines that this process and its children write, until the block ends."""
    lines: list[str] = []
    streams = sys.stdout, sys.stderr
    for stream in streams:
        stream.flush()
    saved = os.dup(1), os.dup(2)
    source, sink = os.pipe()
    reader = threading.Thread(target=_relay, args=(source, os.dup(2), lines), daemon=True)
    reader.start()
    for descriptor in (1, 2):
        os.dup2(sink, descriptor)
    os.close(sink)
    try:
        yield lines
    finally:
        for descriptor, (stream, original) in enumerate(zip(streams, saved, strict=True), 1):
            stream.flush()
            os.dup2(original, descriptor)
            os.close(original)
        reader.join(timeout=2)  # a child that lingers would keep the pipe open


def _relay(source: int, terminal: int, lines: list[str]) -> None:
    interactive = os.isatty(terminal)
    clear = "\r\x1b[K" if interactive else ""
    _running.clear()

    def show(text: str) -> None:
        with suppress(OSError):
            os.write(terminal, text.encode())

    with open(source, encoding="utf-8", errors="replace") as stream:
        for line in stream:
            lines.append(line.rstrip("\n"))
            if not (match := JOB_LINE.fullmatch(lines[-1])):
                continue
            job, message = match.groups()
            _running[job] = message
            if message.startswith(("done in", "error:")):
                del _running[job]
                _spoke.set()
                show(f"{clear}  {job}: {'failed' if message.startswith('error:') else message}\n")
            if interactive:
                show(clear + f"  {_status()}"[: shutil.get_terminal_size().columns - 1])
    show(clear)
    os.close(terminal)
