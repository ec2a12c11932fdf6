"""Quick numerical checks on a model at its nominal parameters, before any job runs.

A norm is a Hardy norm of the transfer function, `h2` or `hinf`. A system is marginal if it has a
pole on the imaginary axis and none to the right of it.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

from chaosieve.chaos.norms.existence import require_norm
from chaosieve.model.systems.balancing import balance
from chaosieve.runs.symmetric.nominal import slow_poles
from chaosieve.solvers.poles.nominal import stable_spectrum
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.solvers.time.steady import NO_STEADY_STATE
from chaosieve.study.model_file.model import Model
from chaosieve.study.sections import NormSettings
from chaosieve.study.study import Study
from chaosieve.study.study_file.study_schema import NormChoice
from chaosieve.support.errors import InputError, ModelError

# A number of states, by a rule of thumb. With more, a search for poles adds much to the time of a
# study that runs on a reduced model, so `is_checked_by_its_jobs` lets such a study put it off.
_QUICKLY_CHECKED_UP_TO = 8000

# The outcomes of `_spectrum_or_error`, by model and norm. The keys are weak, so that a loop over
# `analyse` does not keep every model alive.
_outcomes: WeakKeyDictionary[Model, dict[str | None, Spectrum | ModelError]] = WeakKeyDictionary()


def require_runnable(study: Study) -> Spectrum | None:
    """The nominal poles; None for a black box, which has no matrices to check.

    Raises InputError if the system is unstable, or lacks the norm or the steady start that the
    study asks for.
    """
    if study.model.system is None:
        return None
    settings = study.settings
    norm = settings.norms.kind if study.asks_for_norms else None
    outcome = _spectrum_or_error(study.model, norm)
    if isinstance(outcome, ModelError):
        raise InputError(f"{settings.model_file}: {outcome}")
    if settings.start == "steady" and settings.time:
        holds_an_input = any(signal.steady_level for signal in settings.signals)
        has_integrator = (outcome.poles == 0).any()
        if holds_an_input and has_integrator:
            raise InputError(f"{settings.model_file}: {NO_STEADY_STATE}")
    return outcome


def is_checked_by_its_jobs(study: Study) -> bool:
    """Whether a run leaves the checks of `require_runnable` to its jobs, to save time.

    That is so for a very large model if the study sets `accuracy` or has no `time` section. These
    two keys stand in for a test of whether the study will run on a reduced model.
    """
    runs_reduced = bool(study.settings.accuracy) or study.settings.time is None
    return runs_reduced and study.sizes.states > _QUICKLY_CHECKED_UP_TO


def has_norm(model: Model, kind: str) -> bool:
    """Whether the nominal system is strictly stable, and has a finite `h2` or `hinf` norm."""
    return isinstance(_spectrum_or_error(model, kind), Spectrum)


def is_marginal(model: Model) -> bool:
    """Whether the nominal system has an integrator or an undamped mode, and no unstable one."""
    outcome = _spectrum_or_error(model, None)
    return isinstance(outcome, Spectrum) and outcome.is_marginal


def with_existing_norm(study: Study) -> Study:
    """The study, changed if it takes H2 norms only by default and the system has no H2 norm.

    A system with a feedthrough takes H-infinity norms. A marginal one has no norm at all, and is
    fitted by orthogonal matching pursuit (OMP) alone, unless the user has set `selection.methods`
    or a key of `norms`, or the basis has no degree. Either change adds a note. A study that still
    lacks its norm is left for `require_runnable` to refuse.
    """
    takes_norms = study.has_galerkin and study.asks_for_norms
    if not takes_norms or "norms.kind" in study.explicit_keys:
        return study
    settings = study.settings
    insists = any(key.startswith(("norms.", "selection.methods")) for key in study.explicit_keys)
    # An adaptive basis, which has no degree, cannot grow without norms.
    if is_marginal(study.model) and not insists and settings.basis.degree:
        settings = replace(settings, selection=replace(settings.selection, methods=["omp"]))
        note = "The system has an integrator or an undamped mode, so no norms; OMP fits it alone."
        return replace(study, settings=settings, asks_for_norms=False, notes=(*study.notes, note))
    if has_norm(study.model, "h2") or not has_norm(study.model, "hinf"):
        return study
    # Settings for the trapezoidal rule have no tolerance, so the default one is taken.
    tolerance = settings.norms.tolerance or NormChoice().tolerance
    norms = NormSettings(kind="hinf", quadrature="adaptive", tolerance=tolerance)
    note = "The system has a feedthrough and so no H2 norm; the study takes H-infinity norms."
    return replace(study, settings=replace(settings, norms=norms), notes=(*study.notes, note))


def _spectrum_or_error(model: Model, norm: str | None) -> Spectrum | ModelError:
    """The nominal poles, or why the system is unstable or lacks that `norm`, if any. Cached."""
    known = _outcomes.setdefault(model, {})
    if norm not in known:
        try:
            known[norm] = _spectrum(model, norm)
        except ModelError as error:
            known[norm] = ModelError(str(error))  # a new one, as its traceback would hold the model
    return known[norm]


def _spectrum(model: Model, norm: str | None) -> Spectrum:
    """The nominal poles. Raises ModelError where `_spectrum_or_error` returns it."""
    assert model.system is not None
    if norm is None:
        return slow_poles(model.system)
    system = balance(model.system)
    spectrum = stable_spectrum(system)
    require_norm(system.for_norms(), spectrum, norm, model.outputs)
    return spectrum
