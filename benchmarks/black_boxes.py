"""The error of an adaptive basis on given runs of a function, beside OpenTURNS' LARS chaos.

Both fit the same runs at Sobol points. The error is the *spread error* on fresh runs: the
root-mean-square error over the output's standard deviation. OpenTURNS gets its best degree for each
seed, chosen on the fresh runs themselves. Arguments choose functions by their names in `CASES`;
without any, all run.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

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
from peer_chaos import predict_by_lars

SEEDS = range(5)  # of the points; the table gives geometric means over them
FRESH_RUNS = 5000  # at random points, on which errors are measured
# OpenTURNS tries every total degree within these two limits, which bound its time.
HIGHEST_PEER_DEGREE = 16
MOST_PEER_POLYNOMIALS = 6000  # up to that degree
PAPER_TIMES = 5  # of the paper's model; few, because OpenTURNS fits each time alone


class BlackBox(NamedTuple):
    """Parameters' laws, and a function from points (sample, parameter) to values.

    The values have the shape (sample) or (sample, time).
    """

    parameters: Parameters
    function: Callable[[Array], Array]

    def run(self, points: Array) -> Array:
        """The values at these points, always with the shape (sample, time)."""
        return self.function(points).reshape(len(points), -1)


def ishigami() -> BlackBox:
    """Ishigami's function sin x1 (1 + 0.1 x3^4) + 7 sin^2 x2, with each x uniform within ±pi."""

    def function(x: Array) -> Array:
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    return BlackBox({f"x{i}": Uniform(-np.pi, np.pi) for i in (1, 2, 3)}, function)


def borehole() -> BlackBox:
    """The flow of water through a borehole between two aquifers, by Harper and Gupta (1983)."""
    parameters = {
        "rw": Normal(0.1, 0.0161812),  # the borehole's radius
        "r": Lognormal(7.71, 1.0056),  # its radius of influence
        "tu": Uniform(63070, 115600),  # the upper aquifer's transmissivity
        "hu": Uniform(990, 1110),  # its potentiometric head
        "tl": Uniform(63.1, 116),  # the lower aquifer's transmissivity
        "hl": Uniform(700, 820),  # its potentiometric head
        "length": Uniform(1120, 1680),  # the borehole's
        "kw": Uniform(9855, 12045),  # its hydraulic conductivity
    }

    def flow(x: Array) -> Array:
        rw, r, tu, hu, tl, hl, length, kw = x.T
        resistance = np.log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw)
        return 2 * np.pi * tu * (hu - hl) / resistance

    return BlackBox(parameters, flow)


def wing_weight() -> BlackBox:
    """The weight of a light aircraft's wing, by Forrester, Sobester and Keane (2008)."""
    laws = [
        Uniform(150, 200),  # the wing's area
        Uniform(220, 300),  # the weight of the fuel in it
        Uniform(6, 10),  # its aspect ratio
        Uniform(-10, 10),  # its sweep, in degrees
        Uniform(16, 45),  # the dynamic pressure at cruise
        Uniform(0.5, 1),  # the taper ratio
        Uniform(0.08, 0.18),  # the aerofoil's thickness over its chord
        Uniform(2.5, 6),  # the ultimate load factor
        Uniform(1700, 2500),  # the aircraft's gross weight
        Uniform(0.025, 0.08),  # the weight of the paint on a unit of area
    ]

    def weight(x: Array) -> Array:
        area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
        cosine = np.cos(np.radians(sweep))
        planform = area**0.758 * (aspect / cosine**2) ** 0.6 * taper**0.04
        loading = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
        return 0.036 * planform * loading * (100 * thickness / cosine) ** -0.3 + area * paint

    return BlackBox({f"x{i}": law for i, law in enumerate(laws)}, weight)


