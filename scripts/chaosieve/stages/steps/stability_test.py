"""The test that finds the unstable runs of a frequency response, which its bands leave out.

The *bands* are the quantiles of the response over the runs. Stability is always that of the full
model. *Work* is in nominal seconds, which are counted from sizes and never timed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.runs.evaluators.stability import Stability
from chaosieve.runs.reduction.projection import Projection
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.settings import Settings
from chaosieve.support.arrays import Array

# All five numbers are rules of thumb, which trade work against the chance of missing unstable runs.
# The work of one test, up to which every run is tested without a spot check first.
_CHEAP_TEST_WORK = 6e-4
# The work at which the spot check aims in all.
_SPOT_CHECK_WORK = 3.0
# The points from which it picks those to test.
_SPOT_CHECK_CANDIDATES = 1024
# Its fewest tests, however dear: two outermost points and two ordinary ones.
_FEWEST_SPOT_TESTS = 4
# Its most, however cheap: about a fifth of the candidates.
_MOST_SPOT_TESTS = 200


class StabilityTest(NamedTuple):
    """A way to find unstable runs.

    Attributes:
        is_unstable: Gives the mask of unstable runs. It takes their points (sample, parameter),
            and the mask of the suspects: those that seem unstable by the poles that the frequency
            response has computed.
        work: That of the test, for each run; 0 if it is negligible.
    """

    is_unstable: Callable[[Array, Array], Array]
    work: float


def stability_test(settings: Settings, has_true_poles: bool) -> StabilityTest:
    """The cheapest test that serves for the bands of this study.

    `has_true_poles` says that the response computes the full model's poles in each run. These then
    decide. Otherwise each run gets a test of the full model. But no verdict on the yield rests on
    the bands, so a dear test is skipped if a spot check finds no unstable point. Rare unstable runs
    may then stay in the bands.
    """
    # Nothing is reduced here: a `Projection` supplies the balanced model that the tests work on.
    stability = Stability(Projection(settings.system))

    def suspects_not_proven_stable(points: Array, suspects: Array) -> Array:
        # A computed pole can be off, so a proof that the model is passive overrules it.
        return suspects & ~stability.is_passive(points) if suspects.any() else suspects

    def no_run(points: Array, suspects: Array) -> Array:
        return np.zeros_like(suspects)

    def by_the_full_model(points: Array, suspects: Array) -> Array:
        return stability.is_unstable(points)

    if has_true_poles:
        return StabilityTest(suspects_not_proven_stable, work=0.0)
    is_dear = stability.work > _CHEAP_TEST_WORK
    if is_dear and _passes_spot_check(stability, settings.model.parameters):
        return StabilityTest(no_run, work=0.0)
    return StabilityTest(by_the_full_model, stability.work)


def _passes_spot_check(stability: Stability, parameters: Parameters) -> bool:
    """Whether the model is stable at a few points of a Sobol design.

    Half of them are its outermost, by their distance from the mean in standard deviations. The
    other half are its first, which are ordinary ones.
    """
    tests = int(np.clip(_SPOT_CHECK_WORK / stability.work, _FEWEST_SPOT_TESTS, _MOST_SPOT_TESTS))
    points = draw_points(
        parameters, _SPOT_CHECK_CANDIDATES, seed=0, design="sobol", purpose="response"
    )
    distances = np.linalg.norm((points - points.mean(axis=0)) / points.std(axis=0), axis=1)
    outermost = np.argsort(-distances)[: tests // 2]
    tested_rows = np.append(outermost, range(tests // 2))
    return not stability.is_unstable(points[tested_rows]).any()
