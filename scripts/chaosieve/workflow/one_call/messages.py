"""What the stages log during `analyse`, as a progress bar and as a list of warnings."""

import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any
from warnings import catch_warnings

_SECONDS_BEFORE_A_BAR = 3.0  # a shorter study prints nothing
_LONGEST_STATUS = 50  # characters beside the bar, so that it stays on one line
# The line that `with_progress(..., "samples")` logs while the model's runs are made.
_SHARE_OF_RUNS = re.compile(r"samples: (\d+)%")
_BAR_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


class StudyWarning(UserWarning):
    """Something in a study's result that its user should act on."""


class Messages(logging.Handler):
    """Within `with`, the only handler of the package's log: it keeps warnings, shows the rest."""

    def __init__(self) -> None:
        super().__init__()
        self._logger = logging.getLogger("chaosieve")
        self._warnings: list[str] = []
        self._bar: Any = None

    def __enter__(self) -> "Messages":
        self._earlier_level = self._logger.level
        self._earlier_propagate = self._logger.propagate
        self._earlier_handlers = self._logger.handlers
        self._logger.setLevel(logging.INFO)
        self._logger.propagate = False
        self._logger.handlers = [self]
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.setLevel(self._earlier_level)
        self._logger.propagate = self._earlier_propagate
        self._logger.handlers = self._earlier_handlers
        if self._bar is not None:
            self._bar.close()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno >= logging.WARNING:
            self._warnings.append(text)
        elif self._bar is not None:
            self._bar.set_postfix_str(text[:_LONGEST_STATUS], refresh=False)
            # The bar counts stages: its fractional part is how much of the present one is done.
            percentage = _SHARE_OF_RUNS.fullmatch(text)
            shown_share = self._bar.n % 1
            # An update by 0 only lets the bar redraw with its new text.
            self._bar.update(int(percentage[1]) / 100 - shown_share if percentage else 0)

    def take_warnings(self) -> list[str]:
        """The warnings since the last call, each once."""
        warnings = list(dict.fromkeys(self._warnings))
        self._warnings = []
        return warnings

    def with_progress_bar(self, stages: Sequence[str]) -> Iterator[str]:
        """The names of the stages, one by one, while a bar shows which is running."""
        with catch_warnings(action="ignore"):  # in a notebook without widgets, text will do
            from tqdm.auto import tqdm

        self._bar = tqdm(
            total=len(stages),
            delay=_SECONDS_BEFORE_A_BAR,
            leave=False,
            miniters=0,
            bar_format=_BAR_LAYOUT,
        )
        for position, name in enumerate(stages):
            self._bar.set_description_str(name, refresh=False)
            self._bar.set_postfix_str("", refresh=False)
            self._bar.update(position - self._bar.n)
            yield name