def papers_model() -> BlackBox:
    """The output of the paper's mass-spring-damper system at a few evenly spaced times."""
    settings = load_sweep(PAPER_STUDY).studies[()].settings
    grid = TimeGrid(settings.grid.end, PAPER_TIMES)

    def output(x: Array) -> Array:
        return simulate(settings.system, x, settings.signals, grid, settings.time_solver)[..., 0]

    return BlackBox(settings.model.parameters, output)


# What makes each black box, and the numbers of its runs that are fitted.
CASES = {
    "ishigami": (ishigami, (50, 100, 200)),
    "borehole": (borehole, (50, 100, 300)),
    "wing_weight": (wing_weight, (50, 100, 300)),
    "paper": (papers_model, (200, 500)),
}


class FitErrors(NamedTuple):
    """The spread errors of chaosieve's fit and of OpenTURNS' best, and the degree of that one."""

    ours: float
    peer: float
    peer_degree: int


def predict_by_chaosieve(
    parameters: Parameters, points: Array, y: Array, fresh_points: Array
) -> Array:
    """The predictions (sample, time) at `fresh_points` of an adaptive fit to `y` at `points`.

    The runs reach chaosieve through files, as those of another simulator would.
    """
    model = {"parameters": {name: law.describe() for name, law in parameters.items()}}
    times = ",".join(f"t={i + 1}" for i in range(y.shape[1]))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        files = {"points": f"{folder}/points.csv", "values": f"{folder}/values.csv"}
        np.savetxt(files["points"], points, delimiter=",", header=",".join(parameters), comments="")
        np.savetxt(files["values"], y, delimiter=",", header=times, comments="")
        results = analyse(model, sampling=files, basis={"adaptive": True})
        return results.surrogate.predict(fresh_points)[..., 0]


def fit_errors(box: BlackBox, run_count: int, seed: int) -> FitErrors:
    """The errors of both programs, when they fit so many runs at the Sobol points of this seed."""
    parameters = box.parameters
    points = draw_points(parameters, run_count, seed, "sobol")
    fresh_points = draw_points(parameters, FRESH_RUNS, seed, purpose="holdout")
    y = box.run(points)
    true_y = box.run(fresh_points)
    squares_about_mean = np.sum((true_y - true_y.mean(axis=0)) ** 2)

    def spread_error(predicted: Array) -> float:
        return float(np.sqrt(np.sum((predicted - true_y) ** 2) / squares_about_mean))

    peer_errors = {
        degree: spread_error(predict_by_lars(parameters, points, y, fresh_points, degree))
        for degree in range(1, HIGHEST_PEER_DEGREE + 1)
        if total_degree_size(len(parameters), degree) <= MOST_PEER_POLYNOMIALS
    }
    best_degree = min(peer_errors, key=lambda degree: peer_errors[degree])
    our_error = spread_error(predict_by_chaosieve(parameters, points, y, fresh_points))
    return FitErrors(our_error, peer_errors[best_degree], best_degree)


def table_row(name: str, box: BlackBox, run_count: int) -> list[object]:
    """The cells for so many runs of one black box, over all `SEEDS`."""
    ours, peer, peer_degrees = np.array([fit_errors(box, run_count, seed) for seed in SEEDS]).T
    our_mean, peer_mean = np.exp(np.log([ours, peer]).mean(axis=1))
    return [
        name,
        run_count,
        f"{100 * our_mean:.2g}%",
        f"{100 * peer_mean:.2g}%",
        int(np.median(peer_degrees)),
        f"{peer_mean / our_mean:.1f}",
        f"{np.sum(ours <= peer)} of {len(SEEDS)}",
    ]


def main(names: Sequence[str]) -> None:
    """Print the table for the cases of these names, or for all."""
    print_machine()
    rows = []
    for name in names or CASES:
        make_box, run_counts = CASES[name]
        box = make_box()
        rows += [table_row(name, box, run_count) for run_count in run_counts]
    header = ["Model", "Runs", "chaosieve", "OpenTURNS", "Its degree", "Ratio", "Seeds won"]
    print_table(header, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
