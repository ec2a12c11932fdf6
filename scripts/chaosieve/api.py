"""The Python API: run a study, or load a surrogate and use it."""

from chaosieve.chaos.surrogate import ExtrapolationWarning, ResolutionWarning, Surrogate
from chaosieve.results.expansion import load_surrogate
from chaosieve.support.errors import ChaosieveError
from chaosieve.workflow.one_call.analyse import analyse
from chaosieve.workflow.one_call.messages import StudyWarning
from chaosieve.workflow.one_call.results import Results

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
