"""The stage `reduce_model`: one small model that gives a large one's transient at all parameters.

The sieve, the Galerkin system's stages and new runs for the statistics may use it in place of the
full model, by `shared/reduced_model.py`. The held-out runs and the measures do not.
"""

import logging

from xarray import Dataset

from chaosieve.results.reduced import reduced_dataset
from chaosieve.runs.reduction.training import reduce_in_time
from chaosieve.study.settings import Settings

logger = logging.getLogger(__name__)


def reduce_model(settings: Settings) -> Dataset:
    """The content of reduced.nc: a model that holds for the study's inputs, times and `accuracy`.

    It is no error if none is found. The dataset then says why, and the full model is run.
    """
    assert settings.accuracy is not None
    reduction = reduce_in_time(settings.system, settings.signals, settings.grid, settings.accuracy)
    if reduction.failure:
        logger.info("The model cannot be reduced: %s.", reduction.failure)
    return reduced_dataset(reduction, settings.system, settings.model.outputs)
