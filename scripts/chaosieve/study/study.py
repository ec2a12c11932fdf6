"""A study with its defaults filled in, checked against its model and its data."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib.util import find_spec
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.files.text import require_file
from chaosieve.model.signals import Signal
from chaosieve.study.accuracy import expected_basis, left_open, with_choices
from chaosieve.study.given_samples import Clock, GivenSamples, load_given
from chaosieve.study.model_file.model import Model, load_model
from chaosieve.study.model_file.netlists import with_circuits_keys
from chaosieve.study.questions import is_in_time, question_settings, require_matrices
from chaosieve.study.schema import checked, word
from chaosieve.study.settings import DEFAULT_TERMS, Settings
from chaosieve.study.signal_schema import Input, Step
from chaosieve.study.study_schema import (
    OF_FILES,
    BasisChoice,
    Sampling,
    Selection,
    StudyFile,
    Time,
    Validation,
)
from chaosieve.support import limits
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)
_BY_ACCURACY = "`accuracy: 1%`, which grows a basis of its own."
_AS_FAR_AS_THE_RUNS_GO = 1e-10
_NO_INPUT = Step(type="step", amplitude=0)
_WITHOUT_TIME = {
    "time": Time(end=1, points=1),
    "accuracy": None,
    "galerkin": False,
    "basis": BasisChoice(degree=1),
    "selection": Selection(),
    "validation": Validation(count=0),
}


@dataclass(frozen=True)
class Sizes:
    """`states` is 0 for a black box.

    `basis` is an upper bound if it is adaptive. With `accuracy`, it and `samples` are guesses.
    """

    parameters: int
    states: int
    outputs: int
    times: int
    basis: int
    samples: int
    holdout: int
    terms: int

    def runs(self, section: str) -> int:
        return self.samples if section == "sampling" else self.holdout


@dataclass(frozen=True, eq=False)
class Study:
    """`settings` holds each key that has an effect, in the form of a study file.

    `chosen` are the dotted keys of `norms` and `selection` that the user did not leave to defaults.
    """

    settings: dict[str, Any]
    model: Model
    sizes: Sizes
    asks_for_norms: bool
    chosen: frozenset[str]
    notes: tuple[str, ...] = ()
    understood: tuple[str, ...] = ()

    @property
    def typed(self) -> Settings:
        return Settings(self.settings, self.model)

    def files_named_in(self, settings: dict[str, Any]) -> list[Path]:
        """`settings` is a part of the study's."""
        names = [signal.get("file") for signal in settings.get("input", [])]
        for section in ("sampling", "validation"):
            names += [settings.get(section, {}).get(part) for part in ("points", "values")]
        model = self.model.files if "model" in settings else ()
        return [*model, *(Path(name) for name in names if name)]

    def needs(self, result: str) -> bool:
        """Whether a chosen method reads the result of this name."""
        return any(result in self.typed.needs_of(name) for name in self.typed.methods)

    @property
    def has_galerkin(self) -> bool:
        return self.model.system is not None and bool(self.settings["galerkin"])


class Files:
    """Reads what the studies of one sweep name, each file once."""

    def __init__(self) -> None:
        self.model = cache(load_model)
        self._given, self._signal = cache(load_given), cache(lambda own, end: own.signal(end))

    def shape(self, own: Input, end: float) -> Signal:
        """The signal, with an amplitude of 1 or 0."""
        return self._signal(own.model_copy(update={"amplitude": float(own.amplitude != 0)}), end)

    def given(self, section: Sampling, model: Model, clock: Clock) -> GivenSamples | None:
        keys = section.model_dump(include={*OF_FILES, "failed"})
        return self._given(type(section)(**keys), model, clock)


