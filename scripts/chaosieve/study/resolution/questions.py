"""A study's questions, checked against its model: its frequency response and its measures.

A measure is one number read off each run, such as a peak or a bandwidth; `of` is its kind. The band
is the study's `frequency_response`. A measure's own `band` is another thing: the share of a step's
height within which it must settle. `source` and `where` name the file and the key in messages.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from chaosieve.model.signals.interface import Signal
from chaosieve.runs.evaluators.quantity import (
    IN_FREQUENCY,
    IN_TIME,
    OF_A_MODE,
    OF_A_STEP,
    OVER_A_WINDOW,
)
from chaosieve.runs.evaluators.stability import ALL_POLES_UP_TO
from chaosieve.solvers.modes.lowest_modes import MOST_VECTORS
from chaosieve.study.formulas import parsed_formulas
from chaosieve.study.model_file.model import Model
from chaosieve.study.names import is_pattern, matching_name, matching_positions
from chaosieve.study.resolution.static_levels import static_levels
from chaosieve.study.sections import MeasureSettings
from chaosieve.study.study_file.question_schema import FrequencyResponse, MeasureKeys
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError

_END_ROUNDING = 1e-9  # share of the run's end by which a measure's time may pass it
# The unit of frequency that goes with each unit of time.
_FREQUENCY_UNITS = {"s": "Hz", "ms": "kHz", "us": "MHz", "\N{MICRO SIGN}s": "MHz", "ns": "GHz"}
_NEED_MATRICES = (*IN_FREQUENCY, *OF_A_MODE, "random_rms")


@dataclass(frozen=True, eq=False)
class Observed:
    """What a measure in time can refer to: the outputs, between two times, under some signals.

    `gives_input` says that the user has written the key `input`, which a netlist may imply too.
    """

    outputs: Sequence[str]
    first_time: float
    last_time: float
    signals: Sequence[Signal]
    time_count: int
    gives_input: bool


@dataclass(frozen=True, eq=False)
class Questions:
    """The values of `frequency_response`, `measures` and `units` in a study's settings."""

    band: FrequencyResponse | None
    measures: dict[str, MeasureSettings]
    units: dict[str, str]


def is_in_time(study: StudyFile, model: Model) -> bool:
    """Whether the study runs in time. It does unless all that it asks for needs no transient."""
    kinds = {measure.of for measure in study.measures.values()}
    if model.system is None or study.time or kinds & {*IN_TIME}:
        return True
    if study.input:  # only a `static` can use it without a time
        return "static" not in kinds
    return not (kinds or study.frequency_response)


def require_matrices(study: StudyFile, model: Model, source: str) -> None:
    """Refuses a model without matrices if the study asks for frequencies or for a steady start."""
    if model.system is not None:
        return
    if study.frequency_response:
        key = "frequency_response"
    elif unfit := [name for name, keys in study.measures.items() if keys.of in _NEED_MATRICES]:
        key = f"measures.{unfit[0]}"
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
        name: _resolve_measure(keys, study, model, observed, f"{source}: measures.{name}")
        for name, keys in study.measures.items()
    }
    if measures and len(parsed_formulas(measures, model, source)) == len(measures):
        raise InputError(
            f"{source}: measures: all are formulas. Add one with `of`, to run the model."
        )
    band = _band_of(study)
    return Questions(band, measures, {**model.units, **_axis_units(study, band, model)})


def _band_of(study: StudyFile) -> FrequencyResponse | None:
    """The study's `frequency_response`; else the default one if a measure needs it, or None."""
    if study.frequency_response:
        return study.frequency_response
    is_needed = any(measure.of in IN_FREQUENCY for measure in study.measures.values())
    return FrequencyResponse() if is_needed else None


def _axis_units(study: StudyFile, band: FrequencyResponse | None, model: Model) -> dict[str, str]:
    """The units of `time` and `frequency`, where they are known."""
    time_unit = study.time.unit if study.time else None
    units = {"time": time_unit}
    if band:
        units["frequency"] = band.unit or _FREQUENCY_UNITS.get(time_unit or "")
    elif any(measure.of == "natural_frequency" for measure in study.measures.values()):
        units["frequency"] = "Hz" if model.circuit else _FREQUENCY_UNITS.get(time_unit or "")
    return {axis: unit for axis, unit in units.items() if unit}


def _resolve_measure(
    keys: MeasureKeys, study: StudyFile, model: Model, observed: Observed, where: str
) -> MeasureSettings:
    """One measure, with its output filled in, and its input or its inputs' levels if it needs them.

    A window that is not given stays None, for the whole run, unless a netlist gives a start.
    """
    measure = MeasureSettings(
        of=keys.of,
        formula=keys.formula,
        at=keys.at,
        between=list(keys.between) if keys.between else None,
        band=keys.band,
        mode=keys.mode,
        psd=[list(point) for point in keys.psd] if isinstance(keys.psd, list) else keys.psd,
        unit=keys.unit,
        lower=keys.lower,
        upper=keys.upper,
    )
    if keys.formula:
        return measure
    if keys.of in OF_A_MODE:
        _require_mode(keys.mode or 1, model, where)
        return measure
    measure = replace(measure, output=_output_of(keys, observed.outputs, f"{where}.output"))
    if keys.of in (*IN_FREQUENCY, "random_rms"):
        driven = matching_name(keys.input, list(model.response_inputs), f"{where}.input")
        return replace(measure, input=driven)
    if keys.of == "static" and model.system:
        levels = static_levels(keys.input, study, model, observed.gives_input, where)
        return replace(measure, levels=levels)
    if keys.of == "static":
        if observed.time_count > 1 or keys.input:
            raise InputError(
                f"{where}: without matrices, `static` is the one number that a run gives for an "
                "output, under no `input` of ours. For a curve over time, take `final`."
            )
        return replace(measure, of="final")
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


def _output_of(keys: MeasureKeys, outputs: Sequence[str], where: str) -> str | list[str]:
    """The measure's one output as the model spells it, or the names and patterns of a group."""
    if isinstance(keys.output, list):
        entries = keys.output
    elif keys.output and is_pattern(keys.output, outputs):
        entries = [keys.output]
    else:
        return matching_name(keys.output, outputs, where)
    matching_positions(entries, outputs, where)  # refuses an entry that matches nothing
    return entries


def _require_mode(mode: int, model: Model, where: str) -> None:
    """Refuses a mode that a model of this size cannot have."""
    system = model.system
    assert system is not None
    if not system.E.terms:
        raise InputError(f"{where}: a static model has no modes. Give it a mass, or take `static`.")
    most = system.positions or system.states // 2
    if mode > most:
        raise InputError(
            f"{where}.mode: a model of this size has {most} vibrating mode(s) at most. "
            + ("Lower it." if most else "Remove this measure.")
        )
    if mode > MOST_VECTORS and system.states > ALL_POLES_UP_TO:
        raise InputError(
            f"{where}.mode: in so large a model, only the lowest {MOST_VECTORS} "
            "modes are sought. Lower it."
        )
