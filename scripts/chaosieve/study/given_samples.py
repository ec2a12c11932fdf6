"""Runs that a study brings in files, matched to its model and its time grid.

The study's sections `sampling` (runs to fit) and `validation` (held-out runs) may each name such
files. `points` are the runs' parameters, and `values` their outputs, with `values.y` of shape
(sample, time, output). A black box is a model without matrices (no `model.system`); it keeps the
times of its values, which need not be evenly spaced.
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chaosieve.files.tables.finding import TableKeys
from chaosieve.files.tables.points import Points, read_points, require_support
from chaosieve.files.tables.runs import ValuesRequest
from chaosieve.files.tables.values import Values, read_values
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.sampling.conformity import objections
from chaosieve.runs.sampling.failures import successful_runs
from chaosieve.study.model_file.model import Model, default_outputs
from chaosieve.study.sections import RunSet, RunSettings, WrittenTime
from chaosieve.study.study_file.study_schema import Time
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.wording import join_first_few

logger = logging.getLogger(__name__)

TIME_ROUNDING = 1e-5  # relative; a file often holds its times to six digits


@dataclass(frozen=True, eq=False)
class GivenSamples:
    """The content of one section's `points` file and, if it names one, its `values` file."""

    # Shape (sample, parameter), without the runs that failed.
    points: Array
    values: Values | None
    # A line for each file, on how it was read.
    understood: tuple[str, ...] = ()
    # The points of the runs whose values are missing; None if there are none.
    failed_points: Array | None = None

    def fitted_time(self, time: Time | None, uniform: bool, source: str) -> Time:
        """The study's `time`, with as many points as the values have times.

        If `time` is None, the values give the end too. Otherwise it is an InputError if the values
        contradict a `time.points` that is set, or if their last time is not `time.end`. With
        `uniform`, as for a model with matrices, all their times must lie on the study's even grid.
        `source` names the study and its key in messages.
        """
        assert self.values is not None
        if time is None:
            return _time_of(self.values, source)
        times = self.values.times
        count = self.values.y.shape[1]
        fitted = Time(end=time.end, points=count, unit=time.unit)

        # `time.points` may leave out a value at time 0.
        after_zero = count - 1 if times is not None and times[0] == 0 else count
        fits = not time.sets("points") or time.points in (count, after_zero)
        if times is not None:
            compared = slice(None) if uniform else slice(-1, None)
            fits = fits and _are_same_times(times[compared], fitted.grid.times[compared])
        if not fits:
            span = "" if times is None else f" from {times[0]:g} to {times[-1]:g}"
            raise InputError(
                f"{source}: the file has {count} times{span}, which are not the study's "
                f"t = j * {time.end:g} / {time.points}. Change `time.end` and `time.points`."
            )
        return fitted

    def same_layout(self, other: "GivenSamples") -> bool:
        """Whether the values of both have the same times and outputs."""
        ours = self.values
        theirs = other.values
        assert ours is not None and theirs is not None
        if ours.y.shape[1:] != theirs.y.shape[1:] or ours.outputs != theirs.outputs:
            return False
        if ours.times is None or theirs.times is None:
            return True
        return _are_same_times(ours.times, theirs.times)


def _are_same_times(times: Array, expected: Array) -> bool:
    return np.allclose(times, expected, rtol=TIME_ROUNDING, atol=0)


def _time_of(values: Values, source: str) -> Time:
    """The `time` of a study that gives none. Plain numbers count as values at the one time 1."""
    if values.are_scalars:
        return Time(end=1.0, points=1)
    if values.times is None:
        raise InputError(
            f"{source}: the file gives no times. Add `time.end` to the study; or for "
            "numbers without a time, head each column with its name."
        )
    # A black box's times need not pass the checks of a study's own, such as a positive end.
    return Time.model_construct(end=float(values.times[-1]), points=values.y.shape[1])