def resolve_study(
    document: dict[str, Any], source: str, files: Files, model: Model | None = None
) -> Study:
    """`document` is the content of a study file, whose paths are already anchored.

    A given `model` takes the place of the file that it names.
    """
    study = checked(StudyFile, without_analyses(document), source)
    if model is None:
        require_file(Path(study.model), limits.DATA_BYTES, f"{source}: model")
        model = files.model(Path(study.model), study.variation)
    if model.circuit:
        document = with_circuits_keys(document, model.circuit, source)
    study = checked(StudyFile, document, source)
    for key, name in _data_files(study).items():
        require_file(Path(name), limits.DATA_BYTES, f"{source}: {key}")
    require_matrices(study, model, source)
    study = written = _with_implied_keys(study, model)
    if not (in_time := is_in_time(study)):
        study = study.model_copy(
            update=_WITHOUT_TIME | {"sampling": Sampling(count=2, seed=study.sampling.seed)}
        )
    elif model.system and model.system.has_start and not study.input:
        study = study.model_copy(update={"input": [_NO_INPUT] * model.system.inputs})
    signals = _checked_signals(study, model, source, files) if in_time else []
    if study.accuracy:
        study, basis_size = with_choices(study, model), expected_basis(study, model)
    else:
        basis_size = _basis_size(study, model, source)
    _require_a_degree_to_cut(study, source)
    clock = Clock.of(study.time)
    given = {
        key: files.given(getattr(study, key), model, clock) for key in ("sampling", "validation")
    }
    time = _time(study, model, given, source)
    counts = {
        key: len(own.points) if own else getattr(study, key).count for key, own in given.items()
    }
    if not (model.system or model.function or study.validation.values):
        if study.validation.points:
            raise InputError(
                f"{source}: validation.values: a model without matrices cannot be run; add it."
            )
        counts["validation"] = 0
    values = given["sampling"] and given["sampling"].values
    sizes = Sizes(
        parameters=len(model.parameters),
        states=model.system.states if model.system else 0,
        outputs=len(values.outputs if values else model.outputs),
        times=time.points,
        basis=basis_size,
        samples=counts["sampling"],
        holdout=counts["validation"],
        terms=study.selection.max_terms or min(DEFAULT_TERMS, basis_size, counts["sampling"]),
    )
    _check_sizes(sizes, source, grows=_is_sieved(study, model))
    for key, count in counts.items():
        size, least = getattr(study, key).chunk_size, -(-count // limits.CHUNKS)
        if size and size < least and not getattr(study, key).values:
            raise InputError(
                f"{source}: {key}.chunk_size: {count:,} runs would make more than "
                f"{limits.CHUNKS:,} jobs. Raise it to {least} or more, or leave it out."
            )
    methods = _methods(study, model, source)
    needs_norms = any("norms" in METHODS[method].needs for method in methods)
    settings = _settings(study, time, sizes, methods)
    if study.accuracy:
        settings = left_open(settings, written)
    elif _is_sieved(study, model):
        settings["galerkin"] = False
        if "tolerance" not in study.basis.model_fields_set:
            settings["basis"]["tolerance"] = _AS_FAR_AS_THE_RUNS_GO
        if "max_size" not in study.basis.model_fields_set:
            del settings["basis"]["max_size"]
        if not study.selection.max_terms:
            del settings["selection"]["max_terms"]
    outputs = values.outputs if values else model.outputs
    span = values.times[0] if values and values.times is not None and not model.system else 0
    span = span * (not isclose(span * time.points, time.end, rel_tol=1e-5))
    settings |= question_settings(study, model, outputs, signals, (span, time.end), source)
    if not in_time:
        settings["time"] = None
    for key in (key for key, own in given.items() if own and own.values):
        settings[key]["clock"] = asdict(clock)
    asks_for_norms = study.galerkin and (needs_norms or "norms" in study.model_fields_set)
    chosen = frozenset(
        f"{key}.{name}"
        for key in ("norms", "selection")
        for name in getattr(study, key).model_fields_set
    )
    understood = (
        *model.understood,
        *(line for own in given.values() if own for line in own.understood),
    )
    notes = model.circuit.flat.context.reading.notes if model.circuit else ()
    return Study(settings, model, sizes, asks_for_norms, chosen, tuple(notes), understood)


def _with_implied_keys(study: StudyFile, model: Model) -> StudyFile:
    unit, update = study.time and study.time.unit, dict[str, Any]()
    update["input"] = [
        own.model_copy(update={"time_unit": own.time_unit or unit})
        if getattr(own, "file", None)
        else own
        for own in study.input
    ]
    if "drop" in (study.sampling.failed, study.validation.failed):
        update |= {
            key: getattr(study, key).model_copy(update={"failed": "drop"})
            for key in ("sampling", "validation")
        }
    return study.model_copy(update=update)


def without_analyses(document: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that can be checked before the model is read, as a netlist may complete the rest."""
    return {
        key: own for key, own in document.items() if word(key) not in ("time", "frequency_response")
    }


def _data_files(study: StudyFile) -> dict[str, str]:
    files = {f"input.{i}.file": getattr(own, "file", None) for i, own in enumerate(study.input)}
    for key in ("sampling", "validation"):
        files |= {
            f"{key}.{part}": getattr(getattr(study, key), part) for part in ("points", "values")
        }
    return {key: name for key, name in files.items() if name}


def _checked_signals(study: StudyFile, model: Model, source: str, files: Files) -> list[Signal]:
    if model.system is None:
        if not (study.sampling.values or model.function):
            raise InputError(
                f"{source}: sampling.values: {study.model} has no `system` or `mechanical` "
                "section. Add one, or give another simulator's data as `sampling: "
                "{points: ..., values: ...}`. `chaosieve sample` writes the points."
            )
        return []
    inputs = model.system.inputs
    if not study.input:
        raise InputError(f"{source}: input: this key is required, as in input: {{type: step}}.")
    if study.time is None:
        raise InputError(f"{source}: time.end: this key is required, as in time: {{end: 10}}.")
    if len(study.input) != inputs:
        raise InputError(
            f"{source}: input: the model has {inputs} inputs, but the study gives "
            f"{len(study.input)}. List one signal for each; `amplitude: 0` leaves one unused."
        )
    try:
        signals = [files.shape(own, study.time.end) for own in study.input]
    except ValueError as error:
        raise InputError(f"{source}: input: {error}.") from None
    late = [
        signal
        for signal in signals
        if not signal.is_zero and (signal.next_change(-np.inf) or 0.0) >= study.time.end
    ]
    if late and not any(own(np.zeros(1)).any() for own in late):
        logger.warning(
            "%s: input: a signal starts only after `time.end`. Start it sooner, or run longer.",
            source,
        )
    return signals


def _is_sieved(study: StudyFile, model: Model) -> bool:
    """Without norms, an adaptive basis grows by cross-validation."""
    return bool(study.accuracy or (study.basis.adaptive and not (model.system and study.galerkin)))


def _require_a_degree_to_cut(study: StudyFile, source: str) -> None:
    basis = study.basis
    is_open = basis.adaptive or (study.accuracy and "degree" not in basis.model_fields_set)
    if is_open and basis.hyperbolic < 1:
        raise InputError(
            f"{source}: basis.hyperbolic: a basis that grows has no degree to cut. Remove this "
            "key, or give `basis.degree` without `basis.adaptive`."
        )


def _basis_size(study: StudyFile, model: Model, source: str) -> int:
    basis, count = study.basis, len(model.parameters)
    states = model.system.states if model.system and study.galerkin else 0
    key = "basis.max_size" if basis.adaptive else "basis.degree"
    size = basis.max_size if basis.adaptive else basis.truncation.size(count, limits.BASIS_SIZE)
    if size <= count:
        raise InputError(f"{source}: {key}: raise it to at least {count + 1}, for degree 1.")
    if size > limits.BASIS_SIZE:
        raise InputError(
            f"{source}: {key}: degree {basis.degree} in {count} parameters gives "
            f"{size:,}{' or more' * bool(basis.cuts)} polynomials, above the limit of "
            f"{limits.BASIS_SIZE:,}. Lower it, or set `basis.adaptive: true`, or {_BY_ACCURACY}"
        )
    if (dimension := size * states) > limits.GALERKIN_DIMENSION:
        raise InputError(
            f"{source}: {key}: the Galerkin system would have {dimension:,} states, above the "
            f"limit of {limits.GALERKIN_DIMENSION:,}. Lower it, or set `galerkin: false`, or "
            f"{_BY_ACCURACY}"
        )
    return size


def _time(study: StudyFile, model: Model, given: dict[str, Any], source: str) -> Time:
    """The study's time grid, which given values must fit and for a black box may define."""
    time = study.time
    data = {key: own for key, own in given.items() if own and own.values}
    for key, own in data.items():
        time = own.fitted_time(
            time, uniform=model.system is not None, source=f"{source}: {key}.values"
        )
    if len(data) == 2 and not data["sampling"].same_layout(data["validation"]):
        raise InputError(
            f"{source}: validation.values: give the times and outputs of sampling.values."
        )
    assert time is not None
    return time


def _check_sizes(sizes: Sizes, source: str, grows: bool) -> None:
    """A basis that `grows` stays within what its runs and its memory allow."""
    if sizes.samples < 2:
        raise InputError(f"{source}: sampling.points: give at least 2 points.")
    for most, what, key in (
        (sizes.samples, "samples", "sampling.count"),
        (sizes.basis, "polynomials of the basis", "basis.degree"),
    ):
        if sizes.terms > most and not grows:
            raise InputError(
                f"{source}: selection.max_terms: {sizes.terms} terms are more than the {most} "
                f"{what}. Lower it to {most} or less, or raise `{key}`."
            )
    rows = {
        "sampling.count": sizes.samples,
        "validation.count": sizes.holdout,
        "basis.degree": 0 if grows else sizes.basis,
    }
    for key, count in rows.items():
        if (entries := count * sizes.times * sizes.outputs) > limits.ARRAY_ENTRIES:
            raise InputError(
                f"{source}: {key}: a result would hold {entries:,} values, above the limit of "
                f"{limits.ARRAY_ENTRIES:,}. Lower it, or `time.points`."
                + " With `accuracy: 1%` and without that key, chaosieve chooses it."
                * (not grows)
            )


def _methods(study: StudyFile, model: Model, source: str) -> list[str]:
    default = ["frequency", "omp"] if model.system and study.galerkin else ["omp"]
    named = study.selection.methods or []
    is_sieved = _is_sieved(study, model)
    methods = list(dict.fromkeys(["sieve", *named] if is_sieved else named or default))
    if "sieve" in methods and not is_sieved:
        raise InputError(
            f"{source}: selection.methods: 'sieve' needs an aim. Add one, as in `accuracy: 1%`."
        )
    for name in methods:
        if METHODS[name].needs and model.system is None:
            raise InputError(
                f"{source}: selection.methods: '{name}' needs the system's matrices, and "
                f"{study.model} has none. Remove it."
            )
        if METHODS[name].needs and not study.galerkin:
            raise InputError(
                f"{source}: selection.methods: '{name}' needs the Galerkin system. Remove the "
                "method, or `galerkin: false`."
            )
        if (package := METHODS[name].requires) and not find_spec(package):
            raise InputError(
                f"{source}: selection.methods: '{name}' needs the package {package}. Install "
                f"chaosieve with its extra [{name}], or remove the method."
            )
    return methods


def _signal_keys(signal: Input) -> dict[str, Any]:
    keys = signal.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    return keys | {"type": signal.type.strip().lower(), "amplitude": signal.amplitude}


def _settings(study: StudyFile, time: Time, sizes: Sizes, methods: list[str]) -> dict[str, Any]:
    """Keys without effect are left out, so that changing one recomputes nothing."""

    def keys(section: Any, *names: str) -> dict[str, Any]:
        return section.model_dump(include=set(names) or None, exclude_none=True)

    # With measures, an unstable run is a failure that they count.
    drops = study.sampling.failed == "drop"
    failed = {"failed": "drop" if drops else "count"} if drops or study.measures else {}

    def design(section: Any, count: int) -> dict[str, Any]:
        if section.points:
            return keys(section, *OF_FILES, "chunk_size") | failed
        return keys(section, "seed", "design", "chunk_size") | {"count": count} | failed

    norms = study.norms
    quadrature = norms.quadrature or (
        "trapezoid" if "points" in norms.model_fields_set else "adaptive"
    )
    quadrature = "adaptive" if norms.kind == "hinf" else quadrature
    rule = ("tolerance",) if quadrature == "adaptive" else ("omega_min", "omega_max", "points")
    basis = ("adaptive", "max_size", "tolerance") if study.basis.adaptive else ("degree",)
    tolerances = ("rtol", "atol") if study.solver.time == "rk45" else ()
    return {
        "model": study.model,
        "variation": study.variation,
        "input": [_signal_keys(own) for own in study.input],
        "time": keys(time, "end", "points"),
        "accuracy": study.accuracy,
        "galerkin": study.galerkin,
        "basis": keys(study.basis, *basis) | study.basis.cuts,
        "sampling": design(study.sampling, sizes.samples),
        "norms": keys(norms, "kind", *rule) | {"quadrature": quadrature},
        "selection": keys(study.selection) | {"max_terms": sizes.terms, "methods": methods},
        "solver": keys(study.solver, "time", "frequency", *tolerances),
        "validation": design(study.validation, sizes.holdout),
    }
