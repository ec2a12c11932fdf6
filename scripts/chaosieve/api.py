"""The Python API: load a surrogate and use it."""

from chaosieve.errors import ChaosieveError
from chaosieve.results.expansion import load_surrogate
from chaosieve.surrogate import ExtrapolationWarning, Surrogate

__all__ = ["ChaosieveError", "ExtrapolationWarning", "Surrogate", "load_surrogate"]
