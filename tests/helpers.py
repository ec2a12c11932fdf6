import itertools
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import numpy as np
import pytest
import yaml
from scipy import sparse

from chaosieve.chaos.selection.problem import Problem
from chaosieve.model.laws.distributions import Uniform
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.support.project import EXAMPLES, ROOT
from chaosieve.workflow.request import Request

DATA = Path(__file__).parent / "data"
CHAOSIEVE = [sys.executable, "-m", "chaosieve"]

__all__ = ["EXAMPLES", "ROOT"]


def uniform(mean, variation=0.1):
    return {"distribution": "uniform", "mean": mean, "variation": variation}


def between(lower, upper):
    return {"distribution": "uniform", "lower": lower, "upper": upper}


def quick(**keys):
    """For a study whose surrogate is not what is tested."""
    counts = {"sampling": {"count": 100}, "validation": {"count": 20}}
    return counts | {"galerkin": False, "basis": {"degree": 6}} | keys


OSCILLATOR = {
    "parameters": {"m": uniform(2), "k": uniform(30), "d": uniform(1.5)},
    "system": {
        "E": [[1, 0], [0, "m"]],
        "A": [[0, 1], ["-k", "-d"]],
        "B": [[0], [1]],
        "C": [[1, 0]],
    },
}
STUDY = {
    "model": "model.yaml",
    "input": {"type": "step"},
    "time": {"end": 4, "points": 20},
    "basis": {"degree": 2},
    "sampling": {"count": 30},
    "validation": {"count": 40},
}


def write_yaml(path, document):
    path.write_text(
        document if isinstance(document, str) else yaml.safe_dump(document, sort_keys=False)
    )
    return path


def write_study(folder, model=OSCILLATOR, /, **keys):
    write_yaml(folder / "model.yaml", model)
    return write_yaml(folder / "study.yaml", STUDY | keys)


def plan_of(folder, model=OSCILLATOR, /, **keys):
    """The study gets a new name, as a process plans each file only once."""
    study = write_study(folder, model, **keys).replace(folder / f"{uuid4()}.yaml")
    return Request(str(study)).plan()


def jobs_of(folder, model=OSCILLATOR, /, **keys):
    return list(plan_of(folder, model, **keys).jobs.values())


def reference(name):
    return np.genfromtxt(DATA / f"{name}.csv", delimiter=",", names=True)


def slicot(name):
    path = ROOT.parent / "shared" / "slicot" / f"{name}.mat"
    if not path.exists():
        pytest.skip("the SLICOT benchmark files are not part of the project")
    return path


def linear(e, a, b, c, d=None):
    e, a, b, c = (np.array(matrix, dtype=float) for matrix in (e, a, b, c))
    d = np.zeros((len(c), b.shape[1])) if d is None else np.array(d, dtype=float)
    return LinearSystem(sparse.csr_array(e), sparse.csr_array(a), b, sparse.csr_array(c), d)


def as_random(system):
    matrices = (system.E, system.A, system.B, system.C, system.D)
    return RandomSystem({"unused": Uniform(0, 1)}, *map(ParametricMatrix.constant, matrices))


def tensor_rule(parameters, count):
    rules = [law.gauss_rule(count) for law in parameters.values()]
    nodes = [law.to_physical(rule[0]) for law, rule in zip(parameters.values(), rules, strict=True)]
    weights = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1)
    return np.array(list(itertools.product(*nodes))), weights


def assert_near(actual, expected, tolerance):
    """Relative to the largest expected value."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def run(folder, *arguments, command=CHAOSIEVE, code=0, **options):
    """Runs a command as a user would, and gives all that it printed."""
    words = [*command, *map(str, arguments)]
    done = subprocess.run(words, cwd=folder, text=True, capture_output=True, timeout=280, **options)
    output = done.stdout + done.stderr
    assert done.returncode == code, output
    assert "Traceback" not in output and 'File "' not in output, output
    return output


def planned_rules(dry_run):
    return {
        line.split()[1].rstrip(":") for line in dry_run.splitlines() if line.startswith("rule ")
    } - {"all"}


def smooth_problem(samples=60, times=5, degree=4, terms=20, seed=0, **options):
    """Data from a function of four parameters with quickly falling coefficients."""
    parameters = {name: Uniform(-1, 1) for name in "abcd"}
    basis, points = Basis.of_degree(parameters, degree), draw_points(parameters, samples, seed)
    norms = np.prod(np.array([0.5, 0.3, 0.2, 0.1]) ** basis.indices, axis=1)
    return Problem(basis, points, smooth_function(points, times), terms, norms=norms, **options)


def smooth_function(points, times):
    rates = np.linspace(0.5, 1.5, times)
    return np.exp(np.outer(points @ [0.8, -0.5, 0.3, 0.15], rates)) + np.outer(
        points[:, 1] * points[:, 2], rates
    )
