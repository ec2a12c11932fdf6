"""Seeded studies of black boxes on a fixed number of runs, and what is true of their fits."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
from scipy import special, stats

from chaosieve.api import analyse
from chaosieve.results.expansion import spread_errors
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.arrays import Array

FRESH_RUNS = 2**16
LARGEST_BASIS = 500
FEWEST_RUNS = 50
MOST_RUNS = 2000
# Of the true moments, as a share of the deviation: so many fresh runs miss that much of a tail.
REFERENCE_ERROR = 0.005
# Errors below this are those of rounding, and of the fits' ridge.
ROUNDING = 1e-7
BOUNDED = (stats.uniform(1, 2), stats.beta(2, 5), stats.triang(0.3))
UNBOUNDED = (
    stats.norm(1, 0.2),
    stats.lognorm(0.3),
    stats.gumbel_r(),
    stats.gamma(4),
    stats.weibull_min(2),
)
# Of a direction u with unit variance, a steepness a and a shift c.
SHAPES: dict[str, tuple[Callable[[Array, float, float], Array], ...]] = {
    "smooth": (
        lambda u, a, c: np.sin(a * u / 2 + c),
        lambda u, a, c: u + a * (u - c) ** 2 / 4 + c * u**3 / 10,
        lambda u, a, c: np.log1p(np.exp(a * (u - c))),
        lambda u, a, c: (9 + (u - c) ** 2) ** a * np.exp(np.arcsinh(u)),
    ),
    "kinked": (
        lambda u, a, c: np.abs(u - c),
        lambda u, a, c: np.maximum(u, c),
        lambda u, a, c: u + a * np.minimum(u - c, 0),
    ),
    "saturating": (
        lambda u, a, c: np.tanh(a * (u - c)),
        lambda u, a, c: special.erf(a * u / 2),
        lambda u, a, c: np.arctan(a * (u - c)),
        lambda u, a, c: np.clip(a * u, c - 1.2, c + 1.2),
    ),
}


@dataclass(frozen=True)
class Case:
    """`function` maps points (sample, parameter) to values; `keys` are those of the study."""

    shape: str
    is_bounded: bool
    laws: dict[str, Any]
    function: Callable[[Array], Array]
    keys: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """Shares of the true deviation. `moment_error` is the larger of the mean's and deviation's."""

    stated_error: float
    true_error: float
    moment_error: float

    @property
    def is_understated(self) -> bool:
        """Whether the fit or its moments err by over three times what is stated."""
        limit = 3 * max(self.stated_error, ROUNDING)
        return not (self.true_error <= limit and self.moment_error <= limit + REFERENCE_ERROR)


def generate(seed: int, most_runs: int = MOST_RUNS) -> Case:
    random = np.random.default_rng(seed)
    shape = str(random.choice(list(SHAPES)))
    is_bounded = bool(random.random() < 1 / 3)
    width = int(random.choice([1, 2, 3, 3, 4, 6, 10]))
    family = BOUNDED if is_bounded else UNBOUNDED
    laws = [family[i] for i in random.integers(len(family), size=width)]
    means = np.array([law.mean() for law in laws])
    deviations = np.array([law.std() for law in laws])
    direction = random.choice([-1, 1], width) * random.uniform(0.1, 0.9) ** np.arange(width)
    direction /= np.linalg.norm(direction)
    profile = SHAPES[shape][random.integers(len(SHAPES[shape]))]
    steepness, shift = random.uniform(0.5, 2), random.uniform(-0.8, 0.8)
    gain = random.choice([0, 0.1])

    def function(points: Array) -> Array:
        scores = (points - means) / deviations
        return profile(scores @ direction, steepness, shift) * (1 + gain * scores[..., -1])

    runs = int(FEWEST_RUNS * (most_runs / FEWEST_RUNS) ** (random.random() ** 1.5))
    degree = int(random.choice([3, 3, 4, 6, 8]))
    while comb(width + degree, degree) > LARGEST_BASIS:
        degree -= 1
    fits = (
        {"basis": {"adaptive": True}},
        {"accuracy": float(random.choice([0.01, 0.05]))},
        {"basis": {"degree": degree}},
    )
    design = str(random.choice(["random", "lhs", "sobol"]))
    keys = fits[random.integers(len(fits))] | {
        "sampling": {"count": runs, "seed": seed, "design": design},
        "validation": {"count": int(random.choice([0, 0, 0, runs // 2])), "seed": seed},
    }
    return Case(shape, is_bounded, {f"x{i}": law for i, law in enumerate(laws)}, function, keys)


def outcome_of(case: Case) -> Outcome:
    model = {"parameters": case.laws, "function": lambda x: case.function(np.asarray(x))}
    with warnings.catch_warnings(action="ignore"):
        results = analyse(model, **case.keys)
    surrogate = results.surrogate
    points = draw_points(surrogate.basis.parameters, FRESH_RUNS, 1, "sobol", "statistics")
    truth = case.function(points)
    misses = surrogate.predict(points).ravel() - truth
    moments = surrogate.mean().item(), surrogate.standard_deviation().item()
    return Outcome(
        stated_error=spread_errors(results["surrogate"], results["comparison"]).item(),
        true_error=np.sqrt(np.mean(misses**2)) / truth.std(),
        moment_error=np.abs(np.subtract(moments, (truth.mean(), truth.std()))).max() / truth.std(),
    )
