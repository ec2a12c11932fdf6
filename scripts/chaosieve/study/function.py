"""A Python function as a black box: how it is called, and what its results mean.

A black box is a model without matrices, which is known only by the values that its runs give.
"""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chaosieve.model.polynomials.basis import nominal_point
from chaosieve.study.model_file.model import Model, default_outputs
from chaosieve.study.study_file.study_schema import Time
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError, ModelError
from chaosieve.support.progress import with_progress

logger = logging.getLogger(__name__)

# An argument of one of these names gets the output times, unless the model defines that name.
_TIME_NAMES = ("t", "time", "times")


class Point(np.ndarray):
    """The argument of a function that takes all parameters in one.

    It is the array of one run's random parameters, in the model's order. It is also a mapping by
    name, which has the model's constants and derived values too.
    """

    named: Mapping[str, float]

    def __getattr__(self, name: str) -> Any:
        if name not in ("keys", "values", "items", "get"):
            raise AttributeError(name)
        return getattr(self.named, name)

    def __contains__(self, key: object) -> bool:
        return key in self.named if isinstance(key, str) else key in np.asarray(self)

    def __getitem__(self, key: Any) -> Any:
        return self.named[key] if isinstance(key, str) else np.asarray(self)[key]


def with_function(model: Model, function: Any, time: Time | None) -> tuple[Model, Time]:
    """The model with the function as its black box, and the times of that function's values.

    The function is called once, at the nominal parameters, to learn its times and outputs. Without
    a `time`, it must return one number for each output; those count as values at time 1.
    """
    if not callable(function) or model.system:
        raise InputError("model: function: give a Python function, and no matrices beside it.")
    caller = _Caller(function, model, time)
    nominal = caller.call(nominal_point(model.parameters))
    names = model.outputs or (tuple(nominal) if isinstance(nominal, Mapping) else ())
    shape = _as_table(nominal, names, time).shape
    _require_shape(shape, names, time, caller.takes_times)
    time_count, output_count = shape
    with_box = replace(
        model,
        outputs=tuple(map(str, names)) or default_outputs(output_count),
        function=_BlackBox(caller, names, time, time_count, output_count),
        takes_times=caller.takes_times,
    )
    return with_box, Time(end=time.end if time else 1.0, points=time_count)


class _Caller:
    """Calls a user's function in the way that its signature asks for.

    It takes either each parameter by name, or one `Point` for them all. Either way it may also
    name the times, and any of the model's constants and derived values.
    """

    def __init__(self, function: Callable[..., Any], model: Model, time: Time | None) -> None:
        self._function = function
        self._model = model
        self._time = time
        self._arguments = _arguments_of(function)

        model_names = {*model.parameters, *model.constants, *model.derived}
        others = {name: kind for name, kind in self._arguments.items() if name not in model_names}
        self._time_name = next((name for name in _TIME_NAMES if name in others), None)
        if self._time_name and time is None:
            raise InputError(
                f"analyse: time.end: the function takes `{self._time_name}`, so give `time`."
            )

        unknown = [argument for name, argument in others.items() if name != self._time_name]
        self._takes_any_keyword = any(argument.kind == argument.VAR_KEYWORD for argument in unknown)
        # The arguments that still need a value. There may be one, which gets the `Point`.
        self._required = [
            argument
            for argument in unknown
            if argument.default is argument.empty and argument.kind != argument.VAR_KEYWORD
        ]
        is_named = [name in self._arguments for name in model.parameters]
        self._is_by_name = not self._required and (all(is_named) or self._takes_any_keyword)
        if not self._is_by_name and (len(self._required) > 1 or any(is_named)):
            raise InputError(
                f"model: function: it takes {', '.join(self._arguments)}. Let it take all of "
                f"{', '.join(model.parameters)} by name, or one argument of another name for them "
                "all; and `t` for the times."
            )

    @property
    def takes_times(self) -> bool:
        """Whether the function can be asked at times of our choice."""
        return self._time_name is not None

    def describe(self, point: Array) -> str:
        """The point as `k = 2, m = 1`."""
        values = zip(self._model.parameters, point, strict=True)
        return ", ".join(f"{name} = {value:g}" for name, value in values)

    def call(self, point: Array, times: Array | None = None) -> Any:
        """The function's result, at the study's times by default. Named columns become a dict."""
        try:
            result = self._call(point, times)
        except Exception as error:  # from the user's code, whose traceback they need
            error.add_note(f"The function was called at {self.describe(point)}.")
            raise
        labels: Any = result.keys() if hasattr(result, "keys") else ()  # a data frame has them too
        has_names = len(labels) > 0 and all(isinstance(label, str) for label in labels)
        return {label: result[label] for label in labels} if has_names else result

    def _call(self, point: Array, times: Array | None) -> Any:
        """The function's own result. It gets copies of the arrays, which it may change."""
        model = self._model
        timing: dict[str, Array] = {}
        if self._time_name and self._time:
            timing[self._time_name] = self._time.grid.times if times is None else times.copy()
        parameters: dict[str, Any] = dict(zip(model.parameters, point.tolist(), strict=True))
        defined = {name: float(value.evaluate(parameters)) for name, value in model.derived.items()}
        defined |= model.constants
        asked_for = {
            name: value
            for name, value in defined.items()
            if self._takes_any_keyword or name in self._arguments
        }
        if self._is_by_name:
            return self._function(**parameters, **asked_for, **timing)
        whole = point.copy().view(Point)
        whole.named = parameters | defined
        if self._required and self._time_name == next(iter(self._arguments)):  # as in f(t, p)
            return self._function(*timing.values(), whole, **asked_for)
        return self._function(whole, **asked_for, **timing)


