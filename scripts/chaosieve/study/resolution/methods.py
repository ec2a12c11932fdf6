"""The selection methods that a study runs, and whether it can run them."""

from importlib.util import find_spec

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.study.model_file.model import Model
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError


def is_sieved(study: StudyFile, model: Model) -> bool:
    """Whether the basis grows by cross-validation: under `accuracy`, or adaptive without norms."""
    has_norms = model.system is not None and study.galerkin
    return bool(study.accuracy) or (study.basis.adaptive and not has_norms)


def chosen_methods(study: StudyFile, model: Model, source: str) -> list[str]:
    """The names of the methods, each once. Refuses one that cannot run.

    A study that `is_sieved` has `sieve` before those that the user names. In any other the default
    is `frequency`, which ranks by the Galerkin system's norms, and `omp`; without norms, `omp`.
    """
    named = study.selection.methods or []
    if is_sieved(study, model):
        methods = ["sieve", *named]
    elif "sieve" in named:
        raise InputError(
            f"{source}: selection.methods: 'sieve' needs an aim. Add one, as in `accuracy: 1%`."
        )
    elif named:
        methods = named
    elif model.system and study.galerkin:
        methods = ["frequency", "omp"]
    else:
        methods = ["omp"]
    for name in methods:
        _require_available(name, study, model, f"{source}: selection.methods")
    return list(dict.fromkeys(methods))


def _require_available(name: str, study: StudyFile, model: Model, where: str) -> None:
    """Refuses a method that lacks the Galerkin results that it `needs`, or a package."""
    method = METHODS[name]
    if method.needs and model.system is None:
        raise InputError(
            f"{where}: '{name}' needs the system's matrices, and {study.model} has none. Remove it."
        )
    if method.needs and not study.galerkin:
        raise InputError(
            f"{where}: '{name}' needs the Galerkin system. Remove the method, or `galerkin: false`."
        )
    if method.requires and not find_spec(method.requires):
        raise InputError(
            f"{where}: '{name}' needs the package {method.requires}. Install chaosieve with its "
            f"extra [{name}], or remove the method."
        )
