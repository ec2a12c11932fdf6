"""The selection methods. Each is a module of this package with `fit(problem) -> Fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from chaosieve.chaos.selection.problem import Fit, Problem


@dataclass(frozen=True)
class Method:
    """What a study must know of a method without importing it.

    `needs` names the results that it reads besides the samples, and `requires` an optional package.
    """

    title: str
    needs: tuple[str, ...] = ()
    folds: int = 10
    requires: str | None = None


METHODS = {
    "frequency": Method("least squares, largest norms", ("norms",)),
    "omp": Method("orthogonal matching pursuit"),
    "lasso": Method("basis pursuit denoising", requires="sklearn"),
    # Its error falls steeply with the sample count, so a fold must leave few samples out.
    "weighted": Method("weighted regression", ("norms", "galerkin"), folds=25),
    "corrected": Method("corrected Galerkin solution", ("norms", "galerkin")),
    # It grows its own basis, so it is a stage and no module of this package.
    "sieve": Method("grown basis"),
}
ON_A_GIVEN_BASIS = tuple(name for name in METHODS if name != "sieve")


def fit_function(method: str) -> Callable[[Problem], Fit]:
    return import_module(f"chaosieve.chaos.selection.{method}").fit
