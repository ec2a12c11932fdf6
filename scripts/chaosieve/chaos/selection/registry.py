"""The table of selection methods, by the names that a study gives under `selection.methods`.

Each but the sieve is the module of that name in this package, with `fit(problem) -> Fit`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from chaosieve.chaos.selection.problem import Fit, Problem


@dataclass(frozen=True)
class Method:
    """What a study must know of a method without importing it.

    Attributes:
        title: Its description in reports and figures.
        needs: The results that it reads besides the samples: "norms" for the Hardy norms of each
            coefficient's transfer function, and "galerkin" for the Galerkin solution in time. Both
            need the system's matrices. Under `selection.weights: norms`, `weighted` reads only the
            norms, which `Settings.needs_of` allows for.
        folds: The number of folds of its cross-validation. The sieve sets its own.
        requires: The import name of an optional package that must be installed.
    """

    title: str
    needs: tuple[str, ...] = ()
    folds: int = 10
    requires: str | None = None


METHODS = {
    "frequency": Method("least squares, largest norms", needs=("norms",)),
    "omp": Method("orthogonal matching pursuit"),
    "lasso": Method("basis pursuit denoising", requires="sklearn"),
    # Its error falls steeply with the sample count, so a fold must leave few samples out.
    "weighted": Method("weighted regression", needs=("norms", "galerkin"), folds=25),
    "corrected": Method("corrected Galerkin solution", needs=("norms", "galerkin")),
    # It grows a basis while it fits, so it is a stage of the study and no module of this package.
    "sieve": Method("grown basis"),
}
# The names that `fit_function` accepts.
ON_A_GIVEN_BASIS = tuple(name for name in METHODS if name != "sieve")


def fit_function(method: str) -> Callable[[Problem], Fit]:
    """The `fit` of the named method.

    It is imported by name, so that a result's fingerprint, which covers all the code that its job
    imports, does not change with the other methods.
    """
    return import_module(f"chaosieve.chaos.selection.{method}").fit
