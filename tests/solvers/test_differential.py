"""Every solver path on generated systems: it is right, or it raises.

SOLVER_CASES=4000 runs a long slice in place of the quick one.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

from chaosieve.model.systems.balancing import balance
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.poles import spectrum as poles
from chaosieve.solvers.time import radau
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.support.errors import ModelError
from generated_systems import generate
from helpers import as_random
from solver_paths import by_chebyshev_series, by_dense_solver, by_krylov_model

CASES = int(os.environ.get("SOLVER_CASES", "64"))
TOLERANCE = 1e-6


def errors_of(case):
    """Each path's error as a share of the outputs' peaks, or None where it raised."""
    random, run = as_random(case.system), ([case.signal], case.grid)
    system, point = balance(random).nominal, np.zeros((1, 1))
    paths = {
        "samples": lambda: simulate(random, point, *run, TimeSolver())[0],
        "galerkin": lambda: transient(replace(system, mean=system), *run, TimeSolver()),
        "dense": lambda: by_dense_solver(system, *run),
        "krylov": lambda: by_krylov_model(system, *run),
        "krylov, searched poles": lambda: by_krylov_model(
            system, *run, poles._searched_spectrum(system)
        ),
        "chebyshev": lambda: by_chebyshev_series(system, *run),
        "direct": lambda: transient(system, *run, TimeSolver("direct")),
    }
    errors = {}
    for name, path in paths.items():
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                errors[name] = (np.abs(path() - case.exact) / case.scale).max()
        except ModelError:
            errors[name] = None
    return errors


# In two a Krylov model is far from normal; in the last three, elimination loses digits.
@pytest.mark.parametrize(
    ("seed", "largest"),
    [
        *((n, 70) for n in range(CASES)),
        (5136, 400),
        (5280, 400),
        (2223, 70),
        (2279, 70),
        (2615, 70),
    ],
)
def test_every_path_is_right_or_raises(seed, largest, monkeypatch):
    case = generate(seed, largest)
    monkeypatch.setattr(radau, "_MOST_HALVINGS", max(1, 9 - case.grid.points.bit_length()))
    errors = errors_of(case)
    assert not {name: e for name, e in errors.items() if e and not e <= TOLERANCE}, case.title
    # Rounding the entries of a DAE of index 3 can move its poles by more than the tolerance.
    may_be_refused = seed >= 64 and "index 3" in case.title
    assert errors["samples"] is not None or may_be_refused, f"refused: {case.title}"
