"""All that a stage knows of its study: the typed keys, and the objects that they describe.

A stage is one step of a study's computation, which a Snakemake job may run. The sieve is the method
that grows a basis by the errors of its fits, as under `accuracy`. A measure is one number of a run.
"""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.model.polynomials.basis import Parameters, are_bounded
from chaosieve.model.signals.interface import Signal
from chaosieve.model.signals.piecewise_linear import UNIT_STEP
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.study.sections import (
    BasisSettings,
    MeasureSettings,
    NormSettings,
    RunSet,
    RunSettings,
    SelectionSettings,
    SettingsSection,
    SolverSettings,
    UndeclaredKeyError,
)

# These are imported where they are used: in a small study, a job's imports outlast its work.
if TYPE_CHECKING:
    from chaosieve.model.systems.parametric import RandomSystem
    from chaosieve.solvers.time.transient import TimeSolver
    from chaosieve.study.model_file.model import Model
    from chaosieve.study.study_file.question_schema import FrequencyResponse
    from chaosieve.study.study_file.signal_schema import Input


@dataclass(eq=False, repr=False)
class Settings:
    """A study's keys with their defaults filled in. docs/study-file.md says what each means.

    Between processes and in result files they travel as plain data: see `keys` and `from_keys`.
    A Snakemake job may read only the keys that its rule, or a rule before it, declares. Any other
    key raises `UndeclaredKeyError`.
    """

    model_file: str  # the key `model`
    variation: float | None
    input: "list[Input]"
    time: TimeGrid | None  # None if the study has no transient
    accuracy: float | None
    # Whether the Galerkin system is solved. None means that it is not, but that its H2 norms may
    # guide the sieve; False forbids that too.
    galerkin: bool | None
    basis: BasisSettings
    sampling: RunSettings
    norms: NormSettings
    selection: SelectionSettings
    solver: SolverSettings
    validation: RunSettings
    start: Literal["rest", "steady", "given"]  # `given`: the model file has an initial state
    frequency_response: "FrequencyResponse | None"
    measures: dict[str, MeasureSettings]
    measure_runs: int | None
    min_yield: float | None
    units: dict[str, str]  # of outputs and parameters by name, and of `time` and `frequency`
    loaded_model: "Model | None" = None  # no key; a job reads `model_file` only if it must

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], declared: Collection[str]) -> "Settings":
        """A job's settings, which hold just the `declared` keys, such as `sampling.seed`.

        Each field is made from the plain `keys` when it is first read, since some need imports that
        most jobs can do without.
        """
        settings = object.__new__(cls)
        vars(settings).update(_plain_keys=keys, _declared=declared)
        return settings

    @property
    def keys(self) -> dict[str, Any]:
        """The keys as plain data, nested as in a study file; in a job, only the declared ones."""
        keys = dict(vars(self).get("_plain_keys", {}))
        for name, key in _KEY_OF_FIELD.items():
            if name in vars(self):  # it has been read or set, and may have been changed
                keys[key] = _plain(key, getattr(self, name))
        return keys

    if not TYPE_CHECKING:  # mypy would take any misspelt key for valid

        def __getattr__(self, name: str) -> Any:
            """A job's field on its first use; Python calls this only for one that is not set."""
            if name not in _KEY_OF_FIELD:
                raise AttributeError(name)
            value = _declared_field(_KEY_OF_FIELD[name], self._plain_keys, self._declared)
            setattr(self, name, value)
            return value

    @property
    def model(self) -> "Model":
        """The model, which is read from its file on first use."""
        if self.loaded_model is None:
            from chaosieve.study.model_file.model import load_model

            self.loaded_model = load_model(Path(self.model_file), self.variation)
        return self.loaded_model

    def with_model(self, model: "Model") -> "Settings":
        """The same keys with another model, such as a reduced one."""
        settings = copy(self)
        settings.loaded_model = model
        return settings

    @property
    def system(self) -> "RandomSystem":
        """The matrices of a model that has them."""
        assert self.model.system is not None
        return self.model.system

    @property
    def grid(self) -> TimeGrid:
        """The output times of a study that has them."""
        assert self.time is not None
        return self.time

    @cached_property
    def signals(self) -> list[Signal]:
        """One signal for each column of B. An initial state is a last column, under a unit step.

        For a `steady` start, each signal is the change from the input's value just before t = 0,
        and keeps that value as its `steady_level`.
        """
        signals = [keys.signal(self.grid.end) for keys in self.input]
        if self.start == "steady":
            return [signal.from_steady_state() for signal in signals]
        if self.start == "given":
            return [*signals, UNIT_STEP]
        return signals

    @property
    def time_solver(self) -> "TimeSolver":
        """The solver that `solver.time` names, with its tolerances, which only `rk45` has."""
        from chaosieve.solvers.time.transient import TimeSolver

        if self.solver.rtol is None or self.solver.atol is None:
            return TimeSolver(self.solver.time)
        return TimeSolver(self.solver.time, self.solver.rtol, self.solver.atol)

    @property
    def band(self) -> "FrequencyResponse":
        """The `frequency_response` of a study that has one."""
        assert self.frequency_response is not None
        return self.frequency_response

    @property
    def seed(self) -> int:
        """`sampling.seed`, for draws such as the measures'; 0 if a file of points overrules it."""
        return self.sampling.seed or 0

    def runs(self, run_set: RunSet) -> RunSettings:
        """The section of that name."""
        return self.sampling if run_set == "sampling" else self.validation

    @property
    def is_sieved(self) -> bool:
        """Whether the basis grows by the errors of its fits, and not by norms or to a degree."""
        return "sieve" in self.selection.methods

    def needs_of(self, method: str) -> tuple[str, ...]:
        """The results that a selection method reads besides the samples."""
        if method == "weighted" and self.selection.weights == "norms":
            return ("norms",)
        return METHODS[method].needs

    @property
    def limits_calls(self) -> bool:
        """Whether the model is a function, and `sampling.count` caps its calls under `accuracy`."""
        return self._is_a_function and bool(self.accuracy and self.sampling.count)

    @property
    def has_black_box_runs(self) -> bool:
        """Whether the fitted values come from a function or from a file."""
        return self._is_a_function or bool(self.sampling.values)

    def has_untested_tails(self, parameters: Parameters) -> bool:
        """Whether a fit's error must count what lies beyond its outermost runs.

        It must for a black box, which may do anything there, and for a law without a bound.
        """
        return self.has_black_box_runs or not are_bounded(parameters)

    @property
    def _is_a_function(self) -> bool:
        # No file can hold a function, so there is no need to load the model.
        return self.loaded_model is not None and self.loaded_model.function is not None


