"""Seeded designs of parameter points.

A design is a set of points in the unit cube. The quantile function of each parameter's law maps
these to physical values.
"""

import warnings

import numpy as np

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array

# Each purpose has a separate random stream, so that equal seeds never give shared points. Its
# position here is part of the seed, so a new one goes at the end.
_PURPOSES = ("samples", "holdout", "quantiles", "reduction", "statistics", "response", "measures")
# The gap between 1 and the float below it. At 0 and 1, an unbounded law's quantile is infinite.
_LEAST_PROBABILITY = 2.0**-53


def generator_for(seed: int, purpose: str, batch: int | None = None) -> np.random.Generator:
    """A random generator that is independent of those of other seeds, purposes and batches."""
    entropy = [seed, _PURPOSES.index(purpose)]
    if batch is not None:
        entropy.append(batch + 1)  # a trailing 0 would give the same stream as no batch
    return np.random.default_rng(entropy)


def draw_points(
    parameters: Parameters,
    count: int,
    seed: int,
    design: str = "random",
    purpose: str = "samples",
    batch: int | None = None,
) -> Array:
    """`count` points that follow the parameters' laws, as physical values (sample, parameter).

    `design` is `random`, `lhs` for a Latin hypercube, or `sobol` for a scrambled Sobol sequence.
    Each `purpose`, which is one of `_PURPOSES`, and each `batch` gives an independent design.
    """
    generator = generator_for(seed, purpose, batch)
    if design == "random":
        probabilities = generator.random((count, len(parameters)))
    else:
        from scipy.stats import qmc  # slow to import

        engine = {"lhs": qmc.LatinHypercube, "sobol": qmc.Sobol}[design]
        with warnings.catch_warnings():
            # Any count is allowed, though Sobol points are most even at a power of two.
            warnings.filterwarnings("ignore", "The balance properties")
            probabilities = engine(len(parameters), rng=generator).random(count)
    probabilities = np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    laws_and_columns = zip(parameters.values(), probabilities.T, strict=True)
    return np.column_stack([law.quantile(column) for law, column in laws_and_columns])


def draw_pairs(
    parameters: Parameters, count: int, seed: int, purpose: str, batch: int
) -> list[Array]:
    """The two designs (sample, parameter) whose columns an estimator of Sobol indices mixes.

    They are the two halves of the columns of one Sobol sequence with twice the dimensions.
    """
    doubled = {f"{copy}{name}": law for copy in "ab" for name, law in parameters.items()}
    return np.hsplit(draw_points(doubled, count, seed, "sobol", purpose, batch), 2)
