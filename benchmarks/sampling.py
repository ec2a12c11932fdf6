"""One run of a model beside plain SciPy: python benchmarks/sampling.py [STUDY.yaml ...]

The peer holds each input constant over a step, so give studies with steps and pulses on the grid.
It checks neither its own error nor a sample's stability. Exits with 1 if the answers disagree.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import splu

from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import Simulator
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.study.sweep import load_sweep
from chaosieve.support.arrays import Array
from harness import print_machine, print_table, stepped, timed
from scale import write_chain, write_plate

RUNS = 20
DENSE_UP_TO = 500
AGREEMENT = 1e-5
KRYLOV_SIZES = (20, 30, 40, 60, 80, 120, 160)


def plain(system: LinearSystem, column: int, u: Array, grid: TimeGrid, size: int) -> Array:
    """A dense exponential, of a shift-and-invert Arnoldi model if the system is large."""
    if system.states <= DENSE_UP_TO:
        both = np.column_stack([system.A.toarray(), system.B[:, column]])
        both = np.linalg.solve(system.E.toarray(), both)
        return stepped(both[:, :-1], both[:, -1], system.C.toarray(), u, grid.step)
    shift = 9 / np.sqrt(grid.step * grid.end)
    solve = splu((shift * system.E - system.A).tocsc()).solve
    start = solve(system.B[:, column])
    vectors, h = np.zeros((size + 1, system.states)), np.zeros((size + 1, size))
    vectors[0] = start / np.linalg.norm(start)
    for k in range(size):
        vector = solve(system.E @ vectors[k])
        for _ in range(2):
            weights = vectors[: k + 1] @ vector
            vector -= weights @ vectors[: k + 1]
            h[: k + 1, k] += weights
        h[k + 1, k] = np.linalg.norm(vector)
        vectors[k + 1] = vector / h[k + 1, k]
    inverse = np.linalg.inv(h[:size])
    a, b = shift * np.eye(size) - inverse, np.linalg.norm(start) * inverse[:, 0]
    return stepped(a, b, system.C @ vectors[:size].T, u, grid.step)


def compare(path: Path) -> tuple[list[str], bool]:
    study = load_sweep(path).studies[()]
    system, signals = study.model.system, study.settings.signals
    grid, points = study.settings.grid, draw_points(system.parameters, RUNS, 0)
    inputs = [signal(grid.times - grid.step / 2) for signal in signals]
    simulate = Simulator(system, signals, grid, TimeSolver())
    ours, y = timed(lambda: simulate(points), 3)

    def peer(size: int) -> Array:
        fixed = map(balance(system).at, points)  # in SI units a beam's model blows up
        return np.array(
            [
                sum(plain(own, i, u, grid, size) for i, u in enumerate(inputs) if u.any())
                for own in fixed
            ]
        )

    # The peer is given the smallest model that agrees, which it could not have known.
    for size in KRYLOV_SIZES:
        with np.errstate(all="ignore"):
            difference = np.max(np.abs(peer(size) - y) / np.abs(y).max(axis=(0, 1)))
        if difference <= AGREEMENT:
            break
    theirs = timed(lambda: peer(size), 3)[0]
    times = (f"{1000 * seconds / RUNS:.1f} ms" for seconds in (ours, theirs))
    name = path.stem.removesuffix("study").strip() or path.parent.name
    row = [name, f"{system.states:,}", *times, f"{ours / theirs:.2f}", f"{difference:.0e}"]
    return row, bool(difference <= AGREEMENT)


def own_studies(folder: Path) -> list[Path]:
    write_plate(folder)
    models = {"chain": (write_chain(folder, 100), 500), "plate": (folder / "heat_model.yaml", 600)}
    for name, (model, end) in models.items():
        study = {"model": str(model), "input": {"type": "step"}, "time": {"end": end}}
        study |= {"basis": {"degree": 1}, "galerkin": False}
        (folder / f"{name} study.yaml").write_text(json.dumps(study))
    return [folder / f"{name} study.yaml" for name in models]


def main() -> int:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        studies = [Path(name) for name in sys.argv[1:]] or own_studies(Path(folder))
        rows, agreed = zip(*map(compare, studies), strict=True)
    print_table(["Model", "States", "chaosieve", "Plain SciPy", "Ratio", "Difference"], rows)
    return not all(agreed)


if __name__ == "__main__":
    sys.exit(main())
