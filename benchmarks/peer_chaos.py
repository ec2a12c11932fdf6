"""OpenTURNS' sparse polynomial chaos, with which the benchmarks of accuracy compare chaosieve.

It is given the standardised variables in which chaosieve builds its polynomials, so that both
choose among the same ones. For a lognormal law that is the standardised logarithm.
"""

import numpy as np
import openturns as ot

from chaosieve.model.laws.distributions import Beta, Distribution, Gamma, TruncatedNormal, Uniform
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array


def predict_by_lars(
    parameters: Parameters, points: Array, values: Array, fresh_points: Array, degree: int
) -> Array:
    """The predictions (sample, time) at `fresh_points` of a fit to `values` (sample, time).

    `points` are those of the values. Points are physical, with shape (sample, parameter). Each time
    is fitted alone: least angle regression (LARS) orders the polynomials up to the total `degree`,
    and the corrected leave-one-out error decides how many of them are kept.
    """
    x = _standardise(parameters, points)
    fresh_x = _standardise(parameters, fresh_points)
    marginals = [_standard_law(law) for law in parameters.values()]
    basis = ot.OrthogonalProductPolynomialFactory(marginals)
    size = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    predictions = []
    for y in values.T:
        algorithm = ot.FunctionalChaosAlgorithm(
            x,
            y[:, None],
            ot.JointDistribution(marginals),
            ot.FixedStrategy(basis, size),
            ot.LeastSquaresStrategy(selection),
        )
        algorithm.run()
        fit = algorithm.getResult().getMetaModel()
        predictions.append(np.ravel(fit(fresh_x)))
    return np.column_stack(predictions)


def _standardise(parameters: Parameters, points: Array) -> Array:
    laws_and_columns = zip(parameters.values(), points.T, strict=True)
    return np.column_stack([law.to_standard(column) for law, column in laws_and_columns])


def _standard_law(law: Distribution) -> ot.Distribution:
    """The law of the standardised variable, for the six kinds that the benchmarks' models have."""
    if isinstance(law, Beta):  # a subclass of Uniform, so it must be tested first
        return ot.Beta(law.alpha, law.beta, -1, 1)
    if isinstance(law, Uniform):
        return ot.Uniform(-1, 1)
    if isinstance(law, Gamma):
        return ot.Gamma(law.shape, 1.0)
    if isinstance(law, TruncatedNormal):
        lower, upper = law.to_standard(np.array(law.support)).tolist()
        return ot.TruncatedNormal(0, 1, lower, upper)
    return ot.Normal()  # of a normal or a lognormal law
