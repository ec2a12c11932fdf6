"""The keys of a study file, with their types and defaults. docs/study-file.md explains each.

These classes hold what the user wrote. `resolution/` turns them into the `Settings` of the stages.
`accuracy` is the spread error to reach: a fit's RMS error as a share of the output's deviation.
"""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    model_validator,
)

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.files.text import did_you_mean
from chaosieve.model.polynomials.indices import Truncation
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.study.schema import (
    HeaderRow,
    Integer,
    Keyword,
    Positive,
    Real,
    Section,
    as_list,
    normal_key,
    one_of,
    value_under,
)
from chaosieve.study.sections import RunSet
from chaosieve.study.study_file.question_schema import FrequencyResponse, MeasureKeys
from chaosieve.study.study_file.signal_schema import INPUTS, Input
from chaosieve.support import limits
from chaosieve.support.quantities import seconds_in

# A quoted time with a prefix of seconds, such as '5ms' or '1e-1 us', in the text of a section.
_TIME_IN_SECONDS = re.compile(r"'\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*\ws\s*'")


def _known_method(name: str) -> str:
    if name not in METHODS:
        hint = did_you_mean(name, METHODS)
        raise ValueError(f"unknown method '{name}'.{hint} Choose from {', '.join(METHODS)}")
    return name


def _design_name(value: Any) -> Any:
    return "lhs" if normal_key(value) in ("latin", "latin_hypercube") else normal_key(value)


def _accuracy_in_range(accuracy: float) -> float:
    if not limits.BEST_ACCURACY <= accuracy < 1:
        raise ValueError(
            f"give a share of the spread from {limits.BEST_ACCURACY:g} to below 1, as in 1% or 0.01"
        )
    return accuracy


Accuracy = Annotated[Real, AfterValidator(_accuracy_in_range)]
Seed = Annotated[Integer, Field(ge=0)]  # NumPy takes no negative one
MethodName = Annotated[str, Keyword, AfterValidator(_known_method)]
MethodNames = Annotated[list[MethodName], BeforeValidator(as_list), Field(min_length=1)]
InputOfAnyType = Annotated[Input, PlainValidator(one_of("type", INPUTS))]


class Time(Section):
    """`time`: outputs are taken at `points` equal steps, of which the last is at `end`."""

    end: Positive
    points: Integer = Field(default=1000, ge=1, le=limits.TIME_POINTS)
    unit: str | None = None

    @property
    def grid(self) -> TimeGrid:
        """Those output times."""
        return TimeGrid(self.end, self.points)


class BasisChoice(Section):
    """`basis`: all polynomials up to a `degree`, or an `adaptive` set.

    `hyperbolic` is the q of a bound (sum_i n_i^q)^(1/q) <= `degree` on a polynomial's degrees n_i,
    and `interactions` the most parameters in one. Adaptive growth ends at `max_size` polynomials,
    or when a round adds less than the share `tolerance` of the Hardy norms. For a basis that grows
    by cross-validation, `tolerance` is a spread error instead, and its default does not apply.
    """

    degree: Integer = Field(default=3, ge=1, le=limits.DEGREE)
    hyperbolic: Real = Field(default=1.0, gt=0, le=1)
    interactions: Annotated[Integer, Field(ge=1)] | None = None
    adaptive: bool = False
    max_size: Integer = Field(default=3000, ge=2, le=limits.BASIS_SIZE)
    tolerance: Positive = 1e-5

    @property
    def truncation(self) -> Truncation:
        """The multi-indices of a basis that is not adaptive."""
        return Truncation(self.degree, self.hyperbolic, self.interactions or self.degree)


