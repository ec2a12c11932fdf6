"""The entry point: calls one command, and turns its end into a message and an exit code."""

import io
import logging
import os
import sys
from collections.abc import Sequence

from chaosieve.cli.arguments import parse_arguments
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.support.imports import import_for_good
from chaosieve.support.process import (
    EXIT_BAD_INPUT,
    EXIT_BROKEN_PIPE,
    EXIT_FAILED,
    EXIT_INTERRUPTED,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit code of the command with these arguments, by default those of the process."""
    options = parse_arguments(sys.argv[1:] if arguments is None else arguments)
    _show_warnings_once()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Only the chosen command is imported, so that `--help` and `init` answer at once.
        code = int(import_for_good(f"chaosieve.cli.{options.command}").execute(options))
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # the reader has had enough, as `head` does
        # Python would fail once more as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    except ChaosieveError as error:
        print(f"error: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes from the finished results.", file=sys.stderr)
        return EXIT_INTERRUPTED


def _show_warnings_once() -> None:
    """Prints each of the package's warnings once, as a study may be checked several times."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if message in seen:
            return False
        seen.add(message)
        return True

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    handler.addFilter(is_new)
    handler.setLevel(logging.WARNING)
    logging.getLogger("chaosieve").handlers = [handler]
