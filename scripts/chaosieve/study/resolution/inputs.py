"""A study's input signals, checked against its model and its time."""

import logging

import numpy as np

from chaosieve.model.signals.interface import Signal
from chaosieve.study.model_file.model import Model
from chaosieve.study.resolution.file_cache import FileCache
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)


def input_signals(study: StudyFile, model: Model, source: str, files: FileCache) -> list[Signal]:
    """The signals of a study that has a transient, each with an amplitude of 1 or 0.

    Checks before a run need only their shapes. The amplitude is 0 only where the study gives 0. A
    black box, which is a model without matrices, has no signals. It refuses a missing input or
    time, a wrong number of signals, and a black box without values or a function. `source` names
    the study in messages.
    """
    if model.system is None:
        if not (study.sampling.values or model.function):
            raise InputError(
                f"{source}: sampling.values: {study.model} has no `system` or `mechanical` "
                "section. Add one, or give another simulator's data as `sampling: "
                "{points: ..., values: ...}`. `chaosieve sample` writes the points."
            )
        return []
    if not study.input:
        raise InputError(f"{source}: input: this key is required, as in input: {{type: step}}.")
    if study.time is None:
        raise InputError(f"{source}: time.end: this key is required, as in time: {{end: 10}}.")
    if len(study.input) != model.system.inputs:
        raise InputError(
            f"{source}: input: the model has {model.system.inputs} inputs, but the study gives "
            f"{len(study.input)}. List one signal for each; `amplitude: 0` leaves one unused."
        )
    try:
        signals = [files.unit_signal(keys, study.time.end) for keys in study.input]
    except ValueError as error:
        raise InputError(f"{source}: input: {error}.") from None
    _warn_of_late_signals(signals, study.time.end, source)
    return signals


def _warn_of_late_signals(signals: list[Signal], end: float, source: str) -> None:
    """Warns if some signals first change at `end` or later, and all of those are 0 until then."""
    # A signal without edges, such as a plain sine, has no next change and counts as starting at 0.
    late = [
        signal
        for signal in signals
        if not signal.is_zero and (signal.next_change(-np.inf) or 0.0) >= end
    ]
    at_zero = np.zeros(1)
    if late and not any(signal(at_zero).any() for signal in late):
        logger.warning(
            "%s: input: a signal starts only after `time.end`. Start it sooner, or run longer.",
            source,
        )
