"""The selection methods. Each is a module of this package with `fit(problem) -> Fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from chaosieve.selection.problem import Fit, Problem


@dataclass(frozen=True)
class Method:
    """What the workflow must know of a method without importing it.

    `needs` names the results that it reads besides the samples, `options` the keys under
    `selection` that affect it, and `requires` an optional package.
    """

    title: str
    needs: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    folds: int = 10
    requires: str | None = None


METHODS = {
    "frequency": Method("least squares, largest norms", ("norms",)),
    "omp": Method("orthogonal matching pursuit", options=("tolerance", "memory_mb")),
    "lasso": Method("basis pursuit denoising", options=("tolerance",), requires="sklearn"),
    # Its error falls steeply with the sample count, so a fold must leave few samples out.
    "weighted": Method("weighted regression", ("norms", "galerkin"), ("weights",), folds=25),
    "corrected": Method("corrected Galerkin solution", ("norms", "galerkin")),
}


def module_of(method: str) -> str:
    return f"chaosieve.selection.{method}"


def fit_function(method: str) -> Callable[[Problem], Fit]:
    return import_module(module_of(method)).fit
