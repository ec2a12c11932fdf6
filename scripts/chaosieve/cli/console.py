"""Runs Snakemake with its output captured, and shows a calm line for each job instead."""

import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

JOB_LINE = re.compile(r"\[(?P<job>[a-z_]+(?:-\d+)?(?: .*?)?)\] (?P<message>.*)")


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
    running: dict[str, str] = {}

    def show(text: str) -> None:
        with suppress(OSError):
            os.write(terminal, text.encode())

    with open(source, encoding="utf-8", errors="replace") as stream:
        for line in stream:
            lines.append(line.rstrip("\n"))
            if not (match := JOB_LINE.fullmatch(lines[-1])):
                continue
            job, message = match.groups()
            running[job] = message
            if message.startswith(("done in", "error:")):
                del running[job]
                show(f"{clear}  {job}: {'failed' if message.startswith('error:') else message}\n")
            if interactive:
                status = " | ".join(f"{name}: {state}" for name, state in running.items())
                show(clear + f"  {status}"[: shutil.get_terminal_size().columns - 1])
    show(clear)
    os.close(terminal)
