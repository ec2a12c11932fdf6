"""Which result files a study has, and which of them it can do without.

A result is named by the stem of its file: `norms` for norms.nc. Snakemake's rules and `analyse`
both ask here, so they run the same stages. A transient is a study's response in time.
The norms are the Hardy norms of the stochastic Galerkin system, one for each polynomial and output.
"""

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.solvers.time.transient import DENSE_IS_CHEAPEST_UP_TO
from chaosieve.study.preflight import has_norm, is_marginal
from chaosieve.study.study import Study

GALERKIN_RESULTS = ("galerkin", "stability", "norms")
_OF_EVERY_TRANSIENT = ("samples", "comparison", "surrogate", "statistics")


def has_result(study: Study, result: str) -> bool:
    """Whether the study has that result. It is True for any other name, such as a figure's."""
    settings = study.settings
    is_large = study.sizes.states > DENSE_IS_CHEAPEST_UP_TO
    match result:
        case "holdout":
            return study.sizes.holdout > 0
        case "basis":  # only a grown basis is stored; a fixed degree needs no file
            return settings.basis.degree is None or bool(settings.accuracy)
        case "reduced":  # a smaller model, to be run in place of a large one unless runs are given
            return is_large and bool(settings.accuracy) and not settings.sampling.values
        case "galerkin":
            return study.has_galerkin
        case "stability":  # a marginal model has an integrator or an undamped mode
            return study.has_galerkin and not is_marginal(study.model)
        case "norms":  # finite norms are computed even if nothing needs them
            return study.has_galerkin and (
                study.asks_for_norms or has_norm(study.model, settings.norms.kind)
            )
        case "response":  # a measure in frequency brings it along, unless there is a field
            is_wanted = study.sizes.has_band or not study.sizes.is_field
            return settings.frequency_response is not None and is_wanted
        case "reduced_band":
            return is_large and has_result(study, "response")
        case "field":  # no file, but a figure, in place of those that only a few outputs have
            return settings.time is not None and study.sizes.is_field
        case "measures":
            return bool(settings.measures)
    if result in METHODS:
        return settings.time is not None and result in settings.selection.methods
    if result in _OF_EVERY_TRANSIENT:
        return settings.time is not None
    return True


def can_do_without(study: Study, result: str) -> bool:
    """Whether it is a result of the Galerkin system that no chosen method reads, and may fail."""
    return result in GALERKIN_RESULTS and not study.needs(result)


def loss_warning(result: str, cause: str) -> str:
    """The warning of a study that went on without that result."""
    return f"There is no {result}.nc, which no chosen method needs: {cause}"
