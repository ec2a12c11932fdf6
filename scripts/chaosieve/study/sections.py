"""The sections of a resolved study, such as `sampling`, as typed and frozen records.

A study file may hold keys that have no effect, such as a `seed` beside a file of points. Here such
a field keeps its default, and a field at its default is not stored. So changing that key
recomputes nothing.

In a Snakemake job a section holds only the fields that the job's rule, or a rule before it,
declares. Reading any other raises `UndeclaredKeyError`: the job would not rerun when it changed.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from math import inf
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypedDict

from chaosieve.model.polynomials.indices import Truncation

RunSet: TypeAlias = Literal["sampling", "validation"]
"""The section of the runs that are fitted, or of those that are held out."""
RUN_SETS: tuple[RunSet, RunSet] = ("sampling", "validation")

FailurePolicy: TypeAlias = Literal["stop", "drop", "count"]

DEFAULT_TERMS = 100  # of a fit; the paper's figures go this far


class UndeclaredKeyError(KeyError):
    """A job has read a key of the study that its rule does not name in `settings(...)`."""

    def __init__(self, owner: object, name: str) -> None:
        super().__init__(f"{type(owner).__name__}.{name} is not in this rule's `settings(...)`")


@dataclass(frozen=True, slots=True)
class SettingsSection:
    """A section whose fields have the names of its keys in a study file."""

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], declared: Collection[str] | None = None) -> Self:
        """The section with these `keys`, in which only the `declared` fields exist, or all."""
        section = object.__new__(cls)
        for field in fields(cls):
            if declared is None or field.name in declared:
                object.__setattr__(section, field.name, keys.get(field.name, field.default))
        return section

    @property
    def keys(self) -> dict[str, Any]:
        """The fields that exist and are not at their defaults, as plain data."""
        keys = {}
        for field in fields(self):
            with suppress(UndeclaredKeyError):
                value = getattr(self, field.name)
                if value != field.default:
                    keys[field.name] = asdict(value) if isinstance(value, WrittenTime) else value
        return keys

    if not TYPE_CHECKING:  # mypy would take any misspelt key for valid

        def __getattr__(self, name: str) -> Any:
            if name in self.__dataclass_fields__:
                raise UndeclaredKeyError(self, name)
            raise AttributeError(name)


@dataclass(frozen=True)
class WrittenTime:
    """The keys under `time` as the user wrote them, by which a file of values is interpreted."""

    end: float | None = None
    points: int | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class RunSettings(SettingsSection):
    """`sampling` or `validation`: where the runs' points come from, and perhaps their values."""

    # Files that the user gives, and how to read them.
    points: str | None = None
    values: str | None = None
    layout: str | None = None
    time_column: str | None = None
    id_column: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    points_sheet: str | None = None
    points_header_row: int | None = None
    # Points that are drawn. Under `accuracy`, a `design` or `count` of None is the sieve's choice.
    seed: int | None = None
    design: str | None = None
    chunk_size: int | None = None
    count: int | None = None
    # A run that fails or is unstable stops the study, or is dropped with a warning, or is dropped
    # in silence because the study's measures count it as a failure.
    failed: FailurePolicy = "stop"
    # Set only beside `values`.
    clock: WrittenTime | None = None

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], declared: Collection[str] | None = None) -> Self:
        if "clock" in keys:
            keys = {**keys, "clock": WrittenTime(**keys["clock"])}
        return super(RunSettings, cls).from_keys(keys, declared)

    @property
    def goes_on_after_failures(self) -> bool:
        """Whether a run that fails is left out, with a warning or without."""
        return self.failed != "stop"


@dataclass(frozen=True, slots=True)
class BasisSettings(SettingsSection):
    """Either a fixed `degree`, or a basis that grows: `adaptive`, or under the study's `accuracy`.

    An adaptive one grows up to `max_size` polynomials, or until it meets its `tolerance`. Under
    `accuracy`, `degree` and `max_size` are limits on the growth, where the user has set them.
    """

    degree: int | None = None
    adaptive: bool = False
    max_size: int | None = None
    tolerance: float | None = None
    hyperbolic: float = 1.0
    interactions: int | None = None

    @property
    def truncation(self) -> Truncation:
        """The multi-indices that the basis may hold."""
        return Truncation(self.degree or inf, self.hyperbolic, self.interactions or inf)


@dataclass(frozen=True, slots=True, kw_only=True)
class NormSettings(SettingsSection):
    """The Hardy norm, `h2` or `hinf`, and its quadrature over frequency."""

    kind: str
    # The `trapezoid` rule. An end that is None comes from the poles.
    omega_min: float | None = None
    omega_max: float | None = None
    points: int | None = None
    # The `adaptive` rule.
    tolerance: float | None = None
    quadrature: str


class FitOptions(TypedDict, total=False):
    """Keywords of a selection `Problem`; `memory` is in bytes."""

    tolerance: float
    memory: float


@dataclass(frozen=True, slots=True, kw_only=True)
class SelectionSettings(SettingsSection):
    """The selection methods and their options. A `max_terms` of None is the sieve's choice."""

    max_terms: int | None = None
    tolerance: float
    weights: str
    memory_mb: float
    methods: list[str]

    @property
    def terms(self) -> int:
        """The most terms of a fit by any method but the sieve."""
        return self.max_terms or DEFAULT_TERMS

    @property
    def fit_options(self) -> FitOptions:
        """The options that this job's rule declares, which are those that its method reads."""
        options: FitOptions = {}
        with suppress(UndeclaredKeyError):
            options["tolerance"] = self.tolerance
        with suppress(UndeclaredKeyError):
            options["memory"] = self.memory_mb * 1e6
        return options


@dataclass(frozen=True, slots=True)
class SolverSettings(SettingsSection):
    """The solvers in time and in frequency. Only `rk45` has the tolerances."""

    time: str
    frequency: str
    rtol: float | None = None
    atol: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class MeasureSettings(SettingsSection):
    """One of `measures`, with its `output`, and in frequency its `input`, as the model names it."""

    of: str
    output: str
    input: str | None = None
    at: float | None = None
    between: list[float] | None = None
    band: float | None = None
    lower: float | None = None
    upper: float | None = None
