"""Samples that a study brings in files, matched to its model and its time grid."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import InputError
from chaosieve.readers.sample_data import Values, read_points, read_values, require_support
from chaosieve.sampling.conformity import objections
from chaosieve.study.model import Model, default_outputs
from chaosieve.study.study_schema import Sampling, Time, Validation

logger = logging.getLogger(__name__)
_TIME_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class GivenSamples:
    points: Array
    values: Values | None

    def fitted_time(self, time: Time | None, uniform: bool, source: str) -> Time:
        """The study's `time`, completed from the values. `uniform` demands exactly its grid."""
        assert self.values is not None
        times, count = self.values.times, self.values.y.shape[1]
        if time is None:
            if times is None:
                raise InputError(f"{source}: the file gives no times. Add `time.end` to the study.")
            return Time.model_construct(end=float(times[-1]), points=count)
        fitted = Time(end=time.end, points=count)
        fits = count == time.points or "points" not in time.model_fields_set
        if times is not None:
            checked = slice(None) if uniform else slice(-1, None)
            fits &= np.allclose(times[checked], fitted.grid.times[checked], _TIME_ROUNDING, 0)
        if not fits:
            span = "" if times is None else f" from {times[0]:g} to {times[-1]:g}"
            raise InputError(
                f"{source}: the file has {count} times{span}, which are not the study's "
                f"t = j * {time.end:g} / {time.points}. Change `time.end` and `time.points`."
            )
        return fitted

    def same_layout(self, other: "GivenSamples") -> bool:
        assert self.values is not None and other.values is not None
        one, two = self.values, other.values
        if one.y.shape[1:] != two.y.shape[1:] or one.outputs != two.outputs:
            return False
        return (
            one.times is None
            or two.times is None
            or np.allclose(one.times, two.times, _TIME_ROUNDING, 0)
        )


def load_given(section: Sampling, model: Model) -> GivenSamples | None:
    if section.points is None:
        return None
    points = read_points(Path(section.points), list(model.parameters))
    require_support(points, model.parameters, Path(section.points))
    _test_laws(points, model, section)
    if section.values is None:
        return GivenSamples(points, None)
    values = read_values(Path(section.values), len(points))
    count = values.y.shape[2]
    outputs = model.outputs or values.outputs or default_outputs(count)
    found = [name.lower() for name in values.outputs]
    wanted = [name.lower() for name in outputs]
    if len(outputs) != count or (count > 1 and found and sorted(found) != sorted(wanted)):
        raise InputError(
            f"{section.values}: it holds {count} outputs "
            f"({', '.join(values.outputs) or 'unnamed'}), but the model has {', '.join(outputs)}. "
            "Make them agree; in a CSV file, label the columns `output@time`."
        )
    by_name = count > 1 and len(set(found)) == count
    order = [found.index(name) for name in wanted] if by_name else list(range(count))
    return GivenSamples(points, Values(values.y[:, :, order], values.times, outputs))


def _test_laws(points: Array, model: Model, section: Sampling) -> None:
    held_out = isinstance(section, Validation)
    # Where the model can be run, fresh runs show what a fit on narrow points is worth.
    refused = ("far",) if held_out or model.system or model.function else ("far", "narrow")
    key = "validation" if held_out else "sampling"
    for objection in objections(points, model.parameters):
        problem = f"{section.points} ({key}.points): {objection.text}."
        cure = f"Check the units, and make `parameters` in {model.files[0]} describe these points"
        if objection.kind in refused:
            raise InputError(f"{problem} {cure}.")
        if held_out:
            effect = "The held-out errors hold for these points, not for the declared laws."
        else:
            effect = "Means, bands and Sobol shares are for the declared laws, not for the points."
        logger.warning("%s %s %s, or draw new ones.", problem, effect, cure)
