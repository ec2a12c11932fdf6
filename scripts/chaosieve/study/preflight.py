"""Quick numerical checks on a model, and the results that its study will have."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from chaosieve.errors import InputError, ModelError
from chaosieve.norms.existence import require_norm
from chaosieve.selection.registry import METHODS
from chaosieve.solvers.nominal import stable_spectrum
from chaosieve.solvers.poles import Spectrum
from chaosieve.solvers.transient import DENSE_IS_CHEAPEST_UP_TO
from chaosieve.study.model import Model
from chaosieve.study.study import Study
from chaosieve.study.study_schema import NormChoice
from chaosieve.system.balancing import balanced

GALERKIN_RESULTS = ("galerkin", "stability", "norms")
_QUICKLY_CHECKED = 8000  # states


# Weak, so that a loop over `analyse` does not keep every model alive.
_inspected: WeakKeyDictionary[Model, dict[str | None, Spectrum | ModelError]] = WeakKeyDictionary()


def _inspect(model: Model, norm: str | None) -> Spectrum | ModelError:
    assert model.system is not None
    known = _inspected.setdefault(model, {})
    if norm not in known:
        try:
            system = balanced(model.system)
            spectrum = stable_spectrum(system)
            if norm:
                require_norm(system, spectrum, norm, model.outputs)
            known[norm] = spectrum
        except ModelError as error:
            known[norm] = ModelError(str(error))  # its traceback would hold the model
    return known[norm]


def makes(study: Study, result: str) -> bool:
    """Whether the study has the result of this name. Most results, every study has."""
    if result in METHODS:
        return result in study.typed.methods
    if result == "norms" and study.has_galerkin:  # even if nothing needs them, where they exist
        return study.asks_for_norms or _has_norm(study.model, study.settings["norms"]["kind"])
    if result in GALERKIN_RESULTS:
        return study.has_galerkin
    settings, is_large = study.typed, study.sizes.states > DENSE_IS_CHEAPEST_UP_TO
    conditions = {
        "holdout": study.sizes.holdout > 0,
        "basis": settings.degree is None or bool(settings.accuracy),
        "reduced": bool(settings.accuracy) and is_large and not settings.values_file("sampling"),
    }
    return conditions.get(result, True)


def can_do_without(study: Study, result: str) -> bool:
    return result in GALERKIN_RESULTS and not study.needs(result)


def loss_of(result: str, cause: str) -> str:
    return f"There is no {result}.nc, which no chosen method needs: {cause}"


def _has_norm(model: Model, kind: str) -> bool:
    return isinstance(_inspect(model, kind), Spectrum)


def with_existing_norm(study: Study) -> Study:
    """A study that needs norms, and names no kind, takes H-infinity where H2 does not exist."""
    if not (study.has_galerkin and study.asks_for_norms) or "norms.kind" in study.chosen:
        return study
    if _has_norm(study.model, "h2") or not _has_norm(study.model, "hinf"):
        return study
    tolerance = study.settings["norms"].get("tolerance", NormChoice().tolerance)
    norms = {"kind": "hinf", "tolerance": tolerance, "quadrature": "adaptive"}
    note = "The system has a feedthrough and so no H2 norm; the study takes H-infinity norms."
    return replace(study, settings=study.settings | {"norms": norms}, notes=(*study.notes, note))


def is_checked_by_its_jobs(study: Study) -> bool:
    """Whether looking at the poles beforehand would add much to the run."""
    return bool(study.typed.accuracy) and study.sizes.states > _QUICKLY_CHECKED


def require_runnable(study: Study) -> Spectrum | None:
    """The nominal poles, or None for a black box."""
    if study.model.system is None:
        return None
    found = _inspect(study.model, study.settings["norms"]["kind"] if study.asks_for_norms else None)
    if isinstance(found, ModelError):
        raise InputError(f"{study.settings['model']}: {found}")
    return found
