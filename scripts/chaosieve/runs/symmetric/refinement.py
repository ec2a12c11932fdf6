"""The loop that grows a space until the answers that are read from it are accurate.

Two things must hold. The residuals of the full equations must show a small error in the states and
in what the outputs read of them, since two models that lack the same mode agree. And the answers
must have stopped changing while those residuals fell, since an answer can be far more sensitive
than the states, or far less.
"""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import FULL_MATRICES_UP_TO
from chaosieve.runs.symmetric.motions import AnyDemand
from chaosieve.runs.symmetric.space import Residuals, Space
from chaosieve.support.arrays import Array
from chaosieve.support.errors import ConvergenceError
from chaosieve.support.progress import Progress

logger = logging.getLogger(__name__)

WIDTH_FOR_ONE_POINT = 8  # of a sketch: it gives an error to a factor of two, and 5 shapes at a time
WIDTH_FOR_MANY_POINTS = 24  # more directions matter then, and solves are cheaper in blocks
NOISE = 1e-10  # of an output's reach: an error that is allowed however small the output is

# The factor by which the residuals must have fallen between two models that are compared. The
# change of an answer is then mostly the error of the coarser one, and so bounds that of the finer.
_LEAST_FALL = 3.0
# After a fall by more than this factor, an answer's error is taken to fall in proportion.
_FALL_MARGIN = 30.0
_MOST_ROUNDS = 300  # one that adds a single shape is cheap, and the space is full by about then
_PATIENCE = 4  # rounds; a residual that may be noise is taken for that if it hardly falls in them
_POINTS_IN_A_ROUND = 24  # of training: about as many as the shapes that a round can add
_MOST_SURVEYED = 256  # points at which the residuals of a trained space are estimated
_FEWEST_SURVEYED = 64  # however large it is
_CHEAP_TO_SURVEY = 100  # shapes; each point's work grows at least as the square of their number
_MOST_SURVEYS = 3  # each but the last is followed by training at its worst points
_OUTLYING = 3.0  # times the largest error in training: more than this in a survey is trained on
_SIZE_RESOLUTION = 1.1  # the ratio of a passing size to a failing one at which bisection stops
_FIRST_BATCH = 1000  # of the random stream, beyond those of the other reductions


class Comparison(NamedTuple):
    """A `coarse` and a `fine` model of one space, whose answers are to be compared at `points`.

    The change of an answer, times `share`, is taken for the error of the finer model. That
    `is_exact` if its residuals are only rounding.
    """

    coarse: RandomSystem
    fine: RandomSystem
    points: Array
    share: float
    is_exact: bool


Agreement = Callable[[Comparison], bool]
"""Whether the answers of two models agree well enough."""


def refine(
    space: Space,
    demands: Sequence[AnyDemand],
    next_points: Callable[[], Array],
    tolerance: float,
    agree: Agreement,
) -> Residuals:
    """Grows the space until it is accurate at `next_points()`, and returns the residuals there.

    `tolerance` is for the relative error of the states. Growth also ends where the residuals are
    only rounding, whatever `agree` says then. Raises ConvergenceError if the space is full before.
    """
    progress = Progress("shapes")
    known_errors: dict[int, float] = {}  # of the earlier rounds, by their sizes
    tolerance = max(tolerance, space.rounding)
    errors: list[float] = []
    is_full = False
    for _ in range(_MOST_ROUNDS):
        residuals = space.residuals(next_points(), demands)
        error = float(residuals.by_point.max())
        progress.report(f"{space.size}, with a residual of {error:.0e}")
        logger.debug("%d shapes leave a residual of %.1e.", space.size, error)
        errors.append(error)
        has_stalled = len(errors) > _PATIENCE and _LEAST_FALL * error > errors[-1 - _PATIENCE]
        is_exact = error <= (space.noise if has_stalled or is_full else space.rounding)
        if is_full and not is_exact:
            break
        coarser = None
        if is_exact or error <= tolerance:
            coarser = _coarser(space, residuals, demands, known_errors, is_exact)
        if coarser:
            size, earlier = coarser
            share = min(1.0, _FALL_MARGIN * error / earlier) if earlier else 1.0
            models = space.model(np.eye(size)), space.model()
            if agree(Comparison(*models, residuals.points, share, is_exact)):
                return residuals
            # Models are dear, so the error is left to fall before the next comparison.
            tolerance = max(error / np.sqrt(_LEAST_FALL), space.rounding)
        if is_exact:
            return residuals
        known_errors[space.size] = error
        is_full = not space.enrich(residuals)
    raise ConvergenceError(f"{space.size} shapes leave a residual of {error:.0e}")


def _coarser(
    space: Space,
    residuals: Residuals,
    demands: Sequence[AnyDemand],
    known_errors: dict[int, float],
    is_exact: bool,
) -> tuple[int, float] | None:
    """The last earlier size with clearly larger residuals, and their error; None if there is none.

    If the present space `is_exact` but for rounding, any earlier size will do.
    """
    error = residuals.by_point.max()
    for size in reversed(space.earlier_sizes):
        if size not in known_errors:  # the space had grown before this refinement
            with space.as_it_was(size):
                known_errors[size] = space.residuals(residuals.points, demands).by_point.max()
        if is_exact or known_errors[size] >= _LEAST_FALL * error:
            return size, float(known_errors[size])
    return None


def train(
    space: Space, demands: Sequence[AnyDemand], tolerance: float, agree: Agreement
) -> Residuals:
    """Grows the space until it is accurate at all parameters, and returns a survey of residuals.

    Each round has new random points, so its residuals are those of points that the space has not
    seen. A survey of many more then looks for any at which it is much worse.
    """
    parameters = space.form.system.parameters
    batches = iter(range(_FIRST_BATCH, _FIRST_BATCH + _MOST_ROUNDS + _MOST_SURVEYS))

    def new_points(count: int = _POINTS_IN_A_ROUND) -> Array:
        return draw_points(parameters, count, 0, purpose="reduction", batch=next(batches))

    trained = refine(space, demands, new_points, tolerance, agree)
    outlying = max(_OUTLYING * trained.by_point.max(), space.rounding)
    for remaining in reversed(range(_MOST_SURVEYS)):
        survey = space.residuals(new_points(_surveyed_points(space)), demands)
        errors = survey.by_point
        if errors.max() <= outlying or not remaining:
            break
        worst = survey.points[np.argsort(-errors)[:_POINTS_IN_A_ROUND]]
        refine(space, demands, worst.copy, outlying / _OUTLYING, lambda _: True)
    logger.info(
        "%d shapes leave residuals of up to %.0e of the states, at %d new points.",
        space.size,
        errors.max(),
        len(errors),
    )
    return survey


def _surveyed_points(space: Space) -> int:
    affordable = _MOST_SURVEYED * (_CHEAP_TO_SURVEY / space.size) ** 2
    return int(np.clip(affordable, _FEWEST_SURVEYED, _MOST_SURVEYED))


def smallest_cut(
    space: Space, survey: Residuals, passes: Callable[[RandomSystem], bool]
) -> RandomSystem:
    """The model on the fewest leading directions of the surveyed motions that `passes`.

    If none does, it is the largest that still suits the solvers for small models.
    """
    coordinates = space.principal_coordinates(survey)[:, : FULL_MATRICES_UP_TO // space.form.order]
    failing = 0
    passing = coordinates.shape[1]
    while passing > max(_SIZE_RESOLUTION * failing, failing + 1):
        size = (failing + passing) // 2
        if passes(space.model(coordinates[:, :size])):
            passing = size
        else:
            failing = size
    return space.model(coordinates[:, :passing])
