"""Seeded designs of parameter points."""

import warnings

import numpy as np

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.support.arrays import Array

STREAMS = ("samples", "holdout", "quantiles", "reduction", "statistics", "response", "measures")
"""Each purpose has its own random stream, so that equal seeds never give shared points."""


def generator_for(seed: int, purpose: str, batch: int | None = None) -> np.random.Generator:
    return np.random.default_rng(
        [seed, STREAMS.index(purpose), *([] if batch is None else [batch + 1])]
    )


def draw_points(
    parameters: Parameters,
    count: int,
    seed: int,
    design: str = "random",
    purpose: str = "samples",
    batch: int | None = None,
) -> Array:
    """Physical values of shape (sample, parameter); `design` is `random`, `lhs` or `sobol`.

    Each `batch` is an independent design.
    """
    generator = generator_for(seed, purpose, batch)
    if design == "random":
        levels = generator.random((count, len(parameters)))
    else:
        from scipy.stats import qmc

        engine = {"lhs": qmc.LatinHypercube, "sobol": qmc.Sobol}[design]
        with warnings.catch_warnings():
            # A power of two matters for integration, but not for regression.
            warnings.filterwarnings("ignore", "The balance properties")
            levels = engine(len(parameters), rng=generator).random(count)
    levels = np.clip(levels, 2.0**-53, 1 - 2.0**-53)
    laws = zip(parameters.values(), levels.T, strict=True)
    return np.column_stack([law.quantile(level) for law, level in laws])


def draw_pairs(
    parameters: Parameters, count: int, seed: int, purpose: str, batch: int
) -> list[Array]:
    """The two designs whose columns an estimator of Sobol indices mixes."""
    twice = {f"{copy}{name}": law for copy in "ab" for name, law in parameters.items()}
    return np.hsplit(draw_points(twice, count, seed, "sobol", purpose, batch), 2)
