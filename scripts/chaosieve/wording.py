"""Numbers and names as messages show them."""

from collections.abc import Iterable, Mapping
from math import isfinite

_MOST_NAMED = 6


def percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)


def with_errors(errors: Mapping[str, float]) -> str:
    """The first few names, each with its error."""
    named = [
        f"'{name}' ({percent(error) if isfinite(error) else 'unknown'})"
        for name, error in errors.items()
    ]
    more = len(named) - _MOST_NAMED
    return ", ".join(named[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
