"""Numbers and names as messages show them."""

from collections.abc import Iterable, Mapping, Sequence
from math import floor, isfinite, log10

_MOST_NAMED = 6


def percent(fraction: float) -> str:
    return f"{float(f'{round(100 * fraction, 9):.2g}'):g}%"


def chance(probability: float) -> str:
    """In percent, with two digits or more of its distance from the nearer of 0 and 1."""
    nearer = min(probability, 1 - probability)
    digits = max(1, -floor(log10(nearer)) - 1) if nearer > 0 else 0
    return f"{round(100 * probability, digits):.10g}%"


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def with_errors(errors: Mapping[str, float]) -> str:
    """The first few names, each with its error."""
    named = [
        f"'{name}' ({percent(error) if isfinite(error) else 'unknown'})"
        for name, error in errors.items()
    ]
    return first_few(named)


def first_few(texts: Sequence[str]) -> str:
    more = len(texts) - _MOST_NAMED
    return ", ".join(texts[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
