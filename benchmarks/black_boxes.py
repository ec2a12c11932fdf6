"""Held-out spread error of an adaptive basis on given runs, beside OpenTURNS' LARS chaos.

Both get the same Sobol points. OpenTURNS gets its best degree for each seed, chosen on the held-out
runs themselves. Arguments choose models by name; without any, all run.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable

import numpy as np

from chaosieve.api import analyse
from chaosieve.model.laws.distributions import Lognormal, Normal, Uniform
from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.polynomials.indices import total_degree_size
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.study.sweep import load_sweep
from chaosieve.support.arrays import Array
from chaosieve.support.project import PAPER_STUDY
from harness import print_machine, print_table
from peer_chaos import sparse_lars

SEEDS, FRESH_RUNS, LARGEST_PEER_BASIS, HIGHEST_DEGREE = range(5), 5000, 6000, 16
Model = tuple[Parameters, Callable[[Array], Array]]


def ishigami() -> Model:
    def function(x: Array) -> Array:
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    return {f"x{i}": Uniform(-np.pi, np.pi) for i in (1, 2, 3)}, function


def borehole() -> Model:
    """Harper and Gupta (1983)."""

    def function(x: Array) -> Array:
        rw, r, tu, hu, tl, hl, length, kw = x.T
        log = np.log(r / rw)
        return 2 * np.pi * tu * (hu - hl) / (log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))

    ranges = {"tu": (63070, 115600), "hu": (990, 1110), "tl": (63.1, 116), "hl": (700, 820)}
    ranges |= {"length": (1120, 1680), "kw": (9855, 12045)}
    laws = {"rw": Normal(0.1, 0.0161812), "r": Lognormal(7.71, 1.0056)}
    return laws | {name: Uniform(*own) for name, own in ranges.items()}, function


def wing_weight() -> Model:
    """Forrester, Sobester and Keane (2008)."""

    def function(x: Array) -> Array:
        area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
        cosine = np.cos(np.radians(sweep))
        planform = area**0.758 * (aspect / cosine**2) ** 0.6 * taper**0.04
        loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
        return 0.036 * planform * loading * (100 * thickness / cosine) ** -0.3 + area * paint

    lower = 150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025
    upper = 200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08
    return {
        f"x{i}": Uniform(*own) for i, own in enumerate(zip(lower, upper, strict=True))
    }, function


def paper() -> Model:
    """At five of its times."""
    own = load_sweep(PAPER_STUDY).studies[()].settings
    grid = TimeGrid(own.grid.end, 5)
    return own.model.parameters, lambda x: simulate(
        own.system, x, own.signals, grid, own.time_solver
    )[..., 0]


MODELS = {
    "ishigami": (ishigami, (50, 100, 200)),
    "borehole": (borehole, (50, 100, 300)),
    "wing_weight": (wing_weight, (50, 100, 300)),
    "paper": (paper, (200, 500)),
}


def ours(laws: Parameters, x: Array, y: Array, fresh: Array) -> Array:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        files = {"points": f"{folder}/points.csv", "values": f"{folder}/values.csv"}
        np.savetxt(files["points"], x, delimiter=",", header=",".join(laws), comments="")
        times = ",".join(f"t={i + 1}" for i in range(y.shape[1]))
        np.savetxt(files["values"], y, delimiter=",", header=times, comments="")
        model = {"parameters": {name: law.describe() for name, law in laws.items()}}
        return analyse(model, sampling=files, basis={"adaptive": True}).surrogate.predict(fresh)[
            ..., 0
        ]


def errors(model: Model, count: int, seed: int) -> tuple[float, float, int]:
    """Ours, OpenTURNS' least, and the degree that gave it."""
    laws, function = model
    x = draw_points(laws, count, seed, "sobol")
    fresh = draw_points(laws, FRESH_RUNS, seed, purpose="holdout")
    y, truth = (function(own).reshape(len(own), -1) for own in (x, fresh))

    def error(fit: Array) -> float:
        return float(
            np.sqrt(np.sum((fit - truth) ** 2) / np.sum((truth - truth.mean(axis=0)) ** 2))
        )

    peer = {
        degree: error(sparse_lars(laws, x, y, fresh, degree))
        for degree in range(1, HIGHEST_DEGREE + 1)
        if total_degree_size(len(laws), degree) <= LARGEST_PEER_BASIS
    }
    best = min(peer, key=peer.__getitem__)
    return error(ours(laws, x, y, fresh)), peer[best], best


def main(names: list[str]) -> None:
    print_machine()
    rows = []
    for name in names or MODELS:
        model = MODELS[name][0]()
        for count in MODELS[name][1]:
            own, peer, degrees = np.array([errors(model, count, seed) for seed in SEEDS]).T
            means = np.exp(np.log([own, peer]).mean(axis=1))
            ratio, won = f"{means[1] / means[0]:.1f}", f"{np.sum(own <= peer)} of {len(SEEDS)}"
            rows.append(
                [
                    name,
                    count,
                    *(f"{100 * x:.2g}%" for x in means),
                    int(np.median(degrees)),
                    ratio,
                    won,
                ]
            )
    print_table(
        ["Model", "Runs", "chaosieve", "OpenTURNS", "Its degree", "Ratio", "Seeds won"], rows
    )


if __name__ == "__main__":
    main(sys.argv[1:])
