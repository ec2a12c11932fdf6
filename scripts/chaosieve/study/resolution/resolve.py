"""From the keys of a study file to a `Study`, in named steps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.files.text import require_file
from chaosieve.study.model_file.model import Model
from chaosieve.study.model_file.netlist_defaults import with_netlist_defaults
from chaosieve.study.resolution.accuracy import with_expected_counts, with_open_choices
from chaosieve.study.resolution.effective import effective_settings
from chaosieve.study.resolution.file_cache import FileCache
from chaosieve.study.resolution.given_runs import read_given_runs
from chaosieve.study.resolution.inputs import input_signals
from chaosieve.study.resolution.methods import chosen_methods, is_sieved
from chaosieve.study.resolution.model_fit import (
    model_notes,
    require_fitting_model,
    with_possible_galerkin,
)
from chaosieve.study.resolution.questions import (
    Observed,
    is_in_time,
    require_matrices,
    resolve_questions,
)
from chaosieve.study.resolution.sizes import basis_size, sizes_within_limits
from chaosieve.study.schema import normal_key, validate_section
from chaosieve.study.study import Study
from chaosieve.study.study_file.signal_schema import Step, Tabulated
from chaosieve.study.study_file.study_schema import (
    BasisChoice,
    Sampling,
    Selection,
    StudyFile,
    Time,
    Validation,
)
from chaosieve.support import limits


def resolve_study(
    document: dict[str, Any], source: str, files: FileCache, model: Model | None = None
) -> Study:
    """The study that `document` describes, or else an `InputError` that names `source`.

    `document` is the content of a study file, after `with_resolved_paths`, and `source` is what
    messages call that file. A given `model` takes the place of the file that `document` names.
    """
    before_model = validate_section(StudyFile, without_analyses(document), source)
    model = model or _load_model(before_model, source, files)
    written = _validate(document, model, source)

    in_time = is_in_time(written, model)
    require_fitting_model(written, model, in_time, source)
    notes = model_notes(written, model, in_time)
    written = with_possible_galerkin(written, model, source)
    study = _with_zero_inputs(written, model) if in_time else _with_least_time_keys(written)
    signals = input_signals(study, model, source, files) if in_time else []
    if study.accuracy:
        study = with_expected_counts(study, model)

    polynomials = basis_size(study, model, source)
    # The given runs are those whose points, and perhaps values, come from the user's files.
    given = read_given_runs(study, model, source, files)
    sizes = sizes_within_limits(study, model, given, polynomials, source)
    methods = chosen_methods(study, model, source)
    observed = Observed(
        given.outputs,
        given.first_time,
        given.time.end,
        signals,
        time_count=given.time.points,
        gives_input=bool(before_model.input),
    )
    questions = resolve_questions(study, model, observed, source)

    grid = given.time.grid if in_time else None
    settings = effective_settings(study, model, grid, sizes, methods, questions)
    # The sieve grows the basis by cross-validation, and chooses what the user has left open.
    if is_sieved(study, model):
        settings = with_open_choices(settings, written)
    return Study(
        settings,
        sizes,
        asks_for_norms=_asks_for_norms(study, methods),
        explicit_keys=_explicit_keys(study),
        notes=notes,
        understood=(*model.understood, *given.understood),
    )


def without_analyses(document: Mapping[str, Any]) -> dict[str, Any]:
    """The keys without `time` and `frequency_response`, which a netlist's analyses may complete.

    The rest can be checked before the model is read.
    """
    analyses = ("time", "frequency_response")
    return {key: value for key, value in document.items() if normal_key(key) not in analyses}


def _load_model(study: StudyFile, source: str, files: FileCache) -> Model:
    require_file(Path(study.model), limits.DATA_BYTES, f"{source}: model")
    return files.model(Path(study.model), study.variation)


def _validate(document: dict[str, Any], model: Model, source: str) -> StudyFile:
    """All the keys, typed, with those that a netlist or another key implies."""
    if model.circuit:
        document = with_netlist_defaults(document, model.circuit, source)
    study = validate_section(StudyFile, document, source)
    for key, name in _data_files(study).items():
        require_file(Path(name), limits.DATA_BYTES, f"{source}: {key}")
    require_matrices(study, model, source)
    return _with_one_failure_policy(_with_time_unit_in_tables(study))


def _data_files(study: StudyFile) -> dict[str, str]:
    """The files that the study names besides its model, by their dotted keys."""
    files = {
        f"input.{position}.file": signal.file
        for position, signal in enumerate(study.input)
        if isinstance(signal, Tabulated)
    }
    for run_set, section in study.run_sets.items():
        files[f"{run_set}.points"] = section.points
        files[f"{run_set}.values"] = section.values
    return {key: name for key, name in files.items() if name}


def _with_time_unit_in_tables(study: StudyFile) -> StudyFile:
    """The study, with `time.unit` as the default `time_unit` of each input read from a file."""
    unit = study.time.unit if study.time else None
    signals = [
        signal.model_copy(update={"time_unit": signal.time_unit or unit})
        if isinstance(signal, Tabulated) and signal.file
        else signal
        for signal in study.input
    ]
    return study.model_copy(update={"input": signals})


def _with_one_failure_policy(study: StudyFile) -> StudyFile:
    """The study, with `failed: drop` for both sets of runs if either has it."""
    if "drop" not in (study.sampling.failed, study.validation.failed):
        return study
    dropping = {
        str(run_set): section.model_copy(update={"failed": "drop"})
        for run_set, section in study.run_sets.items()
    }
    return study.model_copy(update=dropping)


def _with_zero_inputs(study: StudyFile, model: Model) -> StudyFile:
    """The study, with inputs of zero if it has none and its model moves from an initial state."""
    if study.input or not (model.system and model.system.has_start):
        return study
    zero = Step(type="step", amplitude=0)
    return study.model_copy(update={"input": [zero] * model.system.inputs})


def _with_least_time_keys(study: StudyFile) -> StudyFile:
    """The study, which has no transient, with the smallest valid keys for the stages in time.

    Those stages will not run, so their keys must neither be refused nor count in any estimate. Of
    `sampling` only the seed is kept, which the frequency response uses too.
    """
    least = {
        "time": Time(end=1, points=1),
        "accuracy": None,
        "galerkin": False,
        "basis": BasisChoice(degree=1),
        "selection": Selection(),
        "sampling": Sampling(count=2, seed=study.sampling.seed),
        "validation": Validation(count=0),
    }
    return study.model_copy(update=least)


def _asks_for_norms(study: StudyFile, methods: list[str]) -> bool:
    """Whether a method or the key `norms` asks for the Hardy norms of the Galerkin system."""
    needs_norms = any("norms" in METHODS[method].needs for method in methods)
    return study.galerkin and (needs_norms or study.sets("norms"))


def _explicit_keys(study: StudyFile) -> frozenset[str]:
    """The dotted keys of `norms` and `selection` that are set, and not left to their defaults."""
    of_norms = {f"norms.{key}" for key in study.norms.model_fields_set}
    of_selection = {f"selection.{key}" for key in study.selection.model_fields_set}
    return frozenset(of_norms | of_selection)
