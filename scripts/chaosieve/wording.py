"""Numbers and names as messages show them."""

from collections.abc import Iterable


def percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
