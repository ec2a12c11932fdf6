"""A study's keys, as the objects that the stages work with."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.model.signals import UNIT_STEP, Signal, TimeGrid

# A job imports what it uses and no more: for most, the imports take longer than the work.
if TYPE_CHECKING:
    from chaosieve.model.polynomials.basis import Parameters
    from chaosieve.model.polynomials.indices import Truncation
    from chaosieve.model.systems.parametric import RandomSystem
    from chaosieve.solvers.time.transient import TimeSolver
    from chaosieve.study.model_file.model import Model
    from chaosieve.study.question_schema import FrequencyResponse
    from chaosieve.study.study_schema import Sampling

DEFAULT_TERMS = 100


class Settings:
    """`keys` has the form of a study file, with the defaults filled in.

    A job gets only the keys that its rule, or one before it, names. Any other raises KeyError.
    """

    def __init__(self, keys: Mapping[str, Any], model: "Model | None" = None) -> None:
        self.keys, self._model = keys, model

    @cached_property
    def model(self) -> "Model":
        from chaosieve.study.model_file.model import load_model

        return self._model or load_model(Path(self.keys["model"]), self.keys["variation"])

    @property
    def limits_calls(self) -> bool:
        """Whether the model is a function, whose user has said how often to call it."""
        is_function = bool(self._model and self._model.function)
        return is_function and bool(self.accuracy and self.given("sampling.count"))

    @property
    def has_black_box_runs(self) -> bool:
        """Whether the fitted values come from a function or from a file."""
        return bool((self._model and self._model.function) or self.values_file("sampling"))

    def has_untested_tails(self, parameters: "Parameters") -> bool:
        """Whether a fit's error must count what lies beyond its outermost runs."""
        from chaosieve.model.polynomials.basis import is_bounded

        return self.has_black_box_runs or not is_bounded(parameters)

    @property
    def system(self) -> "RandomSystem":
        assert self.model.system is not None
        return self.model.system

    @property
    def grid(self) -> TimeGrid:
        return TimeGrid(**self.keys["time"])

    @cached_property
    def signals(self) -> list[Signal]:
        from chaosieve.study.signal_schema import INPUTS

        signals = [INPUTS[own["type"]](**own).signal(self.grid.end) for own in self.keys["input"]]
        if self.keys["start"] == "steady":
            return [signal.from_steady() for signal in signals]
        return signals + [UNIT_STEP] * (self.keys["start"] == "given")

    @property
    def time_solver(self) -> "TimeSolver":
        from chaosieve.solvers.time.transient import TimeSolver

        tolerances = {key: own for key, own in self.keys["solver"].items() if key.endswith("tol")}
        return TimeSolver(self.time_method, **tolerances)

    @property
    def time_method(self) -> str:
        return self.keys["solver"]["time"]

    @property
    def frequency_method(self) -> str:
        return self.keys["solver"]["frequency"]

    @property
    def norm_rule(self) -> Mapping[str, Any]:
        return self.keys["norms"]

    @property
    def degree(self) -> int | None:
        """None for an adaptive basis; the highest that a sieve may reach."""
        return self.keys["basis"].get("degree")

    @property
    def truncation(self) -> "Truncation":
        from chaosieve.model.polynomials.indices import Truncation

        names = ("degree", "hyperbolic", "interactions")
        return Truncation(**{key: own for key, own in self.keys["basis"].items() if key in names})

    @property
    def is_sieved(self) -> bool:
        """Whether the basis grows by the errors of its fits."""
        return "sieve" in self.methods

    @property
    def growth(self) -> tuple[int, float]:
        """The largest size of an adaptive basis, and its tolerance."""
        return self.keys["basis"]["max_size"], self.keys["basis"]["tolerance"]

    @property
    def methods(self) -> list[str]:
        return self.keys["selection"]["methods"]

    @property
    def max_terms(self) -> int:
        return self.keys["selection"].get("max_terms", DEFAULT_TERMS)

    @property
    def accuracy(self) -> float | None:
        return self.keys["accuracy"]

    def given(self, key: str) -> Any:
        """The value under a dotted key, or None where `accuracy` leaves it to the sieve."""
        section, _, name = key.partition(".")
        return self.keys.get(section, {}).get(name) if name else self.keys[section]

    @property
    def fit_options(self) -> dict[str, float]:
        """Those of a `Problem` that this job's method reads."""
        given, units = self.keys["selection"], {"tolerance": 1.0, "memory_mb": 1e6}
        return {key.removesuffix("_mb"): given[key] * units[key] for key in units if key in given}

    def needs_of(self, method: str) -> tuple[str, ...]:
        """The results that a method reads besides the samples."""
        if method == "weighted" and self.keys["selection"]["weights"] == "norms":
            return ("norms",)
        return METHODS[method].needs

    def design(self, section: str) -> "Sampling":
        """`section` is `sampling` or `validation`."""
        from chaosieve.study.study_schema import Sampling, Validation

        keys = {key: own for key, own in self.keys[section].items() if key != "clock"}
        keys["failed"] = "drop" if keys.get("failed") == "drop" else "stop"
        return (Sampling if section == "sampling" else Validation)(**keys)

    @property
    def seed(self) -> int:
        return self.given("sampling.seed") or 0

    @property
    def band(self) -> "FrequencyResponse":
        from chaosieve.study.question_schema import FrequencyResponse

        return FrequencyResponse(**self.keys["frequency_response"])

    @property
    def units(self) -> Mapping[str, str]:
        """Of outputs and parameters by name, and of `time` and `frequency`."""
        return self.keys["units"]

    def points_file(self, section: str) -> str | None:
        return self.keys[section].get("points")

    def values_file(self, section: str) -> str | None:
        return self.keys[section].get("values")
