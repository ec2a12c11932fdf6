"""What a study with `accuracy` settles before any run. A key that the user has set stands."""

from typing import Any

import numpy as np

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.runs.sampling.source import most_stored
from chaosieve.runs.sampling.work import FUNCTION_CALL, expected_run
from chaosieve.study.model_file.model import Model
from chaosieve.study.study_schema import StudyFile

_WORK_OF_THE_CHECK = 6.0
_FEWEST_FRESH_RUNS = 32
_USUAL_BASIS = 800


def with_choices(study: StudyFile, model: Model) -> StudyFile:
    """With the Galerkin jobs only where they are asked for, and the counts to expect."""
    asked = any(METHODS[name].needs for name in study.selection.methods or ())
    asked |= "norms" in study.model_fields_set
    times = study.time.points if study.time else 1
    stored, work = most_stored(times * max(len(model.outputs), 1)), FUNCTION_CALL
    if model.system:
        work = expected_run(model.system.states, times, study.solver.time)
    most = max(min(study.validation.count, stored // 2), 2)
    counts = {
        "sampling": max(min(int(RUNS_FOR_A_TERM * expected_basis(study, model)), stored), 2),
        "validation": int(np.clip(_WORK_OF_THE_CHECK / work, _FEWEST_FRESH_RUNS, most)),
    }
    sections = {
        key: getattr(study, key).model_copy(update={"count": count})
        for key, count in counts.items()
        if "count" not in getattr(study, key).model_fields_set
    }
    galerkin = study.galerkin and (asked or "galerkin" in study.model_fields_set)
    return study.model_copy(update={"galerkin": galerkin, **sections})


def expected_basis(study: StudyFile, model: Model) -> int:
    """For estimates of time and memory alone."""
    limits = _basis_limits(study)
    full = total_degree_size(len(model.parameters), limits.get("degree", 12))
    return min(limits.get("max_size", _USUAL_BASIS), full)


def left_open(settings: dict[str, Any], given: StudyFile) -> dict[str, Any]:
    """Without the keys that the sieve chooses. `galerkin` is None if only the sieve may use it."""
    sampling, selection = dict(settings["sampling"]), dict(settings["selection"])
    if not given.sampling.points:
        fixed = "count" in given.sampling.model_fields_set
        if not fixed:
            del sampling["count"]
        if "design" not in given.sampling.model_fields_set:
            del sampling["design"]
            # The other methods take no weights, so their points must follow the laws.
            if fixed or settings["galerkin"] or len(selection["methods"]) > 1:
                sampling["design"] = "sobol"
    if not given.selection.max_terms:
        del selection["max_terms"]
    galerkin = settings["galerkin"] or (None if given.galerkin else False)
    changed = {"sampling": sampling, "selection": selection, "galerkin": galerkin}
    return settings | changed | {"basis": _basis_limits(given) | given.basis.cuts}


def _basis_limits(study: StudyFile) -> dict[str, int]:
    basis, given = study.basis, study.basis.model_fields_set
    has_degree = not basis.adaptive and bool({"degree", "adaptive"} & given)
    return basis.model_dump(include={"degree"} if has_degree else set()) | basis.model_dump(
        include={"max_size"} & given
    )
