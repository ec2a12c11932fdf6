"""Progress of long loops, as log records that a terminal can redraw in place."""

import logging
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

logger = logging.getLogger(__name__)

# Keeps a log short. The first line waits as long, so a quick task logs nothing.
_SECONDS_BETWEEN_LINES = 2.0


class Progress:
    """A reporter that logs how far one task is, at most once in `_SECONDS_BETWEEN_LINES`."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._last_line_time = time.monotonic()

    def report(self, state: str) -> None:
        """Log "task: state", unless the start or the previous line is too recent."""
        now = time.monotonic()
        if now - self._last_line_time >= _SECONDS_BETWEEN_LINES:
            self._last_line_time = now
            logger.info("%s: %s", self._task, state)


def with_progress(items: Collection[Item], task: str) -> Iterator[Item]:
    """Yield the items, and report the percentage that is done as the progress of `task`."""
    progress = Progress(task)
    for done, item in enumerate(items):
        progress.report(f"{100 * done // len(items)}%")
        yield item


@contextmanager
def silence_log() -> Iterator[None]:
    """Drop the log records of level WARNING and below, of every logger, within a `with` block.

    This is for auxiliary or repeated work, such as trial fits and single runs, whose lines would
    flood the log or be taken to be about the result. Leaving any such block turns logging on
    again, even inside another.
    """
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
