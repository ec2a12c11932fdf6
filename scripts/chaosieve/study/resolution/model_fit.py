"""What a study may ask of a model whose form rules something out."""

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.study.model_file.model import Model
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError

# The kinds of measures that need neither an input nor an output. A formula is of other measures.
_WITHOUT_PORTS = ("natural_frequency", "damping_ratio", "formula")
_NO_GALERKIN = "The model has modal damping, so no Galerkin system; its runs are fitted alone."


def require_fitting_model(study: StudyFile, model: Model, in_time: bool, source: str) -> None:
    """Refuses a study that needs a matrix which the model leaves out, or time where it has none."""
    needs_ports = any(measure.of not in _WITHOUT_PORTS for measure in study.measures.values())
    if model.missing_ports and (in_time or study.frequency_response or needs_ports):
        raise InputError(
            f"{study.model}: mechanical.{model.missing_ports[0]}: this key is required, as "
            f"{source} asks for a response; add it."
        )
    if in_time and model.system and model.system.structural_damping:
        raise InputError(
            f"{study.model}: mechanical.structural_damping: it exists only in frequency, but "
            f"{source} runs in time. Give `modal_damping` instead, at half the loss factor, or ask "
            "only for `frequency_response` and measures in frequency."
        )


def with_possible_galerkin(study: StudyFile, model: Model, source: str) -> StudyFile:
    """The study, with `galerkin: false` if the model has modal damping, which is no sum of terms.

    Refuses a study that asks for the Galerkin system of such a model.
    """
    if not _has_modal_damping(model):
        return study
    asks_by_key = {
        "galerkin": study.sets("galerkin") and study.galerkin,
        "norms": study.sets("norms"),
        "selection.methods": any(METHODS[name].needs for name in study.selection.methods or ()),
    }
    for key, asks in asks_by_key.items():
        if asks:
            raise InputError(
                f"{source}: {key}: this asks for the Galerkin system, which `modal_damping` in "
                f"{study.model} rules out. Remove this key, or give `damping` instead."
            )
    return study.model_copy(update={"galerkin": False})


def model_notes(study: StudyFile, model: Model, in_time: bool) -> tuple[str, ...]:
    """What the user should know of the model, given the study as it was written."""
    if model.circuit:
        return tuple(model.circuit.flat.context.reading.notes)
    expects_galerkin = in_time and study.galerkin and not study.accuracy
    return (_NO_GALERKIN,) if expects_galerkin and _has_modal_damping(model) else ()


def _has_modal_damping(model: Model) -> bool:
    return bool(model.system and model.system.modal_damping)
