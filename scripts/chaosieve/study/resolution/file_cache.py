"""The files that studies name, read once for all points of a sweep that read them alike."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from chaosieve.model.signals.interface import Signal
from chaosieve.study.given_samples import GivenSamples, load_given
from chaosieve.study.model_file.model import Model, load_model
from chaosieve.study.sections import RunSet, RunSettings
from chaosieve.study.study_file.signal_schema import Input


class FileCache:
    """Models, signals and given runs, kept for as long as this object lives."""

    def __init__(self) -> None:
        self._model = cache(load_model)
        self._given = cache(load_given)
        self._signal = cache(lambda keys, end: keys.signal(end))

    def model(self, path: Path, variation: float | None) -> Model:
        """What `load_model` gives."""
        return self._model(path, variation)

    def unit_signal(self, keys: Input, end: float) -> Signal:
        """The signal up to time `end`, with its amplitude set to 1 unless that is 0.

        Checks need only its shape, so a sweep over amplitudes reads its table once.
        """
        amplitude = 1.0 if keys.amplitude else 0.0
        return self._signal(keys.model_copy(update={"amplitude": amplitude}), end)

    def given(self, runs: RunSettings, run_set: RunSet, model: Model) -> GivenSamples | None:
        """What `load_given` gives. The size of a chunk has no say in it."""
        return self._given(replace(runs, chunk_size=None), run_set, model)
