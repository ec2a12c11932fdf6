"""Every family of laws, by the name under which result files store it."""

from typing import Any

from chaosieve.model.laws.distributions import (
    Beta,
    Distribution,
    Gamma,
    Lognormal,
    Normal,
    TruncatedNormal,
    Uniform,
)
from chaosieve.model.laws.general import General

FAMILIES: dict[str, type[Distribution]] = {
    family.kind: family
    for family in (Uniform, Normal, Beta, Gamma, Lognormal, TruncatedNormal, General)
}


def from_description(description: dict[str, Any]) -> Distribution:
    """The inverse of `Distribution.describe`, also after a passage through JSON."""
    values = {key: tuple(own) if isinstance(own, list) else own for key, own in description.items()}
    return FAMILIES[str(values.pop("distribution"))](**values)
