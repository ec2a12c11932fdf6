"""Samples that a study brings in files, matched to its model and its time grid."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chaosieve.files.tables.finding import Keys
from chaosieve.files.tables.points import Points, read_points, require_support
from chaosieve.files.tables.runs import Need
from chaosieve.files.tables.values import Values, read_values
from chaosieve.model.signals import TimeGrid
from chaosieve.runs.sampling.conformity import objections
from chaosieve.runs.sampling.failures import surviving
from chaosieve.study.model_file.model import Model, default_outputs
from chaosieve.study.study_schema import Sampling, Time, Validation
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)
_TIME_ROUNDING = 1e-5


@dataclass(frozen=True)
class Clock:
    """What a study says of its times before its values are read."""

    end: float | None = None
    points: int | None = None
    unit: str | None = None

    @classmethod
    def of(cls, time: Time | None) -> "Clock":
        if time is None:
            return cls()
        return cls(time.end, time.points if "points" in time.model_fields_set else None, time.unit)


@dataclass(frozen=True, eq=False)
class GivenSamples:
    """The runs that gave values, and the points of any others. `understood` has a line a file."""

    points: Array
    values: Values | None
    understood: tuple[str, ...] = ()
    failed_points: Array | None = None

    def fitted_time(self, time: Time | None, uniform: bool, source: str) -> Time:
        """The study's `time`, completed from the values. `uniform` demands exactly its grid."""
        assert self.values is not None
        times, count = self.values.times, self.values.y.shape[1]
        if time is None:
            if self.values.scalars:
                return Time(end=1.0, points=1)
            if times is None:
                raise InputError(
                    f"{source}: the file gives no times. Add `time.end` to the study; or for "
                    "numbers without a time, head each column with its name."
                )
            return Time.model_construct(end=float(times[-1]), points=count)
        fitted = Time(end=time.end, points=count, unit=time.unit)
        has_zero = times is not None and times[0] == 0
        fits = time.points in (count, count - has_zero) or "points" not in time.model_fields_set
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


def load_given(section: Sampling, model: Model, clock: Clock) -> GivenSamples | None:
    if section.points is None:
        return None
    keys = Keys(section.points_sheet, section.points_header_row, "points_")
    points = read_points(Path(section.points), list(model.parameters), keys)
    require_support(points.values, model.parameters, Path(section.points))
    _test_laws(points.values, model, section)
    understood = [f"{section.points}: {points.understood}"]
    if section.values is None:
        return GivenSamples(points.values, None, (*understood,))
    values = _named(_values_of(section, points, model, clock), model, section)
    understood.append(f"{section.values}: {values.understood}")
    ids = points.ids.labels if points.ids and points.ids.named else ()
    kept = surviving(
        points.values, values.y, model.parameters, ids, section.values, section.failed == "drop"
    )
    if kept.all():
        return GivenSamples(points.values, values, (*understood,))
    values = replace(values, y=values.y[kept])
    return GivenSamples(points.values[kept], values, (*understood,), points.values[~kept])


def _values_of(section: Sampling, points: Points, model: Model, clock: Clock) -> Values:
    assert section.values is not None
    keys = Keys(section.sheet, section.header_row)
    layout = section.layout, section.time_column, section.id_column
    need = Need(
        len(points.values), points.names, model.outputs, clock.end, clock.unit, *layout, keys
    )
    grid = TimeGrid(clock.end, clock.points).times if clock.end and clock.points else None
    values = read_values(Path(section.values), points, need, grid)
    if not model.system:
        if grid is not None and values.times is None and values.y.shape[1] == len(grid) + 1:
            return replace(values, times=np.append(0.0, grid))
        return values
    # The model's own runs start one step after 0.
    starts_at_zero = (
        values.y.shape[1] - 1 == clock.points if values.times is None else values.times[0] == 0
    )
    if starts_at_zero and values.y.shape[1] > 1:
        return replace(
            values, y=values.y[:, 1:], times=None if values.times is None else values.times[1:]
        )
    return values


def _named(values: Values, model: Model, section: Sampling) -> Values:
    """With the model's outputs, in their order."""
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
    return replace(
        values, y=values.y if order == sorted(order) else values.y[:, :, order], outputs=outputs
    )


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