_KEY_OF_FIELD = {
    field.name: "model" if field.name == "model_file" else field.name
    for field in fields(Settings)
    if field.name != "loaded_model"
}
STUDY_KEYS = tuple(_KEY_OF_FIELD.values())

_SECTIONS: dict[str, type[SettingsSection]] = {
    "basis": BasisSettings,
    "sampling": RunSettings,
    "norms": NormSettings,
    "selection": SelectionSettings,
    "solver": SolverSettings,
    "validation": RunSettings,
}


def expand_declaration(declared: Collection[str]) -> tuple[str, ...]:
    """The keys that a rule's `settings(...)` stands for; all of them for "*".

    Only a `SettingsSection` can be declared in part, so `time.end` stands for the whole of `time`.
    """
    if "*" in declared:
        return STUDY_KEYS
    sections = [dotted.partition(".")[0] for dotted in declared]
    return tuple(
        dotted if section in _SECTIONS else section
        for dotted, section in zip(declared, sections, strict=True)
    )


def _declared_field(key: str, keys: Mapping[str, Any], declared: Collection[str]) -> Any:
    """The typed value of a top-level `key`, as far as it is `declared`; else UndeclaredKeyError."""
    if key in declared:
        return _typed(key, keys[key], None)
    inner = {dotted.split(".")[1] for dotted in declared if dotted.startswith(f"{key}.")}
    if not inner:
        raise UndeclaredKeyError(f"`{key}`")
    return _typed(key, keys.get(key, {}), inner)


def _plain(key: str, value: Any) -> Any:
    """The typed value of a top-level `key` as the data that JSON can hold."""
    if value is None:
        return None
    if key in _SECTIONS:
        return value.keys
    if key == "input":
        return [_plain_signal(signal) for signal in value]
    if key == "frequency_response":
        return value.model_dump(exclude_none=True, exclude={"unit"})  # that is in `units`
    if key == "time":
        return {"end": value.end, "points": value.points}
    if key == "measures":
        return {name: measure.keys for name, measure in value.items()}
    return value


def _plain_signal(signal: "Input") -> dict[str, Any]:
    """The keys that are not at their defaults, with the amplitude and the type's normal name."""
    keys = signal.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
    return keys | {"type": signal.type.strip().lower(), "amplitude": signal.amplitude}


def _typed(key: str, value: Any, declared: Collection[str] | None) -> Any:
    """The inverse of `_plain`. A section keeps only its `declared` fields; None means all."""
    if value is None:
        return None
    if key in _SECTIONS:
        return _SECTIONS[key].from_keys(value, declared)
    if key == "input":
        from chaosieve.study.study_file.signal_schema import INPUTS

        return [INPUTS[keys["type"]](**keys) for keys in value]
    if key == "frequency_response":
        from chaosieve.study.study_file.question_schema import FrequencyResponse

        return FrequencyResponse(**value)
    if key == "time":
        return TimeGrid(**value)
    if key == "measures":
        return {name: MeasureSettings.from_keys(keys) for name, keys in value.items()}
    return value
