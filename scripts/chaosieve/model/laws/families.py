"""Every family of laws (probability distributions), by the name that result files give it."""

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
    """The law that `Distribution.describe` turned into `description`, also by way of JSON."""
    # JSON turns tuples into lists, but a law must be hashable.
    fields = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in description.items()
    }
    family = FAMILIES[str(fields.pop("distribution"))]
    return family(**fields)
