"""Numbers and lists of names, formatted for messages."""

from collections.abc import Iterable, Mapping, Sequence
from math import floor, isfinite, log10

_MAX_LISTED = 6  # names in one message, so that it stays short with hundreds of outputs
_PERCENT_DECIMALS = 9  # finer digits of a percentage are taken to be rounding error


def format_percent(fraction: float) -> str:
    """A fraction in percent, to two significant digits: "1.2%" for 0.01234."""
    two_digits = f"{round(100 * fraction, _PERCENT_DECIMALS):.2g}"
    # Formatting once more turns 1.2e+02 into 120.
    return f"{float(two_digits):g}%"


def format_chance(probability: float) -> str:
    """A probability in percent, with enough decimals to tell it from 0% and from 100%.

    Its distance from the nearer of the two keeps at least two significant digits: "99.987%" for
    0.999871. But only ten digits are shown in all, which is too few within 1e-9 of 100%.
    """
    distance = min(probability, 1 - probability)
    decimals = max(1, -floor(log10(distance)) - 1) if distance > 0 else 0
    return f"{round(100 * probability, decimals):.10g}%"


def quote_names(names: Iterable[str]) -> str:
    """The names in single quotes, joined by commas."""
    return ", ".join(f"'{name}'" for name in names)


def names_with_errors(errors: Mapping[str, float]) -> str:
    """The first few names, each with its relative error: "'tip' (1.2%), 'base' (unknown)"."""
    texts = [
        f"'{name}' ({format_percent(error) if isfinite(error) else 'unknown'})"
        for name, error in errors.items()
    ]
    return join_first_few(texts)


def join_first_few(texts: Sequence[str]) -> str:
    """The first `_MAX_LISTED` texts joined by commas, and then how many more there are."""
    listed = ", ".join(texts[:_MAX_LISTED])
    omitted = len(texts) - _MAX_LISTED
    return f"{listed} and {omitted} more" if omitted > 0 else listed