@dataclass(frozen=True, eq=False)
class _BlackBox:
    """A `Model.function`: runs the user's function at many points."""

    caller: _Caller
    names: tuple[str, ...]  # of the outputs; empty if neither the model nor the function has any
    time: Time | None
    time_count: int
    output_count: int

    def __call__(self, points: Array, lenient: bool = False, times: Array | None = None) -> Array:
        """The values, of shape (sample, time, output), at `points` (sample, parameter).

        A run of another shape is a ModelError. So is one that is not finite, unless `lenient`:
        then it is all NaN, as is a run in which the function raises an exception. `times` replace
        the study's, for a function that takes them.
        """
        shape = (self.time_count if times is None else len(times), self.output_count)
        y = np.empty((len(points), *shape))
        has_warned = False
        for sample in with_progress(range(len(points)), "samples"):
            try:
                result = self.caller.call(points[sample], times)
            except Exception as error:
                if not lenient:
                    raise
                if not has_warned:
                    logger.warning(
                        "The function raised %r at %s. Such runs are left out; mend it if that is "
                        "a bug.",
                        error,
                        self.caller.describe(points[sample]),
                    )
                has_warned = True
                y[sample] = np.nan
                continue
            table = _as_table(result, self.names, self.time)
            is_finite = np.isfinite(table).all()
            if is_finite and table.shape == shape:
                y[sample] = table
            elif lenient and not is_finite:
                y[sample] = np.nan
            else:
                raise ModelError(
                    f"function: at {self.caller.describe(points[sample])} it returns NaN, an "
                    "infinity or another shape. Mend it, narrow the distributions, or set "
                    "`sampling.failed: drop`."
                )
        return y


def _arguments_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # some built-in functions have no signature
        return {}


def _as_table(result: Any, names: tuple[str, ...], time: Time | None) -> Array:
    """One call's result with shape (time, output), and NaN where it is masked.

    A vector is the curve of one output, unless the study has no `time` and there are `names`.
    """
    if isinstance(result, Mapping):
        missing = [name for name in names if name not in result]
        if missing:
            raise InputError(f"model: function: it returns no '{missing[0]}'. Correct `outputs`.")
        result = np.column_stack([result[name] for name in names])
    # Only floats can be filled with NaN.
    table = np.ma.filled(1.0 * result, np.nan) if np.ma.isMA(result) else np.asarray(result)
    if table.dtype.kind not in "biuf":
        raise InputError(f"model: function: it must return real numbers, not {result!r:.60}.")
    if table.ndim >= 2:
        return table
    is_row_of_outputs = time is None and bool(names)
    return table.reshape(1, -1) if is_row_of_outputs else table.reshape(-1, 1)


def _require_shape(
    shape: tuple[int, ...], names: tuple[str, ...], time: Time | None, takes_times: bool
) -> None:
    """Refuses a table whose (time, output) shape contradicts the study's times or outputs.

    Any number of times will do if the function takes none and `time.points` is not given.
    """
    if time is None and shape[0] > 1:
        raise InputError(
            f"model: function: it returns {shape[0]} values. Give `time` if they are a curve, or "
            "name them under `outputs`."
        )
    time_count = time.points if time and (time.sets("points") or takes_times) else shape[0]
    if shape != (time_count, len(names) or shape[1]):
        raise InputError(
            f"model: function: it returns the shape {shape}, but the study has {time_count} times "
            f"and {len(names) or 'any number of'} output(s). Return a dict of curves, or an array "
            "(time, output); or correct `time.points` and `outputs`."
        )
