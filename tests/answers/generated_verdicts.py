"""Seeded studies whose chances of failing are known, one for each kind of evaluator.

A formula of the parameters is the output itself, or a system's gain, or the conductivity of a rod,
whose temperature has a closed form. Two million evaluations of it place the limits.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats
from scipy.stats import qmc

EVALUATORS = ("full", "reduced", "function", "given runs")
CHANCES = (1e-1, 1e-2, 1e-3, 1e-4)
REFERENCE_RUNS = 2**21  # some 200 of them break the rarest limit
FEWEST_RUNS = 50
MOST_RUNS = 2000
CELLS = 120  # of the rod

# The keys of each law, and the same law in SciPy.
BOUNDED = (
    ({"distribution": "uniform", "lower": 1, "upper": 3}, stats.uniform(1, 2)),
    ({"distribution": "beta", "alpha": 2, "beta": 1, "lower": 0, "upper": 1}, stats.powerlaw(2)),
)
UNBOUNDED = (
    ({"distribution": "normal", "mean": 1, "std": 0.2}, stats.norm(1, 0.2)),
    ({"distribution": "lognormal", "mu": 0, "sigma": 0.3}, stats.lognorm(0.3)),
    ({"distribution": "gumbel", "location": 0, "scale": 1}, stats.gumbel_r()),
)
# Of two directions u and v with unit variance. The kinks and knees at c can lie in a far tail.
SHAPES = {
    "smooth": ("{u} + 0.2 * {a} * {u} * {v}", "exp(0.2 * {a} * {u}) + 0.3 * sin({v})"),
    "kinked": (
        "{u} + {a} * (abs({v} - {c}) + {v} - {c})",
        "{u} + {a} * (abs({u} - {c}) + {u} - {c})",
        "abs({u} - {c} / 3) + 0.2 * {v}",
    ),
    "saturating": ("tanh({a} * {u}) + 0.05 * {v}", "{c} * tanh({u} / {c}) + 0.02 * {v}"),
}


@dataclass(frozen=True)
class Case:
    """`chances` are the true ones of the measures under `keys`, by name."""

    evaluator: str
    shape: str
    is_bounded: bool
    runs: int
    model: dict
    keys: dict
    chances: dict


def generate(seed, folder):
    """The files of given runs are written to `folder`."""
    rng = np.random.default_rng(seed)
    evaluator, shape = EVALUATORS[seed % 4], list(SHAPES)[seed // 4 % 3]
    is_bounded = bool(seed // 12 % 2)
    family = BOUNDED if is_bounded else BOUNDED[:1] + UNBOUNDED
    choices = [len(family) - 1, *rng.integers(len(family), size=rng.integers(1, 5))]
    laws = {f"p{i}": family[choice] for i, choice in enumerate(rng.permutation(choices))}
    formula = rng.choice(SHAPES[shape]).format(
        u=_direction(rng, laws),
        v=_direction(rng, laws),
        a=f"{rng.uniform(0.5, 2):.3f}",
        c=f"{rng.uniform(1, 3.5):.3f}",
    )
    runs = round(FEWEST_RUNS * (MOST_RUNS / FEWEST_RUNS) ** rng.random())
    code = compile(formula, "formula", "eval")

    def output(**values):
        return eval(code, {name: getattr(np, name) for name in ("exp", "sin", "tanh")} | values)

    def drawn(levels):
        return {
            name: law.ppf(x) for (name, (_, law)), x in zip(laws.items(), levels.T, strict=True)
        }

    model = {"parameters": {name: keys for name, (keys, _) in laws.items()}}
    values = output(**drawn(qmc.Sobol(len(laws), rng=rng).random(REFERENCE_RUNS).clip(1e-12)))
    side = rng.choice(["upper", "lower"], p=[0.75, 0.25])
    limits = np.quantile(values, 1 - np.array(CHANCES) if side == "upper" else CHANCES)
    keys = {"sampling": {"seed": seed}}
    if evaluator in ("full", "reduced"):
        keys = _cheap_fit(seed) | {"measure_runs": runs if evaluator == "full" else 8 * runs}
    if evaluator == "full":
        model["transfer_function"] = {"numerator": formula, "denominator": [1, 1]}
        limits = limits * -np.expm1(-1)
    elif evaluator == "reduced":
        scale = np.ptp(np.quantile(values, [1e-6, 1 - 1e-6]))
        model["system"] = _rod(f"exp(({np.median(values)} - ({formula})) / {scale})")
        limits = _temperature(np.exp((np.median(values) - limits) / scale))
    elif evaluator == "function":
        model["function"] = output
        keys = {"accuracy": 0.01, "sampling": {"seed": seed, "count": runs // 2}}
        keys["validation"] = {"seed": seed, "count": runs // 2}
    else:
        points = drawn(rng.random((runs, len(laws))))
        keys = {"accuracy": 0.01, "sampling": _written(folder, points, output(**points))}
    chances = {f"m{i}": chance for i, chance in enumerate(CHANCES)}
    keys["measures"] = {
        name: {"of": "final", str(side): float(limit)}
        for name, limit in zip(chances, limits, strict=True)
    }
    return Case(evaluator, shape, is_bounded, runs, model, keys, chances)


def _direction(rng, laws):
    weights = rng.standard_normal(len(laws))
    weights /= np.linalg.norm(weights)
    terms = [
        f"({weight / law.std():.6f}) * ({name} - {law.mean():.6f})"
        for weight, (name, (_, law)) in zip(weights, laws.items(), strict=True)
    ]
    return f"({' + '.join(terms)})"


def _cheap_fit(seed):
    return {
        "input": {"type": "step"},
        "time": {"end": 1, "points": 2},
        "galerkin": False,
        "basis": {"degree": 1},
        "sampling": {"count": 12, "seed": seed},
        "validation": {"count": 0},
    }


def _rod(conductivity):
    """Heated in its first cell, and read there."""
    laplacian = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(CELLS, CELLS))
    first = np.eye(CELLS)[:1]
    return {"A": [{"matrix": 500 * laplacian, "factor": conductivity}], "B": first.T, "C": first}


def _temperature(conductivities):
    """At t = 1, by the rod's sine modes."""
    angles = np.pi * np.arange(1, CELLS + 1) / (CELLS + 1)
    rates = np.outer(conductivities, 2000 * np.sin(angles / 2) ** 2)
    return -np.expm1(-rates) / rates @ (2 * np.sin(angles) ** 2 / (CELLS + 1))


def _written(folder, points, values):
    files = {"points": folder / "points.csv", "values": folder / "values.csv"}
    table = np.column_stack([*points.values()])
    np.savetxt(files["points"], table, delimiter=",", header=",".join(points), comments="")
    np.savetxt(files["values"], values, header="y", comments="")
    return {key: str(path) for key, path in files.items()}
