"""Quick numerical checks on a model, and the results that its study will have."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from chaosieve.chaos.norms.existence import require_norm
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.model.systems.balancing import balanced
from chaosieve.solvers.poles.nominal import nominal_spectrum, stable_spectrum
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.steady import NO_STEADY_STATE
from chaosieve.solvers.time.transient import DENSE_IS_CHEAPEST_UP_TO
from chaosieve.study.model_file.model import Model
from chaosieve.study.study import Study
from chaosieve.study.study_schema import NormChoice
from chaosieve.support.errors import InputError, ModelError

GALERKIN_RESULTS = ("galerkin", "stability", "norms")
_IN_TIME = ("samples", "comparison", "surrogate", "statistics", *METHODS)
_QUICKLY_CHECKED = 8000  # states


# Weak, so that a loop over `analyse` does not keep every model alive.
_inspected: WeakKeyDictionary[Model, dict[str | None, Spectrum | ModelError]] = WeakKeyDictionary()


def _inspect(model: Model, norm: str | None) -> Spectrum | ModelError:
    assert model.system is not None
    known = _inspected.setdefault(model, {})
    if norm not in known:
        try:
            system = balanced(model.system)
            spectrum = stable_spectrum(system) if norm else nominal_spectrum(system)
            if norm:
                require_norm(system.for_norms(), spectrum, norm, model.outputs)
            known[norm] = spectrum
        except ModelError as error:
            known[norm] = ModelError(str(error))  # its traceback would hold the model
    return known[norm]


def makes(study: Study, result: str) -> bool:
    """Whether the study has the result of this name. Most results, every study has."""
    keys, is_large = study.settings, study.sizes.states > DENSE_IS_CHEAPEST_UP_TO
    if result in ("response", "reduced_band"):
        return keys["frequency_response"] is not None and (is_large or result == "response")
    if result == "measures":
        return bool(keys["measures"])
    if result in _IN_TIME and keys["time"] is None:
        return False
    if result in METHODS:
        return result in study.typed.methods
    if result == "norms" and study.has_galerkin:  # even if nothing needs them, where they exist
        return study.asks_for_norms or _has_norm(study.model, study.settings["norms"]["kind"])
    if result == "stability":
        return study.has_galerkin and not _is_marginal(study.model)
    if result in GALERKIN_RESULTS:
        return study.has_galerkin
    settings = study.typed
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


def _is_marginal(model: Model) -> bool:
    return isinstance(found := _inspect(model, None), Spectrum) and found.is_marginal


def with_existing_norm(study: Study) -> Study:
    """Where the user has not chosen: H-infinity in place of H2, or no norms if there are none."""
    if not (study.has_galerkin and study.asks_for_norms) or "norms.kind" in study.chosen:
        return study
    insists = any(key.startswith(("norms.", "selection.methods")) for key in study.chosen)
    if _is_marginal(study.model) and not insists and study.typed.degree:
        selection = study.settings["selection"] | {"methods": ["omp"]}
        note = "The system has an integrator or an undamped mode, so no norms; OMP fits it alone."
        settings, notes = study.settings | {"selection": selection}, (*study.notes, note)
        return replace(study, settings=settings, asks_for_norms=False, notes=notes)
    if _has_norm(study.model, "h2") or not _has_norm(study.model, "hinf"):
        return study
    tolerance = study.settings["norms"].get("tolerance", NormChoice().tolerance)
    norms = {"kind": "hinf", "tolerance": tolerance, "quadrature": "adaptive"}
    note = "The system has a feedthrough and so no H2 norm; the study takes H-infinity norms."
    return replace(study, settings=study.settings | {"norms": norms}, notes=(*study.notes, note))


def is_checked_by_its_jobs(study: Study) -> bool:
    """Whether looking at the poles beforehand would add much to the run."""
    is_quick = study.typed.accuracy or study.settings["time"] is None
    return bool(is_quick) and study.sizes.states > _QUICKLY_CHECKED


def require_runnable(study: Study) -> Spectrum | None:
    """The nominal poles, or None for a black box."""
    if study.model.system is None:
        return None
    found = _inspect(study.model, study.settings["norms"]["kind"] if study.asks_for_norms else None)
    if (
        study.settings["start"] == "steady"
        and study.settings["time"]
        and isinstance(found, Spectrum)
    ):
        held = any(signal.held for signal in study.typed.signals)
        if held and not found.poles.all():
            found = ModelError(NO_STEADY_STATE)
    if isinstance(found, ModelError):
        raise InputError(f"{study.settings['model']}: {found}")
    return found
