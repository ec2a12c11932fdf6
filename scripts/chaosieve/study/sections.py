"""The sections of a resolved study, such as `sampling`, as typed and frozen records.

A study file may hold keys that others overrule, such as a `seed` beside a file of points. Here such
a field keeps its default, and `keys` leaves out a field at its default. So changing that key
recomputes nothing.

The sieve is the method that grows a basis by the errors of its fits, as under `accuracy`. A term is
one polynomial of a fit.

In a Snakemake job a section holds only the fields that the job's rule, or a rule before it,
declares. Reading any other raises `UndeclaredKeyError`: the job would not rerun when it changed.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, TypedDict

from chaosieve.model.polynomials.indices import Truncation
from chaosieve.support.memory import BYTES_PER_MB

RunSet: TypeAlias = Literal["sampling", "validation"]
"""The section of the runs that are fitted, or of those that are held out."""
RUN_SETS: tuple[RunSet, RunSet] = ("sampling", "validation")

FailurePolicy: TypeAlias = Literal["stop", "drop", "count"]

DEFAULT_TERMS = 100  # of a fit; the figures in the paper of Jakeman and Pulch go this far


class UndeclaredKeyError(KeyError):
    """A job has read a key of the study that its rule does not name. Its argument names the key."""

    def __str__(self) -> str:
        return f"the job reads {self.args[0]}. Add that key to its rule's `settings(...)`."


@dataclass(frozen=True, slots=True)
class SettingsSection:
    """A section whose fields have the names of its keys in a study file."""

    section_names: ClassVar[tuple[str, ...]] = ()  # under which it stands in a study; for messages

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], declared: Collection[str] | None = None) -> Self:
        """The section with these `keys`. Only the `declared` fields exist in it; None means all."""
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
            if name in {field.name for field in fields(self)}:
                keys = [f"`{section}.{name}`" for section in self.section_names]
                raise UndeclaredKeyError(" or ".join(keys))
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

    section_names = RUN_SETS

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
    # What a failed or unstable run does. `stop`: it ends the study, though a held-out one may be
    # unstable. `drop`: it is left out, with a warning. `count`: a run of a linear system is dropped
    # with no warning, as the study's measures count failures; but a failed run of a function, or
    # in a file of values, ends the study.
    failed: FailurePolicy = "stop"
    # The study's `accuracy`, if a large symmetric model's runs are solved no closer than it needs.
    accuracy: float | None = None
    # If the held-out runs are few: the further fresh runs, of a reduced model, that test the fit.
    reduced_count: int | None = None
    # The study's `time`, for reading the file of `values`; None without that file.
    clock: WrittenTime | None = None

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], declared: Collection[str] | None = None) -> Self:
        if "clock" in keys:
            keys = {**keys, "clock": WrittenTime(**keys["clock"])}
        return super(RunSettings, cls).from_keys(keys, declared)

    @property
    def goes_on_after_failures(self) -> bool:
        """Whether `failed` is `drop` or `count`."""
        return self.failed != "stop"


@dataclass(frozen=True, slots=True)
class BasisSettings(SettingsSection):
    """Either a fixed `degree`, or a basis that grows: `adaptive`, or under the study's `accuracy`.

    An adaptive one grows up to `max_size` polynomials, or until it meets its `tolerance`. Under
    `accuracy`, `degree` and `max_size` are limits on the growth, where the user has set them.
    `hyperbolic` and `interactions` cut out polynomials in several parameters; see `Truncation`.

    If the Galerkin system's norms guide the growth, `tolerance` bounds the share of them that a
    round adds. If the sieve does, it bounds the fit's error over the output's standard deviation.
    """

    section_names = ("basis",)

    degree: int | None = None
    adaptive: bool = False
    max_size: int | None = None
    tolerance: float | None = None
    hyperbolic: float = 1.0
    interactions: int | None = None
    of_a_field: bool = False  # no key: whether one fit on a few modes serves all outputs

    @property
    def truncation(self) -> Truncation:
        """The multi-indices that the basis may hold."""
        return Truncation(self.degree or inf, self.hyperbolic, self.interactions or inf)


@dataclass(frozen=True, slots=True, kw_only=True)
class NormSettings(SettingsSection):
    """The Hardy norm, `h2` or `hinf`, and its quadrature over frequency.

    It is taken of the Galerkin system's transfer function to each polynomial's coefficient.
    """

    section_names = ("norms",)

    kind: str
    # The `trapezoid` rule, in radians per unit of time. An end that is None comes from the poles.
    omega_min: float | None = None
    omega_max: float | None = None
    points: int | None = None
    # The relative error of the `adaptive` rule.
    tolerance: float | None = None
    quadrature: str


class FitOptions(TypedDict, total=False):
    """Keywords of a selection `Problem`; `memory` is in bytes."""

    tolerance: float
    memory: float


@dataclass(frozen=True, slots=True, kw_only=True)
class SelectionSettings(SettingsSection):
    """The selection methods and their options. A `max_terms` of None is the sieve's choice."""

    section_names = ("selection",)

    max_terms: int | None = None
    tolerance: float  # the residual, relative to the data, at which OMP and the lasso stop
    weights: str  # what the method `weighted` follows: the Galerkin `transient`, or the `norms`
    memory_mb: float  # the most that OMP may take for a stored matrix
    methods: list[str]

    @property
    def terms(self) -> int:
        """The most terms of a fit by any method but the sieve."""
        return self.max_terms or DEFAULT_TERMS

    @property
    def fit_options(self) -> FitOptions:
        """`tolerance` and `memory`; in a Snakemake job, only those that its rule declares."""
        options: FitOptions = {}
        with suppress(UndeclaredKeyError):
            options["tolerance"] = self.tolerance
        with suppress(UndeclaredKeyError):
            options["memory"] = self.memory_mb * BYTES_PER_MB
        return options


@dataclass(frozen=True, slots=True)
class SolverSettings(SettingsSection):
    """The solvers in time and in frequency. Only `rk45` has the tolerances."""

    section_names = ("solver",)

    time: str
    frequency: str
    rtol: float | None = None
    atol: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class MeasureSettings(SettingsSection):
    """One of `measures`, with the fields of `MeasureKeys`.

    A measure is a number of the kind `of`, such as a peak, that is read off each run and should lie
    from `lower` to `upper`. `at` is a time or a frequency in cycles, and `between` a window of
    either. `band` is the share of a step's height within which the output has settled.

    `output` is spelt as in the model, or lists the names and patterns of a group, of which the
    worst counts. `input` is spelt so too; only a measure in frequency or a `random_rms` has it. A
    `static` has the `levels` of all inputs instead. The kind of a `formula` is "formula".
    """

    of: str
    formula: str | None = None
    output: str | list[str] | None = None
    input: str | None = None
    at: float | None = None
    between: list[float] | None = None
    band: float | None = None
    mode: int | None = None
    psd: float | list[list[float]] | None = None
    levels: list[float] | None = None
    unit: str | None = None
    lower: float | None = None
    upper: float | None = None
