"""The Python API: run a study, or load a surrogate and use it."""

from chaosieve.analysis.messages import StudyWarning
from chaosieve.analysis.results import Results
from chaosieve.analysis.run import analyse
from chaosieve.errors import ChaosieveError
from chaosieve.results.expansion import load_surrogate
from chaosieve.surrogate import ExtrapolationWarning, ResolutionWarning, Surrogate

__all__ = [
    "ChaosieveError",
    "ExtrapolationWarning",
    "ResolutionWarning",
    "Results",
    "StudyWarning",
    "Surrogate",
    "analyse",
    "load_surrogate",
]