def load_given(runs: RunSettings, run_set: RunSet, model: Model) -> GivenSamples | None:
    """The points and values in the files that `runs` names; None if its points are to be drawn."""
    if runs.points is None:
        return None
    points_file = Path(runs.points)
    table_keys = TableKeys(runs.points_sheet, runs.points_header_row, "points_")
    points = read_points(points_file, list(model.parameters), table_keys)
    require_support(points.values, model.parameters, points_file)
    _check_against_laws(points.values, runs.points, run_set, model)
    of_points = f"{runs.points}: {points.description}"
    if runs.values is None:
        return GivenSamples(points.values, None, (of_points,))

    values = _read_values(Path(runs.values), runs, points, model)
    values = _with_model_outputs(values, model, runs.values)
    understood = (of_points, f"{runs.values}: {values.description}")
    # Ids are explicit if the user meant them as ids, unlike a row index that a tool added.
    ids = points.ids.labels if points.ids and points.ids.are_explicit else ()
    may_drop = runs.failed == "drop"
    kept = successful_runs(points.values, values.y, model.parameters, ids, runs.values, may_drop)
    if kept.all():
        return GivenSamples(points.values, values, understood)
    values = replace(values, y=values.y[kept])
    return GivenSamples(points.values[kept], values, understood, points.values[~kept])


def _read_values(path: Path, runs: RunSettings, points: Points, model: Model) -> Values:
    """The file's values in the order of the `points`.

    For a model with matrices, the values at time 0 are dropped, unless that is the only time.
    """
    time = runs.clock or WrittenTime()  # the keys under `time`, as the user wrote them
    request = ValuesRequest(
        len(points.values),
        points.names,
        model.outputs,
        time.end,
        time.unit,
        runs.layout,
        runs.time_column,
        runs.id_column,
        TableKeys(runs.sheet, runs.header_row),
    )
    grid = TimeGrid(time.end, time.points).times if time.end and time.points else None
    values = read_values(path, points, request, grid)

    # In a file without times, one value more than `time.points` is that at time 0.
    count = values.y.shape[1]
    starts_at_zero = count - 1 == time.points if values.times is None else values.times[0] == 0
    if not model.system:
        if starts_at_zero and values.times is None and grid is not None:
            return replace(values, times=np.append(0.0, grid))
        return values
    # The model's own runs start one step after 0.
    if starts_at_zero and count > 1:
        later_times = None if values.times is None else values.times[1:]
        return replace(values, y=values.y[:, 1:], times=later_times)
    return values


def _with_model_outputs(values: Values, model: Model, file: str) -> Values:
    """The values with the model's names for their outputs, and in the model's order."""
    count = values.y.shape[2]
    outputs = model.outputs or values.outputs or default_outputs(count)
    found = [name.lower() for name in values.outputs]
    wanted = [name.lower() for name in outputs]
    # A single output needs no name, and may have any.
    names_differ = count > 1 and bool(found) and sorted(found) != sorted(wanted)
    if len(outputs) != count or names_differ:
        raise InputError(
            f"{file}: it holds {count} outputs ({join_first_few(values.outputs) or 'unnamed'}), "
            f"but the model has {join_first_few(outputs)}. "
            "Make them agree; in a CSV file, label the columns `output@time`."
        )
    has_distinct_names = count > 1 and len(set(found)) == count
    if has_distinct_names and found != wanted:
        order = [found.index(name) for name in wanted]
        values = replace(values, y=values.y[:, :, order])
    return replace(values, outputs=outputs)


def _check_against_laws(points: Array, file: str, run_set: RunSet, model: Model) -> None:
    """Refuses, or warns of, points that cannot have been drawn from the model's laws."""
    is_held_out = run_set == "validation"
    # Points are `far` if most lie outside a law, and `narrow` if they cover very little of it.
    # Narrow ones get only a warning if they are not fitted, or if fresh runs can test their fit.
    may_be_narrow = is_held_out or model.system or model.function
    refused_kinds = ("far",) if may_be_narrow else ("far", "narrow")
    if is_held_out:
        effect = "The held-out errors hold for these points, not for the declared laws."
    else:
        effect = "Means, bands and Sobol shares are for the declared laws, not for the points."
    cure = f"Check the units, and make `parameters` in {model.files[0]} describe these points"
    for objection in objections(points, model.parameters):
        problem = f"{file} ({run_set}.points): {objection.text}."
        if objection.kind in refused_kinds:
            raise InputError(f"{problem} {cure}.")
        logger.warning("%s %s %s, or draw new ones.", problem, effect, cure)
