"""A Python function as a black box."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from chaosieve.arrays import Array
from chaosieve.errors import InputError, ModelError
from chaosieve.progress import tracked
from chaosieve.study.model import Model, default_outputs
from chaosieve.study.study_schema import Time

_TIME_NAMES = ("t", "time", "times")


class Point(np.ndarray):
    """One run's parameters in the model's order, which can also be read by name."""

    names: tuple[str, ...] = ()

    def keys(self) -> tuple[str, ...]:
        return self.names

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return dict(zip(self.names, np.asarray(self), strict=True))[key]
        return np.asarray(self)[key]


def with_function(model: Model, function: Any, time: Time | None) -> tuple[Model, Time]:
    """Runs the function once, at the nominal parameters, to learn its times and outputs."""
    if not callable(function) or model.system:
        raise InputError("model: function: give a Python function, and no matrices beside it.")
    call = _caller(function, tuple(model.parameters), time)
    first = call(np.array([law.nominal for law in model.parameters.values()]))
    names = model.outputs or (tuple(first) if isinstance(first, Mapping) else ())

    def table(values: Any) -> Array:
        """Shape (time, output)."""
        if isinstance(values, Mapping):
            if missing := [name for name in names if name not in values]:
                raise InputError(
                    f"model: function: it returns no '{missing[0]}'. Correct `outputs`."
                )
            values = np.column_stack([values[name] for name in names])
        y = np.asarray(values)
        if y.dtype.kind not in "biuf":
            raise InputError(f"model: function: it must return real numbers, not {values!r:.60}.")
        return y if y.ndim >= 2 else y.reshape((1, -1) if time is None and names else (-1, 1))

    shape = table(first).shape
    if time is None and shape[0] > 1:
        raise InputError(
            f"model: function: it returns {shape[0]} values. Give `time` if they are a curve, or "
            "name them under `outputs`."
        )
    fixed = time and ("points" in time.model_fields_set or _takes_times(function, model.parameters))
    expected = time.points if time and fixed else shape[0], len(names) or shape[1]
    if shape != expected:
        raise InputError(
            f"model: function: it returns the shape {shape}, but (time, output) is {expected}. "
            "Correct it, or `time.points` and `outputs`."
        )

    def run(points: Array) -> Array:
        y = np.empty((len(points), *shape))
        for sample in tracked(range(len(points)), "samples"):
            values = table(call(points[sample]))
            if values.shape != shape or not np.isfinite(values).all():
                at = zip(model.parameters, points[sample], strict=True)
                raise ModelError(
                    f"function: at {', '.join(f'{name} = {x:g}' for name, x in at)} it returns "
                    "NaN, an infinity or another shape. Mend it, or narrow the distributions."
                )
            y[sample] = values
        return y

    outputs = tuple(map(str, names)) or default_outputs(shape[1])
    fitted = Time(end=time.end if time else 1.0, points=shape[0])
    return replace(model, outputs=outputs, function=run), fitted


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # some built-in functions have none
        return {}


def _takes_times(function: Callable[..., Any], parameters: Any) -> str | None:
    arguments = _arguments(function)
    return next((n for n in _TIME_NAMES if n in arguments and n not in parameters), None)


def _caller(
    function: Callable[..., Any], names: tuple[str, ...], time: Time | None
) -> Callable[[Array], Any]:
    arguments, times = _arguments(function), _takes_times(function, names)
    if times and time is None:
        raise InputError(f"analyse: time.end: the function takes `{times}`, so give `time`.")
    free = [own for own in arguments.values() if own.name not in (*names, times)]
    required = [
        own.name for own in free if own.default is own.empty and own.kind != own.VAR_KEYWORD
    ]
    by_name = not required and (
        set(names) <= set(arguments) or any(own.kind == own.VAR_KEYWORD for own in free)
    )
    if not by_name and (len(required) > 1 or (required and set(names) & set(arguments))):
        raise InputError(
            f"model: function: it takes {', '.join(arguments)}. Let it take {', '.join(names)} by "
            "name, or one argument for them all; and `t` for the times."
        )

    def call(values: Array) -> Any:
        keywords: dict[str, Any] = {times: time.grid.times} if times and time else {}
        if by_name:
            return function(**dict(zip(names, values.tolist(), strict=True)), **keywords)
        point = values.copy().view(Point)
        point.names = names
        if required and times == next(iter(arguments)):
            return function(keywords[times], point)
        return function(point, **keywords)

    return call
