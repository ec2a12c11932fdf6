"""A Python function as a black box."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from chaosieve.model.polynomials.basis import nominal_point
from chaosieve.study.model_file.model import Model, default_outputs
from chaosieve.study.study_schema import Time
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError, ModelError
from chaosieve.support.progress import tracked

_TIME_NAMES = ("t", "time", "times")


class Point(np.ndarray):
    """One run's random parameters in the model's order. By name it has the constants too."""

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
    """Runs the function once, at the nominal parameters, to learn its times and outputs."""
    if not callable(function) or model.system:
        raise InputError("model: function: give a Python function, and no matrices beside it.")
    call = _caller(function, model, time)
    first = call(nominal_point(model.parameters), None)
    names = model.outputs or (tuple(first) if isinstance(first, Mapping) else ())

    def table(values: Any) -> Array:
        """Shape (time, output)."""
        if isinstance(values, Mapping):
            if missing := [name for name in names if name not in values]:
                raise InputError(
                    f"model: function: it returns no '{missing[0]}'. Correct `outputs`."
                )
            values = np.column_stack([values[name] for name in names])
        y = np.ma.filled(1.0 * values, np.nan) if np.ma.isMA(values) else np.asarray(values)
        if y.dtype.kind not in "biuf":
            raise InputError(f"model: function: it must return real numbers, not {values!r:.60}.")
        return y if y.ndim >= 2 else y.reshape((1, -1) if time is None and names else (-1, 1))

    shape = table(first).shape
    if time is None and shape[0] > 1:
        raise InputError(
            f"model: function: it returns {shape[0]} values. Give `time` if they are a curve, or "
            "name them under `outputs`."
        )
    fixed = time and ("points" in time.model_fields_set or _takes_times(function, model))
    expected = time.points if time and fixed else shape[0], len(names) or shape[1]
    if shape != expected:
        raise InputError(
            f"model: function: it returns the shape {shape}, but the study has {expected[0]} times "
            f"and {len(names) or 'any number of'} output(s). Return a dict of curves, or an array "
            "(time, output); or correct `time.points` and `outputs`."
        )

    def run(points: Array, lenient: bool = False, times: Array | None = None) -> Array:
        y = np.empty((len(points), shape[0] if times is None else len(times), shape[1]))
        for sample in tracked(range(len(points)), "samples"):
            values = table(call(points[sample], times))
            if lenient and not np.isfinite(values).all():
                values = np.full(y.shape[1:], np.nan)
            elif values.shape != y.shape[1:] or not np.isfinite(values).all():
                raise ModelError(
                    f"function: at {_where(model, points[sample])} it returns "
                    "NaN, an infinity or another shape. Mend it, narrow the distributions, or set "
                    "`sampling.failed: drop`."
                )
            y[sample] = values
        return y

    outputs = tuple(map(str, names)) or default_outputs(shape[1])
    fitted = Time(end=time.end if time else 1.0, points=shape[0])
    takes_times = bool(_takes_times(function, model))
    return replace(model, outputs=outputs, function=run, takes_times=takes_times), fitted


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # some built-in functions have none
        return {}


def _takes_times(function: Callable[..., Any], model: Model) -> str | None:
    free = set(_arguments(function)) - {*model.parameters, *model.constants, *model.derived}
    return next((name for name in _TIME_NAMES if name in free), None)


def _where(model: Model, values: Array) -> str:
    return ", ".join(f"{name} = {x:g}" for name, x in zip(model.parameters, values, strict=True))


def _caller(
    function: Callable[..., Any], model: Model, time: Time | None
) -> Callable[[Array, Array | None], Any]:
    """Calls the function at a point, and at other times than the study's if those are given."""
    arguments, times = _arguments(function), _takes_times(function, model)
    if times and time is None:
        raise InputError(f"analyse: time.end: the function takes `{times}`, so give `time`.")
    names = set(model.parameters)
    known = {*names, *model.constants, *model.derived, times}
    free = [own for own in arguments.values() if own.name not in known]
    takes_any = any(own.kind == own.VAR_KEYWORD for own in free)
    required = [own for own in free if own.default is own.empty and own.kind != own.VAR_KEYWORD]
    by_name = not required and (names <= set(arguments) or takes_any)
    if not by_name and (len(required) > 1 or names & set(arguments)):
        raise InputError(
            f"model: function: it takes {', '.join(arguments)}. Let it take all of "
            f"{', '.join(model.parameters)} by name, or one argument of another name for them all; "
            "and `t` for the times."
        )

    def unchecked(values: Array, other_times: Array | None) -> Any:
        keywords: dict[str, Any] = {}
        if times and time:
            keywords[times] = time.grid.times if other_times is None else other_times.copy()
        named: dict[str, Any] = dict(zip(model.parameters, values.tolist(), strict=True))
        defined = {key: float(own.evaluate(named)) for key, own in model.derived.items()}
        defined |= model.constants
        constants = {key: x for key, x in defined.items() if takes_any or key in arguments}
        if by_name:
            return function(**named, **constants, **keywords)
        point = values.copy().view(Point)
        point.named = named | defined
        if required and times == next(iter(arguments)):
            return function(keywords[times], point, **constants)
        return function(point, **constants, **keywords)

    def call(values: Array, other_times: Array | None) -> Any:
        try:
            result = unchecked(values, other_times)
        except Exception as error:  # the user's own, whose traceback they need
            error.add_note(f"The function was called at {_where(model, values)}.")
            raise
        labels: Any = getattr(result, "keys", tuple)()  # of a data frame or a series too
        has_names = len(labels) and all(isinstance(label, str) for label in labels)
        return {label: result[label] for label in labels} if has_names else result

    return call
