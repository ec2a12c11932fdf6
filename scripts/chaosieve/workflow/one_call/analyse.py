"""`analyse`: a study's stages, one after another. The Snakefile connects the same functions."""

import warnings
from collections.abc import Callable, Mapping
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from xarray import Dataset

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.results.netcdf import with_result_attributes
from chaosieve.stages.band_reduction import reduce_for_band
from chaosieve.stages.basis import grow_basis
from chaosieve.stages.comparison import compare_methods
from chaosieve.stages.galerkin import integrate_galerkin
from chaosieve.stages.measures import evaluate_measures
from chaosieve.stages.norms import compute_norms
from chaosieve.stages.reduction import reduce_model
from chaosieve.stages.response import compute_response
from chaosieve.stages.samples import simulate_samples
from chaosieve.stages.selection import select_basis
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.stages.sieve import SieveResults, sieve_basis
from chaosieve.stages.stability import check_stability
from chaosieve.stages.statistics import compute_statistics
from chaosieve.stages.surrogate import build_surrogate
from chaosieve.study.expected_results import can_do_without, has_result, loss_warning
from chaosieve.study.function import with_function
from chaosieve.study.model_file.model import Model, build_model
from chaosieve.study.objects import as_yaml_data, model_keys
from chaosieve.study.preflight import require_runnable, with_existing_norm
from chaosieve.study.resolution.file_cache import FileCache
from chaosieve.study.resolution.resolve import resolve_study, without_analyses
from chaosieve.study.schema import validate_section
from chaosieve.study.settings import Settings
from chaosieve.study.study import Study
from chaosieve.study.study_file.overrides import with_resolved_paths
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError, ModelError
from chaosieve.workflow.one_call.messages import Messages, StudyWarning
from chaosieve.workflow.one_call.results import Results

# What messages name in place of a study file and of a model file.
_STUDY_SOURCE = "analyse"
_MODEL_SOURCE = "model"


def analyse(model: str | PathLike[str] | Mapping[str, Any], **keys: Any) -> Results:
    """The results of a study, whose keys are given as keywords.

    `model` is the path of a model file, or a mapping with its keys, which may hold NumPy and SciPy
    matrices, state-space objects, frozen scipy.stats distributions, or a `function`.

    Raises ChaosieveError for bad input, and issues each of the study's warnings as a StudyWarning.
    """
    with Messages() as messages:
        study = _resolve(model, keys)
        done, losses = _run_stages(study, messages)
    results = Results(done, study, str(keys.get("name", "study")), losses)
    for text in results.warnings:
        warnings.warn(text, StudyWarning, stacklevel=2)
    return results


