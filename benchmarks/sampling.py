"""The time of one run of a model, beside that of a plain SciPy solver, the *peer*.

    python benchmarks/sampling.py [STUDY.yaml ...]

Without arguments it takes a chain of 100 masses and a heated plate. The peer holds each input
constant over a time step, so give studies with steps and pulses on the grid. It checks neither its
error nor a sample's stability. Exits with 1 if the answers disagree.
"""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.sweep import load_sweep
from chaosieve.support.arrays import Array
from generated_models import write_chain, write_plate
from harness import print_machine, print_table, time_call
from plain_solvers import arnoldi_transient, dense_transient

RUNS = 20  # at random points, which are timed together
REPEATS = 3  # of each timing, for a median
# Up to so many states the peer takes a dense exponential, and above that a Krylov model.
MOST_DENSE_STATES = 500
# The sizes of that model, of which the peer gets the first that agrees with chaosieve.
KRYLOV_SIZES = (20, 30, 40, 60, 80, 120, 160)
# The largest difference at which the two agree, as a share of each output's peak.
ALLOWED_DIFFERENCE = 1e-5
MILLISECONDS_PER_SECOND = 1000  # for the table

CHAIN_MASSES = 100  # with two states each, few enough for the dense exponential
CHAIN_END_TIME = 500  # as in the paper
PLATE_END_TIME = 600  # s


def peer_outputs(
    system: RandomSystem, points: Array, inputs: Sequence[Array], grid: TimeGrid, krylov_size: int
) -> Array:
    """The peer's outputs (sample, time, output), from each input's value over each time step."""

    def response(sample: LinearSystem, column: int, u: Array) -> Array:
        if sample.states <= MOST_DENSE_STATES:
            return dense_transient(sample, column, u, grid)
        return arnoldi_transient(sample, column, u, grid, krylov_size)

    balanced = balance(system)  # in SI units, the Krylov model of a beam blows up
    outputs = []
    for point in points:
        sample = balanced.at(point)
        outputs.append(sum(response(sample, i, u) for i, u in enumerate(inputs) if u.any()))
    return np.array(outputs)


def compare_on_study(path: Path) -> tuple[list[str], bool]:
    """The row of results for the study file at `path`, and whether the two solvers agree."""
    settings = load_sweep(path).studies[()].settings
    system = settings.system
    grid = settings.grid
    points = draw_points(system.parameters, RUNS, seed=0)
    simulate = Simulator(system, settings.signals, grid, TimeSolver())
    our_seconds, y = time_call(lambda: simulate(points), REPEATS)

    midpoints = grid.times - grid.step / 2
    inputs = [signal(midpoints) for signal in settings.signals]
    # This search is not timed, which favours the peer: it could not have known the size.
    for size in KRYLOV_SIZES:
        with np.errstate(all="ignore"):  # too small a model can be unstable, and overflow
            peer_y = peer_outputs(system, points, inputs, grid, size)
            difference = np.max(np.abs(peer_y - y) / np.abs(y).max(axis=(0, 1)))
        if difference <= ALLOWED_DIFFERENCE:
            break
    peer_seconds, _ = time_call(lambda: peer_outputs(system, points, inputs, grid, size), REPEATS)

    row = [
        path.stem.removesuffix("study").strip() or path.parent.name,
        f"{system.states:,}",
        f"{MILLISECONDS_PER_SECOND * our_seconds / RUNS:.1f} ms",
        f"{MILLISECONDS_PER_SECOND * peer_seconds / RUNS:.1f} ms",
        f"{our_seconds / peer_seconds:.2f}",
        f"{difference:.0e}",
    ]
    return row, bool(difference <= ALLOWED_DIFFERENCE)


def write_default_studies(folder: Path) -> list[Path]:
    """Write the studies of the chain and of the plate, and give their paths."""
    write_plate(folder)
    chain = write_chain(folder, CHAIN_MASSES)
    return [
        _write_step_study(folder / "chain study.yaml", chain, CHAIN_END_TIME),
        _write_step_study(folder / "plate study.yaml", folder / "heat_model.yaml", PLATE_END_TIME),
    ]


def _write_step_study(path: Path, model: Path, end_time: float) -> Path:
    """Write a study of the model's step response to `path`, and give that path."""
    study = {
        "model": str(model),
        "input": {"type": "step"},
        "time": {"end": end_time},
        # Only the samples are solved here. At the default degree, the chain would be refused for
        # the size of its basis.
        "basis": {"degree": 1},
        "galerkin": False,
    }
    path.write_text(json.dumps(study))
    return path


def main(arguments: Sequence[str]) -> int:
    """Print the comparison on these study files or the default ones, and give the exit code."""
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        studies = [Path(name) for name in arguments] or write_default_studies(Path(folder))
        rows, agreements = zip(*map(compare_on_study, studies), strict=True)
    print_table(["Model", "States", "chaosieve", "Plain SciPy", "Ratio", "Difference"], rows)
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
