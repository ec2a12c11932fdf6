"""The runs that a study brings in files, and the times and outputs that follow from them.

A black box is a model without matrices. Its values bring their own times.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose

from chaosieve.files.tables.values import Values
from chaosieve.study.given_samples import TIME_ROUNDING, GivenSamples
from chaosieve.study.model_file.model import Model
from chaosieve.study.resolution.effective import given_run_settings
from chaosieve.study.resolution.file_cache import FileCache
from chaosieve.study.sections import RunSet
from chaosieve.study.study_file.study_schema import StudyFile, Time
from chaosieve.support.errors import InputError


@dataclass(frozen=True, eq=False)
class GivenRuns:
    """What is known of a study once its files of points and values, if it has any, are read."""

    # Only the sets whose points come from a file.
    samples: Mapping[RunSet, GivenSamples]
    # The study's time grid. Given values set its number of points, and also its end if the study
    # has no `time`.
    time: Time
    # The earliest time at which a measure can be taken.
    first_time: float
    outputs: tuple[str, ...]

    @property
    def understood(self) -> list[str]:
        """A line for each file, on how it was read."""
        return [line for given in self.samples.values() for line in given.understood]


def read_given_runs(study: StudyFile, model: Model, source: str, files: FileCache) -> GivenRuns:
    """The given runs of `sampling` and `validation`, which must fit the study and each other."""
    samples = {}
    for run_set, section in study.run_sets.items():
        given = files.given(given_run_settings(study, section), run_set, model)
        if given is not None:
            samples[run_set] = given
    time = _common_time(study, model, samples, source)
    values = samples["sampling"].values if "sampling" in samples else None
    first_time = _first_time(values, time) if values and not model.system else 0.0
    return GivenRuns(samples, time, first_time, values.outputs if values else model.outputs)


def _common_time(
    study: StudyFile, model: Model, samples: Mapping[RunSet, GivenSamples], source: str
) -> Time:
    """The study's time grid, which given values must fit and for a black box may define."""
    time = study.time
    with_values = {run_set: given for run_set, given in samples.items() if given.values}
    for run_set, given in with_values.items():
        where = f"{source}: {run_set}.values"
        time = given.fitted_time(time, uniform=model.system is not None, source=where)
    both_have_values = "sampling" in with_values and "validation" in with_values
    if both_have_values and not samples["sampling"].same_layout(samples["validation"]):
        raise InputError(
            f"{source}: validation.values: give the times and outputs of sampling.values."
        )
    assert time is not None
    return time


def _first_time(values: Values, time: Time) -> float:
    """The earliest time at which a black box's values can be measured, which is their first.

    But it is 0 if they have no times, or start at `end / points` as a study's own grid does. Such
    a curve is extrapolated back to 0 by `runs/evaluators/black_box.py`, whose own test differs a
    little: it asks for at least four times, with the first at most one step after 0.
    """
    if values.times is None:
        return 0.0
    first = float(values.times[0])
    starts_one_step_in = isclose(first * time.points, time.end, rel_tol=TIME_ROUNDING)
    return 0.0 if starts_one_step_in else first
