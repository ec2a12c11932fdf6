"""The stage `reduce_model`: one small model that gives a large one's transient at all parameters.

The sieve, the Galerkin system's stages and new runs for the statistics may use it in place of the
full model, by `shared/reduced_model.py`. The held-out runs and the measures do not.
"""

import logging

from xarray import Dataset

from chaosieve.results.reduced import reduced_dataset
from chaosieve.runs.reduction.training import Reduction, reduce_in_time
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.transient import reduce_symmetric_in_time
from chaosieve.study.settings import Settings
from chaosieve.support.errors import ConvergenceError

logger = logging.getLogger(__name__)


def reduce_model(settings: Settings) -> Dataset:
    """The content of reduced.nc: a model that holds for the study's inputs, times and `accuracy`.

    It is no error if none is found. The dataset then says why, and the full model is run.
    """
    reduction = _reduction(settings)
    if reduction.failure:
        logger.info("The model cannot be reduced: %s.", reduction.failure)
    return reduced_dataset(reduction, settings.system, settings.model.outputs)


def _reduction(settings: Settings) -> Reduction:
    """The reduction by the symmetric route if the model suits it, and else by the general one."""
    assert settings.accuracy is not None
    system = settings.system
    question = settings.signals, settings.grid, settings.accuracy
    form = symmetric_form(system)
    if form and form.is_dissipative_at(system.nominal_point):
        try:
            return reduce_symmetric_in_time(form, *question)
        except ConvergenceError as error:
            logger.info("It cannot be reduced by its nominal factors: %s.", error)
            if form.all_modes_ring and not system.modal_damping:
                logger.warning(
                    "Without damping, too many of the model's modes ring for a reduced one to "
                    "follow, and its full runs may take hours. Add damping, such as "
                    "`modal_damping: 1%`, or loosen `accuracy`."
                )
    return reduce_in_time(system, *question)
