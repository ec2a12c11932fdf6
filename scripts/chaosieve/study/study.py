"""One study, resolved: its settings, and what planning needs to know beside them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from chaosieve.chaos.field.thresholds import MOST_SINGLE_OUTPUTS
from chaosieve.study.model_file.model import Model
from chaosieve.study.sections import RunSet
from chaosieve.study.settings import Settings


@dataclass(frozen=True)
class Sizes:
    """The counts from which a study's time and memory are estimated."""

    parameters: int
    states: int  # 0 for a black box
    outputs: int
    times: int
    basis: int  # polynomials: an upper bound if it is adaptive, and a guess under `accuracy`
    samples: int  # runs that are fitted: a guess under `accuracy`
    holdout: int  # runs that no fit sees
    # The most polynomials in one fit. The sieve, which grows a basis, may choose another number.
    terms: int
    has_band: bool = False  # whether the user asks for a `frequency_response`

    @property
    def is_field(self) -> bool:
        """Whether the outputs are too many to show each."""
        return self.outputs > MOST_SINGLE_OUTPUTS

    def runs(self, run_set: RunSet) -> int:
        """The number of runs under `sampling` or `validation`."""
        return self.samples if run_set == "sampling" else self.holdout

    @property
    def run_values(self) -> int:
        """How many numbers one run gives."""
        return self.times * self.outputs


@dataclass(frozen=True, eq=False)
class Study:
    """A study that has been checked against its model and its data."""

    settings: Settings
    sizes: Sizes
    # Whether a method or the key `norms` asks for the Galerkin system's Hardy norms. If so, a model
    # that has no such norms is an error. If not, they are computed only if the model has them.
    asks_for_norms: bool
    # The dotted keys of `norms` and `selection` that the user has set.
    explicit_keys: frozenset[str]
    # Sentences for the summary, on what was chosen for the user or ignored in a netlist.
    notes: tuple[str, ...] = ()
    # For `chaosieve check`: a line for each data file, on how it was read.
    understood: tuple[str, ...] = ()

    @property
    def model(self) -> Model:
        """The model, which resolving has loaded."""
        return self.settings.model

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The settings as plain data, nested as in a study file.

        They are cached, since planning takes a part of them for every job.
        """
        return self.settings.keys

    def needs(self, result: str) -> bool:
        """Whether a chosen selection method reads this result, such as "norms" or "galerkin"."""
        methods = self.settings.selection.methods
        return any(result in self.settings.needs_of(method) for method in methods)

    @property
    def has_galerkin(self) -> bool:
        """Whether the Galerkin system is integrated."""
        return self.model.system is not None and bool(self.settings.galerkin)