def stage_table(
    settings: Settings, done: Mapping[str, Dataset]
) -> dict[str, Callable[[], Dataset]]:
    """The call that makes each result, by the stem of its file, in an order in which they can run.

    The table also lists results that this study lacks. A call reads the earlier ones from `done`,
    which the caller fills as it goes. Each call gets the same results as its rule in the Snakefile.

    In a sieved study one stage, the sieve, grows the basis in rounds, runs the model and fits it.
    """

    def fit(method: str) -> Dataset:
        needed = {name: done.get(name) for name in METHODS[method].needs}
        return select_basis(
            settings,
            method,
            samples=done["samples"],
            grown_basis=done.get("basis"),
            norms=needed.get("norms"),
            galerkin=needed.get("galerkin"),
        )

    def fits() -> dict[str, Dataset]:
        return {method: done[method] for method in settings.selection.methods if method in done}

    @cache
    def reduced_or_full() -> Settings:
        return with_reduced_model(settings, done.get("reduced"))

    @cache  # one run of the sieve gives three results
    def sieved() -> SieveResults:
        return sieve_basis(settings, done.get("reduced"))

    is_sieved = settings.is_sieved
    return {
        "reduced": lambda: reduce_model(settings),
        "sieve": lambda: sieved().fit,
        "samples": lambda: (
            sieved().samples if is_sieved else simulate_samples(settings, "sampling")
        ),
        "holdout": lambda: simulate_samples(settings, "validation"),
        "basis": lambda: sieved().basis if is_sieved else grow_basis(settings),
        "galerkin": lambda: integrate_galerkin(reduced_or_full(), done.get("basis")),
        "stability": lambda: check_stability(reduced_or_full(), done.get("basis")),
        "norms": lambda: compute_norms(reduced_or_full(), done.get("basis")),
        **{name: partial(fit, name) for name in settings.selection.methods if name != "sieve"},
        "comparison": lambda: compare_methods(
            settings,
            samples=done["samples"],
            fits=fits(),
            holdout=done.get("holdout"),
            galerkin=done.get("galerkin"),
            stability=done.get("stability"),
            reduced=done.get("reduced"),
        ),
        "surrogate": lambda: build_surrogate(settings, done["samples"], fits()),
        "statistics": lambda: compute_statistics(
            settings,
            surrogate=done["surrogate"],
            comparison=done["comparison"],
            samples=done["samples"],
            holdout=done.get("holdout"),
            grown_basis=done.get("basis"),
            reduced=done.get("reduced"),
        ),
        "reduced_band": lambda: reduce_for_band(settings),
        "response": lambda: compute_response(settings, done.get("reduced_band")),
        "measures": lambda: evaluate_measures(
            settings, samples=done.get("samples"), fits=fits(), holdout=done.get("holdout")
        ),
    }


def _run_stages(study: Study, messages: Messages) -> tuple[dict[str, Dataset], list[str]]:
    """The results by name, and a warning for each result that was lost.

    A result is lost if its stage raises ModelError and the study can do without it.
    """
    done: dict[str, Dataset] = {}
    losses: list[str] = []
    stages = stage_table(study.settings, done)
    of_resolving = messages.take_warnings()  # they are stored with the first result
    for name in messages.with_progress_bar([name for name in stages if has_result(study, name)]):
        try:
            result = stages[name]()
        except ModelError as error:
            cause = f"{study.settings.model_file}: {error}"
            if not can_do_without(study, name):
                raise ModelError(cause) from None
            losses.append(loss_warning(name, cause))
            messages.take_warnings()  # of a result that does not exist
        else:
            done[name] = with_result_attributes(
                result, study.keys, of_resolving + messages.take_warnings()
            )
            of_resolving = []
    return done, losses


def _resolve(model: Any, keys: Mapping[str, Any]) -> Study:
    """The study that `analyse` was given, checked as far as it can be before any stage."""
    if keys.get("sweep"):
        raise InputError(f"{_STUDY_SOURCE}: sweep: call it in a loop, or use `chaosieve run`.")
    built: Model | None = None
    if isinstance(model, Mapping):
        document = with_resolved_paths(as_yaml_data(keys), Path()) | {"model": _MODEL_SOURCE}
        built, document = _build_model(model, document)
    else:
        document = with_resolved_paths(as_yaml_data({**keys, "model": model}), Path())
    study = with_existing_norm(resolve_study(document, _STUDY_SOURCE, FileCache(), built))
    require_runnable(study)
    return study


def _build_model(
    mapping: Mapping[str, Any], document: dict[str, Any]
) -> tuple[Model, dict[str, Any]]:
    """The model of a mapping, and the `document` of the study's keys.

    For a function, the document's `time` is set to the times at which the function gives values.
    """
    keys = model_keys(mapping)
    # A netlist may complete `time` and `frequency_response`, so those cannot be checked yet.
    checkable = without_analyses(document) if "netlist" in keys else document
    study = validate_section(StudyFile, checkable, _STUDY_SOURCE)
    function = keys.pop("function", None)
    model = build_model(keys, Path(_MODEL_SOURCE), study.variation)
    if function is None:
        return model, document
    model, time = with_function(model, function, study.time)
    unit = study.time.unit if study.time else None
    return model, document | {"time": time.model_dump() | {"unit": unit}}
