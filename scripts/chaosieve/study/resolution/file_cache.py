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
    """Models, signals and the runs that a user gives in files, kept while this object lives."""

    def __init__(self) -> None:
        self._model = cache(load_model)
        self._given = cache(load_given)
        self._signal = cache(lambda keys, end: keys.signal(end))

    def model(self, path: Path, variation: float | None) -> Model:
        """The model in the file. A `variation` is a relative tolerance that replaces the file's."""
        return self._model(path, variation)

    def unit_signal(self, keys: Input, end: float) -> Signal:
        """The signal of one entry of a study's `input`, up to time `end`, with amplitude 1.

        An amplitude of 0 stays 0. The checks of a study before it runs need only the signal's
        shape, so a sweep over amplitudes reads a tabulated signal's file once.
        """
        amplitude = 1.0 if keys.amplitude else 0.0
        return self._signal(keys.model_copy(update={"amplitude": amplitude}), end)

    def given(self, runs: RunSettings, run_set: RunSet, model: Model) -> GivenSamples | None:
        """The points and values in the files that `runs` names; None if the points are to be drawn.

        `run_set` names the study's section that `runs` comes from, such as "validation". The
        `chunk_size` does not affect the reading, so it is left out of the cache's key.
        """
        return self._given(replace(runs, chunk_size=None), run_set, model)
