"""What a study may ask of a model whose form rules something out."""

from chaosieve.study.model_file.model import Model
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support.errors import InputError

# The kinds of measures that need neither an input nor an output. A formula is of other measures.
_WITHOUT_PORTS = ("natural_frequency", "damping_ratio", "formula", None)


def require_fitting_model(study: StudyFile, model: Model, in_time: bool, source: str) -> None:
    """Refuses a study that needs a matrix which the model leaves out, or time where it has none."""
    needs_ports = any(measure.of not in _WITHOUT_PORTS for measure in study.measures.values())
    if model.missing_ports and (in_time or study.frequency_response or needs_ports):
        raise InputError(
            f"{study.model}: mechanical.{model.missing_ports[0]}: this key is required, as "
            f"{source} asks for a response; add it."
        )
