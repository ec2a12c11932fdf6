"""A study's questions, checked against its model: its frequency response and its measures.

A measure is one number read off each run, such as a peak or a bandwidth; `of` is its kind. The band
is the study's `frequency_response`. A measure's own `band` is another thing: the share of a step's
height within which it must settle. `source` and `where` name the file and the key in messages.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from chaosieve.files.text import did_you_mean
from chaosieve.model.signals.interface import Signal
from chaosieve.runs.evaluators.quantity import IN_FREQUENCY, IN_TIME, OF_A_STEP, OVER_A_WINDOW
from chaosieve.study.model_file.model import Model
from chaosieve.study.sections import MeasureSettings
from chaosieve.study.study_file.question_schema import FrequencyResponse, MeasureKeys
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError

_END_ROUNDING = 1e-9  # share of the run's end by which a measure's time may pass it
# The unit of frequency that goes with each unit of time.
_FREQUENCY_UNITS = {"s": "Hz", "ms": "kHz", "us": "MHz", "\N{MICRO SIGN}s": "MHz", "ns": "GHz"}


@dataclass(frozen=True, eq=False)
class Observed:
    """What a measure in time can refer to: the outputs, between two times, under some signals."""

    outputs: Sequence[str]
    first_time: float
    last_time: float
    signals: Sequence[Signal]


@dataclass(frozen=True, eq=False)
class Questions:
    """The values of `frequency_response`, `measures` and `units` in a study's settings."""

    band: FrequencyResponse | None
    measures: dict[str, MeasureSettings]
    units: dict[str, str]


def is_in_time(study: StudyFile) -> bool:
    """Whether the study runs in time: all do but those that ask about frequencies alone."""
    has_measure_in_time = any(measure.of in IN_TIME for measure in study.measures.values())
    return bool(has_measure_in_time or study.time or study.input or not _band_of(study))


def require_matrices(study: StudyFile, model: Model, source: str) -> None:
    """Refuses a model without matrices if the study asks for frequencies or for a steady start."""
    if model.system is not None:
        return
    if study.frequency_response:
        key = "frequency_response"
    elif _band_of(study):
        key = "measures"
    elif study.start == "steady":
        key = "start"
    else:
        return
    raise InputError(
        f"{source}: {key}: this needs the system's matrices, and {study.model} has none. Remove it."
    )


def resolve_questions(study: StudyFile, model: Model, observed: Observed, source: str) -> Questions:
    """The band, the measures with their outputs and inputs filled in, and the units."""
    if model.system and model.system.has_start and study.start == "steady":
        raise InputError(
            f"{source}: start: {study.model} gives an initial state. Remove that, or this key."
        )
    if study.min_yield and not study.measures:
        raise InputError(f"{source}: min_yield: there is no yield without `measures`. Add some.")
    measures = {
        name: _resolve_measure(keys, model, observed, f"{source}: measures.{name}")
        for name, keys in study.measures.items()
    }
    band = _band_of(study)
    return Questions(band, measures, {**model.units, **_axis_units(study, band)})


def _band_of(study: StudyFile) -> FrequencyResponse | None:
    """The study's `frequency_response`; else the default one if a measure needs it, or None."""
    if study.frequency_response:
        return study.frequency_response
    is_needed = any(measure.of in IN_FREQUENCY for measure in study.measures.values())
    return FrequencyResponse() if is_needed else None


def _axis_units(study: StudyFile, band: FrequencyResponse | None) -> dict[str, str]:
    """The units of `time` and `frequency`, where they are known."""
    time_unit = study.time.unit if study.time else None
    units = {"time": time_unit}
    if band:
        units["frequency"] = band.unit or _FREQUENCY_UNITS.get(time_unit or "")
    return {axis: unit for axis, unit in units.items() if unit}


def _resolve_measure(
    keys: MeasureKeys, model: Model, observed: Observed, where: str
) -> MeasureSettings:
    """One measure, with its output filled in, and its input if it is a measure in frequency.

    A window that is not given stays None, for the whole run, unless a netlist gives a start.
    """
    measure = MeasureSettings(
        of=keys.of,
        output=_matching_name(keys.output, observed.outputs, f"{where}.output"),
        at=keys.at,
        between=list(keys.between) if keys.between else None,
        band=keys.band,
        lower=keys.lower,
        upper=keys.upper,
    )
    if keys.of in IN_FREQUENCY:
        driven = _matching_name(keys.input, list(model.response_inputs), f"{where}.input")
        return replace(measure, input=driven)
    _require_observable(keys, observed, where)
    # A netlist's `.tran` may give a start, before which its author does not want to look.
    transient = model.circuit.flat.commands.transient if model.circuit else None
    takes_default_window = keys.of in OVER_A_WINDOW and not keys.between
    if takes_default_window and transient and 0 < transient.start < observed.last_time:
        return replace(measure, between=[transient.start, observed.last_time])
    return measure


def _require_observable(keys: MeasureKeys, observed: Observed, where: str) -> None:
    """Refuses a measure at times outside the run, or one of a step if an input never settles."""
    first = observed.first_time
    last = observed.last_time
    latest = last * (1 + _END_ROUNDING)
    if keys.at is not None and not first <= keys.at <= latest:
        raise InputError(f"{where}.at: give a time from {first:g} to {last:g}.")
    if keys.between and not (first <= keys.between[0] and keys.between[1] <= latest):
        raise InputError(
            f"{where}.between: give times from {first:g} to {last:g}, or raise `time.end`."
        )
    if keys.of in OF_A_STEP and any(signal.final_level is None for signal in observed.signals):
        raise InputError(
            f"{where}: `{keys.of}` needs an input that ends at a constant, as a step does. "
            "Change the input, or take `peak`."
        )


def _matching_name(given: str | None, names: Sequence[str], where: str) -> str:
    """The name among `names` that the user means, whatever its case and spaces.

    If none is `given`, there must be just one to choose from.
    """
    if given is None and len(names) == 1:
        return names[0]
    if given is not None and given in names:
        return given
    alike = [name for name in names if _squeezed(name) == _squeezed(given or "")]
    if len(alike) == 1:
        return alike[0]
    problem = "the model has several."
    if given:
        problem = f"there is no '{given}'.{did_you_mean(given, names)}"
    raise InputError(f"{where}: {problem} Name one of {', '.join(names)}.")


def _squeezed(name: str) -> str:
    return "".join(name.lower().split())
