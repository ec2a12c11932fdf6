"""The keys of a study that a SPICE netlist supplies where the user leaves them out.

The netlist's `.tran` line gives `time`, its `.ac` line `frequency_response`, and its independent
sources `input`. All of this works on the study's raw keys, before they are validated.

A "source" here is one of `Circuit.columns`: an input of the system, and so a column of B. Mostly it
drives one independent source of the netlist.
"""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np

from chaosieve.files.netlists.circuit import Circuit
from chaosieve.files.netlists.inputs import InputColumn
from chaosieve.study.schema import as_list, normal_key
from chaosieve.support.errors import InputError

_POINTS_STEP = 1000  # the number of output times is a multiple of this, so that it is round
_POINTS_PER_PERIOD = 20  # of the fastest periodic source, so that its shape shows
_MAX_POINTS = 10_000  # bounds the size of the results for a run of very many periods
# Keeps a count that is a whole multiple, up to rounding, from being raised to the next.
_ROUNDING_SLACK = 1e-9

# With any of these keys the study chooses its own method, and gets no default `accuracy`.
_METHOD_KEYS = {"accuracy", "basis", "norms", "selection", "galerkin"}


def with_netlist_defaults(
    document: Mapping[str, Any], circuit: Circuit, study_name: str
) -> dict[str, Any]:
    """The keys of the study `document`, with those that it leaves out taken from the circuit.

    `time: false` and `frequency_response: false` turn off that analysis of the netlist.
    `study_name` stands for the study in messages. It is an `InputError` if neither analysis is left
    and the study has no `measures`, which are single numbers read off a run, such as a peak.
    """
    keys = {normal_key(str(key)): value for key, value in document.items() if value is not None}
    given_time = keys.pop("time", None)
    given_band = keys.pop("frequency_response", None)
    commands = circuit.flat.commands  # `transient` is from `.tran`, and `band` from `.ac`
    runs_in_time = given_time is not False and bool(
        given_time or commands.transient or "input" in keys
    )
    if given_band is None:
        # Without `.ac`, an AC source asks for a response only if there is no transient to run.
        has_ac_source = any(source.has_ac for source in circuit.columns)
        runs_in_frequency = has_ac_source and bool(commands.band or not runs_in_time)
    else:
        runs_in_frequency = given_band is not False

    if not (runs_in_time or runs_in_frequency or "measures" in keys):
        raise InputError(
            f"{study_name}: time.end: {circuit.flat.deck.files[0]} has no `.tran`, and no source "
            "with an AC value. Add one of them, or this key."
        )
    if runs_in_frequency:
        default_band = {"unit": "Hz"} | (commands.band or {})
        keys["frequency_response"] = _section_with_defaults(given_band, default_band)
    if runs_in_time:
        _add_transient_keys(keys, given_time, circuit, study_name)
    return keys


def _add_transient_keys(
    keys: dict[str, Any], given_time: Any, circuit: Circuit, study_name: str
) -> None:
    """Complete `time`, `input`, `start` and `accuracy` among the study's `keys`, in place."""
    transient = circuit.flat.commands.transient
    default_time: dict[str, Any] = {"unit": "s"}
    if transient:
        default_time["end"] = transient.end
        default_time["points"] = _default_points(circuit.columns, transient.end)
    keys["time"] = _section_with_defaults(given_time, default_time)
    keys["input"] = _input_signals(keys.get("input"), circuit.columns, study_name)
    keys.setdefault("start", "steady" if circuit.starts_steady else "rest")
    why_no_steady_state = circuit.steady_start_error
    if normal_key(keys["start"]) == "steady" and why_no_steady_state:
        raise InputError(why_no_steady_state)
    if _METHOD_KEYS.isdisjoint(keys):
        keys["accuracy"] = "1%"


def _section_with_defaults(given: Any, defaults: dict[str, Any]) -> Any:
    """A section's given keys, and the defaults for the others.

    None and true mean just the defaults. Any other value that is no mapping is passed on, for the
    validation to judge.
    """
    if not isinstance(given, Mapping):
        return defaults if given in (None, True) else given
    section = {normal_key(str(key)): value for key, value in given.items()}
    # A given `omega_min` or `omega_max` also displaces the default `frequency_min` or `_max`.
    replaced = {key.replace("omega", "frequency") for key in section}
    return {key: value for key, value in defaults.items() if key not in replaced} | section


def _input_signals(given: Any, sources: Sequence[InputColumn], study_name: str) -> list[Any]:
    """The keys of a signal for each source: the study's where it gives them, else the netlist's.

    The study gives either a signal for every source, or one for each that `is_signal`: that is the
    whole of one netlist source with a waveform or an AC value. In the second case the others, such
    as DC supplies, keep the netlist's. A circuit without sources gets one signal, which is zero.
    """
    signals = [source.signal for source in sources] or [{"type": "step", "amplitude": 0.0}]
    if given is None:
        return signals
    given_signals: list[Any] = as_list(given)
    if len(given_signals) == len(signals):
        return given_signals
    positions = [i for i, source in enumerate(sources) if source.is_signal]
    if len(given_signals) != len(positions):
        names = ", ".join(sources[i].name for i in positions or range(len(sources)))
        raise InputError(
            f"{study_name}: input: give a signal for each of {names}, or leave it out."
        )
    for position, signal in zip(positions, given_signals, strict=True):
        signals[position] = signal
    return signals


def _default_points(sources: Sequence[InputColumn], end: float) -> int:
    """Enough output times for the fastest periodic source up to `end`, within `_MAX_POINTS`."""
    # A signal with neither key counts as having the frequency 0.
    frequencies = [
        source.signal.get("frequency") or 1 / source.signal.get("period", np.inf)
        for source in sources
    ]
    needed = min(_POINTS_PER_PERIOD * end * max(frequencies, default=0), _MAX_POINTS)
    return _POINTS_STEP * max(ceil(needed / _POINTS_STEP - _ROUNDING_SLACK), 1)
