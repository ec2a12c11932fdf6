"""The stages, one after another. The Snakefile connects the same functions."""

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from xarray import Dataset

from chaosieve.results.netcdf import stamped
from chaosieve.stages.basis import grow_basis
from chaosieve.stages.comparison import compare_methods
from chaosieve.stages.galerkin import integrate_galerkin
from chaosieve.stages.measures import evaluate_measures
from chaosieve.stages.norms import compute_norms
from chaosieve.stages.reduction import on_reduced, reduce_model
from chaosieve.stages.response import compute_response, reduce_for_band
from chaosieve.stages.samples import simulate_samples
from chaosieve.stages.selection import select_basis
from chaosieve.stages.sieve import sieve
from chaosieve.stages.stability import check_stability
from chaosieve.stages.statistics import compute_statistics
from chaosieve.stages.surrogate import build_surrogate
from chaosieve.study import objects, preflight
from chaosieve.study.function import with_function
from chaosieve.study.model_file.model import model_of
from chaosieve.study.overrides import anchored
from chaosieve.study.schema import checked
from chaosieve.study.study import Files, Study, resolve_study, without_analyses
from chaosieve.study.study_schema import StudyFile
from chaosieve.support.errors import InputError, ModelError
from chaosieve.workflow.one_call.messages import Messages, StudyWarning
from chaosieve.workflow.one_call.results import Results

_SOURCE = "analyse"


def analyse(model: str | PathLike[str] | Mapping[str, Any], **keys: Any) -> Results:
    """Run a study. The keywords are the keys of a study file.

    `model` is the path of a model file, or a mapping with its keys, which may hold NumPy and SciPy
    matrices, state-space objects, frozen scipy.stats distributions, or a `function`.

    Raises ChaosieveError for bad input, and issues each of the study's warnings as a StudyWarning.
    """
    done: dict[str, Dataset] = {}
    failures: list[str] = []
    with Messages() as messages:
        study = _resolved(model, keys)
        early, stages = messages.taken(), _stages(study, done)
        for name in messages.progress([name for name in stages if preflight.makes(study, name)]):
            try:
                done[name] = stamped(stages[name](), study.settings, early + messages.taken())
                early = []
            except ModelError as error:
                cause = f"{study.settings['model']}: {error}"
                if not preflight.can_do_without(study, name):
                    raise ModelError(cause) from None
                failures.append(preflight.loss_of(name, cause))
                messages.taken()
    results = Results(done, study, str(keys.get("name", "study")), failures)
    for text in results.warnings:
        warnings.warn(text, StudyWarning, stacklevel=2)
    return results


def _stages(study: Study, done: Mapping[str, Dataset]) -> dict[str, Callable[[], Dataset]]:
    settings, get = study.typed, done.get

    def fit(method: str) -> Callable[[], Dataset]:
        return lambda: select_basis(
            settings, method, done["samples"], get("basis"), get("norms"), get("galerkin")
        )

    def fits() -> dict[str, Dataset]:
        return {method: done[method] for method in settings.methods if method in done}

    small = cache(lambda: on_reduced(settings, get("reduced")))
    sieved = cache(lambda: sieve(settings, get("reduced")))
    grows = settings.is_sieved
    return {
        "reduced": lambda: reduce_model(settings),
        "sieve": lambda: sieved()[0],
        "samples": lambda: sieved()[2] if grows else simulate_samples(settings, "sampling"),
        "holdout": lambda: simulate_samples(settings, "validation"),
        "basis": lambda: sieved()[1] if grows else grow_basis(settings),
        "galerkin": lambda: integrate_galerkin(small(), get("basis")),
        "stability": lambda: check_stability(small(), get("basis")),
        "norms": lambda: compute_norms(small(), get("basis")),
        **{method: fit(method) for method in settings.methods if method != "sieve"},
        "comparison": lambda: compare_methods(
            settings,
            done["samples"],
            fits(),
            *map(get, ("holdout", "galerkin", "stability", "reduced")),
        ),
        "surrogate": lambda: build_surrogate(settings, done["samples"], fits()),
        "statistics": lambda: compute_statistics(
            settings,
            done["surrogate"],
            done["comparison"],
            done["samples"],
            *map(get, ("holdout", "basis", "reduced")),
        ),
        "reduced_band": lambda: reduce_for_band(settings),
        "response": lambda: compute_response(settings, get("reduced_band")),
        "measures": lambda: evaluate_measures(settings, get("samples"), fits(), get("holdout")),
    }


def _resolved(model: Any, keys: Mapping[str, Any]) -> Study:
    if keys.get("sweep"):
        raise InputError(f"{_SOURCE}: sweep: call it in a loop, or use `chaosieve run`.")
    if isinstance(model, Mapping):
        document = anchored(objects.plain(keys), Path()) | {"model": "model"}
        model_keys = objects.model_keys(model)
        given = checked(
            StudyFile, without_analyses(document) if "netlist" in model_keys else document, _SOURCE
        )
        function = model_keys.pop("function", None)
        built = model_of(model_keys, Path("model"), given.variation)
        if function is not None:
            built, time = with_function(built, function, given.time)
            document["time"] = time.model_dump() | {"unit": given.time and given.time.unit}
    else:
        document, built = anchored(objects.plain({**keys, "model": model}), Path()), None
    study = preflight.with_existing_norm(resolve_study(document, _SOURCE, Files(), built))
    preflight.require_runnable(study)
    return study
