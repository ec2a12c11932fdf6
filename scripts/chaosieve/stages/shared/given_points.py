"""What cross-validation must allow for if the fitted points come from a user's file.

Points that a study draws are independent enough to be left out one by one. Given ones may repeat,
cluster or lie on a grid, and then a point that is left out is no fair test of a fit.
"""

import logging

from xarray import Dataset

from chaosieve.results.variables import names_of
from chaosieve.runs.sampling.structure import obstacle_to_validation, related_groups
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ChaosieveError

logger = logging.getLogger(__name__)


def validation_groups(settings: Settings, points: Array) -> Array | None:
    """For each fitted point, the number of the group with which it must be left out.

    None for drawn points, which need no groups. Raises ChaosieveError if all points are the same.
    """
    points_file = settings.sampling.points
    if not points_file:
        return None
    groups = related_groups(points)  # numbered from 0
    if not groups.any():
        raise ChaosieveError(f"{points_file}: all its points are the same. Give different ones.")
    return groups


def check_cross_validation(settings: Settings, samples: Dataset, degree: int) -> bool:
    """Whether cross-validation on the points of `samples` can see a fit's error. Warns if not.

    True for drawn points. `degree` is the highest in any one parameter that is to be tested. The
    higher it is, the more distinct values each parameter must take.
    """
    points_file = settings.sampling.points
    if not points_file:
        return True
    names = names_of(samples, "parameter")
    obstacle = obstacle_to_validation(samples["parameters"].values, names, degree)
    if obstacle:
        logger.warning(
            "%s: cross-validation cannot estimate the error on these points: %s. Give runs at "
            "random points under `validation`, or fit a random, LHS or Sobol design.",
            points_file,
            obstacle,
        )
    return not obstacle
