"""OpenTURNS' sparse chaos, as a rival."""

import numpy as np
import openturns as ot

from chaosieve.model.laws.distributions import Distribution
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array


def peer_law(law: Distribution) -> ot.Distribution:
    """The law of the standardised variable, in which both sides build their polynomials."""
    bounds = law.to_standard(np.array(law.support)).tolist()
    if law.kind == "uniform":
        return ot.Uniform(-1, 1)
    if law.kind == "beta":
        return ot.Beta(law.alpha, law.beta, -1, 1)
    if law.kind == "gamma":
        return ot.Gamma(law.shape, 1.0)
    return ot.TruncatedNormal(0, 1, *bounds) if law.kind == "truncated_normal" else ot.Normal()


def sparse_lars(
    parameters: Parameters, points: Array, values: Array, fresh: Array, degree: int
) -> Array:
    """OpenTURNS' LARS chaos with corrected leave-one-out selection, evaluated at fresh points."""
    laws = list(parameters.values())
    x, new = (
        np.column_stack([law.to_standard(column) for law, column in zip(laws, own.T, strict=True)])
        for own in (points, fresh)
    )
    marginals = [peer_law(law) for law in laws]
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
        predictions.append(np.ravel(algorithm.getResult().getMetaModel()(new)))
    return np.column_stack(predictions)
