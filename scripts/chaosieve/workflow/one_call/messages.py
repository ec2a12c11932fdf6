"""What the stages log, as a progress bar and as warnings."""

import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any
from warnings import catch_warnings

_SECONDS_BEFORE_A_BAR = 3.0


class StudyWarning(UserWarning):
    """Something in a study's result that its user should act on."""


class Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._logger = logging.getLogger("chaosieve")
        self._warnings: list[str] = []
        self._bar: Any = None

    def __enter__(self) -> "Messages":
        self._before = self._logger.level, self._logger.propagate, self._logger.handlers
        self._logger.propagate, self._logger.handlers = False, [self]
        self._logger.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        level, self._logger.propagate, self._logger.handlers = self._before
        self._logger.setLevel(level)
        if self._bar is not None:
            self._bar.close()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno >= logging.WARNING:
            self._warnings.append(text)
        elif self._bar is not None:
            self._bar.set_postfix_str(text[:50], refresh=False)
            share = re.fullmatch(r"samples: (\d+)%", text)
            self._bar.update(int(share[1]) / 100 - self._bar.n % 1 if share else 0)

    def taken(self) -> list[str]:
        """The warnings since the last call."""
        warnings, self._warnings = list(dict.fromkeys(self._warnings)), []
        return warnings

    def progress(self, stages: Sequence[str]) -> Iterator[str]:
        with catch_warnings(action="ignore"):  # in a notebook without widgets, text will do
            from tqdm.auto import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = tqdm(
            total=len(stages),
            delay=_SECONDS_BEFORE_A_BAR,
            leave=False,
            miniters=0,
            bar_format=layout,
        )
        for position, name in enumerate(stages):
            self._bar.set_description_str(name, refresh=False)
            self._bar.set_postfix_str("", refresh=False)
            self._bar.update(position - self._bar.n)
            yield name
