"""Progress of long loops, as log records that a terminal can redraw in place."""

import logging
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

logger = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 2.0


class Progress:
    """Logs how far a task is, but stays silent about tasks that end quickly."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._last_line = time.monotonic()

    def report(self, state: str) -> None:
        now = time.monotonic()
        if now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            logger.info("%s: %s", self._task, state)


def tracked(items: Collection[Item], task: str) -> Iterator[Item]:
    progress = Progress(task)
    for done, item in enumerate(items):
        progress.report(f"{100 * done // len(items)}%")
        yield item


@contextmanager
def silence() -> Iterator[None]:
    """What is said about a fold or a trial is not about the user's result."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