class Sampling(Section):
    """`sampling`: the runs that are fitted. Their points are drawn, or come from a file."""

    count: Integer = Field(default=500, ge=2, le=limits.SAMPLE_COUNT)
    seed: Seed = 0
    design: Annotated[Literal["random", "lhs", "sobol"], BeforeValidator(_design_name)] = "random"
    # Files of points and of their values, and the keys that say how to read those.
    points: str | None = None
    values: str | None = None
    layout: Annotated[Literal["wide", "transposed", "long"], Keyword] | None = None
    time_column: str | None = None
    id_column: str | None = None
    sheet: str | None = None
    header_row: HeaderRow = None
    points_sheet: str | None = None
    points_header_row: HeaderRow = None
    # What a run that fails does to the study, and the most runs of one job.
    failed: Annotated[Literal["stop", "drop"], Keyword] = "stop"
    chunk_size: Annotated[Integer, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _values_have_points(self) -> "Sampling":
        if self.values and not self.points:
            raise ValueError("`values` needs `points`, the parameters at which they were computed")
        return self


class Validation(Sampling):
    """`validation`: the runs that no fit sees. There may be none."""

    count: Integer = Field(default=2000, ge=0, le=limits.SAMPLE_COUNT)


class NormChoice(Section):
    """`norms`: the Hardy norm of each polynomial's Galerkin transfer function, and its quadrature.

    The band and `points` are those of the `trapezoid` rule; `tolerance` is the relative error of
    the `adaptive` one. The default rule is `adaptive`, or `trapezoid` if `points` is given.
    """

    kind: Annotated[Literal["h2", "hinf"], Keyword] = "h2"
    quadrature: Annotated[Literal["adaptive", "trapezoid"], Keyword] | None = None
    omega_min: Positive | None = None
    omega_max: Positive | None = None
    points: Integer = Field(default=200, ge=2, le=limits.FREQUENCY_POINTS)
    tolerance: Real = Field(default=1e-4, ge=1e-10, le=0.5)

    @model_validator(mode="after")
    def _rising_band(self) -> "NormChoice":
        if self.omega_min and self.omega_max and self.omega_min >= self.omega_max:
            raise ValueError("omega_min must be below omega_max")
        return self


class Selection(Section):
    """`selection`: the methods that choose polynomials, and their options.

    `max_terms` is the most polynomials in a fit, and `tolerance` a relative residual at which
    `omp` and `lasso` stop. `weights` says whether the method `weighted` follows the Galerkin
    transient or the Hardy norms alone. `memory_mb` bounds each matrix that `omp` stores.
    """

    max_terms: Annotated[Integer, Field(ge=1, le=limits.TERMS)] | None = None
    methods: MethodNames | None = None
    tolerance: Real = Field(default=0.0, ge=0, lt=1)
    weights: Annotated[Literal["transient", "norms"], Keyword] = "transient"
    memory_mb: Positive = 400.0


class Solver(Section):
    """`solver`: the solvers in time and in frequency, and the tolerances of `rk45`."""

    time: Annotated[Literal["auto", "rk45", "direct"], Keyword] = "auto"
    frequency: Annotated[Literal["auto", "direct"], Keyword] = "auto"
    rtol: Real = Field(default=1e-6, ge=1e-13, lt=1)
    atol: Positive = 1e-8


class StudyFile(Section):
    """A whole study file.

    `variation` replaces that key in each of the model's parameters that has one. `start: steady`
    starts each run at its equilibrium under the input's value before t = 0. A measure is one number
    taken from each run, such as an overshoot, and the yield is the share of runs whose measures all
    keep their limits. docs/measures.md explains those keys.
    """

    name: str | None = None
    model: str
    variation: Positive | None = None
    input: Annotated[list[InputOfAnyType], BeforeValidator(as_list)] = Field(default_factory=list)
    time: Time | None = None
    start: Annotated[Literal["rest", "steady"], Keyword] = "rest"
    accuracy: Accuracy | None = None
    frequency_response: FrequencyResponse | None = None
    measures: dict[str, MeasureKeys] = Field(default_factory=dict)
    measure_runs: Annotated[Integer, Field(ge=32, le=limits.MEASURE_RUNS)] | None = None
    min_yield: Annotated[Real, Field(gt=0, le=1)] | None = None
    galerkin: bool = True
    basis: BasisChoice = BasisChoice()
    sampling: Sampling = Sampling()
    norms: NormChoice = NormChoice()
    selection: Selection = Selection()
    solver: Solver = Solver()
    validation: Validation = Validation()
    sweep: Any = None  # expanded before a study is checked

    @property
    def run_sets(self) -> dict[RunSet, Sampling]:
        """The sections `sampling` and `validation`, by their keys."""
        return {"sampling": self.sampling, "validation": self.validation}

    @model_validator(mode="before")
    @classmethod
    def _one_unit_of_time(cls, data: Any) -> Any:
        """Refuses `5ms`, which is read as 0.005, if the study's unit of time is not the second."""
        unit = value_under(value_under(data, "time"), "unit")
        if unit is None or seconds_in(str(unit)) == 1:
            return data
        sections_with_times = [value_under(data, key) for key in ("time", "input", "measures")]
        found = _TIME_IN_SECONDS.search(str(sections_with_times))
        if found:
            raise ValueError(
                f"{found[0]} would be in seconds, but `time.unit` is not; write a plain number"
            )
        return data
