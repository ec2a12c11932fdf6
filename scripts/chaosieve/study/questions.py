"""A study's start, frequency response and measures, checked against its model."""

from collections.abc import Sequence
from typing import Any

from chaosieve.files.text import suggestion
from chaosieve.model.signals import Signal
from chaosieve.runs.evaluators.quantity import IN_FREQUENCY, IN_TIME, OF_A_STEP, OVER_A_WINDOW
from chaosieve.study.model_file.model import Model
from chaosieve.study.question_schema import FrequencyResponse, MeasureKeys
from chaosieve.study.study_schema import StudyFile
from chaosieve.support.errors import InputError

_ROUNDING = 1e-9  # of the run's end
_FREQUENCY_UNITS = {"s": "Hz", "ms": "kHz", "us": "MHz", "\N{MICRO SIGN}s": "MHz", "ns": "GHz"}


def band_of(study: StudyFile) -> FrequencyResponse | None:
    needed = any(own.of in IN_FREQUENCY for own in study.measures.values())
    return study.frequency_response or (FrequencyResponse() if needed else None)


def is_in_time(study: StudyFile) -> bool:
    timed = any(own.of in IN_TIME for own in study.measures.values())
    return bool(timed or study.time or study.input or not band_of(study))


def require_matrices(study: StudyFile, model: Model, source: str) -> None:
    if model.system is None and (band_of(study) or study.start == "steady"):
        key = "frequency_response" if study.frequency_response else "measures"
        raise InputError(
            f"{source}: {key if band_of(study) else 'start'}: this needs the system's matrices, "
            f"and {study.model} has none. Remove it."
        )


def question_settings(
    study: StudyFile,
    model: Model,
    outputs: Sequence[str],
    signals: Sequence[Signal],
    span: tuple[float, float],
    source: str,
) -> dict[str, Any]:
    """`span` holds the first and the last time at which outputs are known."""
    band, has_start = band_of(study), bool(model.system and model.system.has_start)
    if has_start and study.start == "steady":
        raise InputError(
            f"{source}: start: {study.model} gives an initial state. Remove that, or this key."
        )
    if study.min_yield and not study.measures:
        raise InputError(f"{source}: min_yield: there is no yield without `measures`. Add some.")
    measures = {
        name: _measure_keys(keys, model, outputs, signals, span, f"{source}: measures.{name}")
        for name, keys in study.measures.items()
    }
    time_unit = study.time.unit if study.time else None
    frequency_unit = (band and band.unit) or _FREQUENCY_UNITS.get(time_unit or "")
    axes = {"time": time_unit, "frequency": band and frequency_unit}
    return {
        "start": "given" if has_start else study.start,
        "frequency_response": band and band.model_dump(exclude_none=True, exclude={"unit"}),
        "measures": measures,
        "measure_runs": study.measure_runs,
        "min_yield": study.min_yield,
        "units": {**model.units, **{key: unit for key, unit in axes.items() if unit}},
    }


def _measure_keys(
    measure: MeasureKeys,
    model: Model,
    outputs: Sequence[str],
    signals: Sequence[Signal],
    span: tuple[float, float],
    where: str,
) -> dict[str, Any]:
    """One measure's keys, with its output, its input and its window filled in."""
    keys = measure.model_dump(exclude_none=True, mode="json")
    keys["output"] = _one_of(measure.output, outputs, where, "output")
    if measure.of in IN_FREQUENCY:
        return keys | {"input": _one_of(measure.input, list(model.driven), where, "input")}
    first, last = span
    latest = last * (1 + _ROUNDING)
    if measure.at is not None and not first <= measure.at <= latest:
        raise InputError(f"{where}.at: give a time from {first:g} to {last:g}.")
    if measure.between and not (first <= measure.between[0] and measure.between[1] <= latest):
        raise InputError(
            f"{where}.between: give times from {first:g} to {last:g}, or raise `time.end`."
        )
    if measure.of in OF_A_STEP and any(signal.level_at_last is None for signal in signals):
        raise InputError(
            f"{where}: `{measure.of}` needs an input that ends at a constant, as a step does. "
            "Change the input, or take `peak`."
        )
    transient = model.circuit.flat.commands.transient if model.circuit else None
    if transient and 0 < transient.start < last and measure.of in OVER_A_WINDOW:
        keys.setdefault("between", [transient.start, last])
    return keys


def _one_of(given: str | None, names: Sequence[str], where: str, key: str) -> str:
    if given is None and len(names) == 1:
        return names[0]
    squeezed = "".join((given or "").lower().split())
    alike = [name for name in names if "".join(name.lower().split()) == squeezed]
    if given in names or len(alike) == 1:
        return str(given) if given in names else alike[0]
    problem = (
        f"there is no '{given}'.{suggestion(given, names)}" if given else "the model has several."
    )
    raise InputError(f"{where}.{key}: {problem} Name one of {', '.join(names)}.")
