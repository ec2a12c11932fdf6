"""Quick numerical checks on a model, made before any job runs."""

from chaosieve.errors import InputError, ModelError
from chaosieve.files.study import Study
from chaosieve.norms.existence import require_norm
from chaosieve.solvers.nominal import stable_spectrum
from chaosieve.solvers.poles import Spectrum
from chaosieve.system.balancing import balanced


def inspect_model(study: Study, norms: bool) -> Spectrum | None:
    """The nominal poles, or None for a black box. Raises ModelError if the study cannot run."""
    if study.model.system is None:
        return None
    system = balanced(study.model.system)
    spectrum = stable_spectrum(system)
    if norms:
        require_norm(system, spectrum, study.settings["norms"]["kind"], study.model.outputs)
    return spectrum


def require_runnable(study: Study) -> Spectrum | None:
    """`inspect_model`, with the model file's name in its message."""
    try:
        return inspect_model(study, study.asks_for_norms)
    except ModelError as error:
        raise InputError(f"{study.settings['model']}: {error}") from None
