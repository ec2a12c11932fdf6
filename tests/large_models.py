"""Large models of several kinds, as mappings for `analyse`, with their study keys."""

import runpy

import numpy as np
from scipy import sparse

from helpers import EXAMPLES, uniform

ELEMENTS = runpy.run_path(str(EXAMPLES / "finite_elements.py"))
STEP = {"type": "step"}


def terms(**matrices):
    return [{"matrix": matrix, "factor": factor} for factor, matrix in matrices.items()]


def unit_rows(n, *places):
    return sparse.eye_array(n, format="csr")[list(places)]


def differences(n):
    """From n values to the n - 1 differences of neighbours."""
    return sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)


def heat(n=15):
    m = ELEMENTS["blocks"](n)
    thirds = {f"k{i}": -sum(m[f"k{j}"] for j in (i, i + 3, i + 6)) for i in (1, 2, 3)}
    system = {"E": 3.6e6 * m["mass"], "A": terms(**thirds), "B": m["heater"], "C": m["sensors"]}
    parameters = {name: uniform(40, 0.4) for name in thirds}
    return {"parameters": parameters, "system": system}, [STEP], 1200


def beam(n=3):
    m = ELEMENTS["beam"](10 * n, n)
    stiffness = m["k1"] + m["k2"] + m["k3"]
    mechanical = {
        "mass": 7850 * m["mass"],
        "stiffness": terms(root=m["k1"], rest=m["k2"] + m["k3"]),
        "damping": terms(beta=2e11 * stiffness),
        "input": m["tip"],
        "output": m["tip"],
    }
    parameters = {"root": uniform(2e11), "rest": uniform(2e11), "beta": uniform(1e-4, 0.3)}
    return {"parameters": parameters, "mechanical": mechanical}, [STEP], 0.05


def convection(n=14, peclet=40):
    """Upwind transport along a channel, with two inputs: its inlet and a heater in its middle."""
    line, identity = differences(n).T @ differences(n), sparse.eye_array(n)
    diffusion = n**2 * (sparse.kron(line, identity) + sparse.kron(identity, line)) / peclet
    profile = sparse.diags_array(np.sin(np.pi * (np.arange(n) + 0.5) / n))
    flow = n * sparse.kron(identity - sparse.eye_array(n, k=-1), profile)
    inlet = n * sparse.kron(unit_rows(n, 0).T, profile.diagonal()[:, None])
    heater = n**2 * unit_rows(n**2, n**2 // 2 + 2).T
    system = {
        "A": terms(k=-diffusion, v=-flow),
        "B": [
            {"matrix": sparse.hstack([inlet, 0 * heater]), "factor": "v"},
            {"matrix": sparse.hstack([0 * inlet, heater])},
        ],
        "C": unit_rows(n**2, n**2 - n // 2, n**2 - 1),
    }
    model = {"parameters": {"k": uniform(1, 0.3), "v": uniform(1, 0.2)}, "system": system}
    return model, [STEP, {"type": "sine", "omega": 3, "amplitude": 0.1}], 3


def ladder(n=60):
    """An RLC line in nodal form: a voltage source, and nodes with and without a capacitor.

    The states are the 2n + 1 node voltages, the n coil currents and the source's current.
    """
    nodes, links = 2 * n + 1, differences(2 * n + 1).tocsr()
    resistors, coils = links[0::2], sparse.vstack([links[1::2], unit_rows(nodes, 0)])
    load = unit_rows(nodes, nodes - 1)

    def padded(matrix):
        return sparse.block_diag([matrix, sparse.csr_array((n + 1, n + 1))])

    capacitors = sparse.diags_array(1.0 * (np.arange(nodes) % 2 == 0) * (np.arange(nodes) > 0))
    inductors = sparse.diags_array(np.r_[np.zeros(nodes), np.ones(n), 0])
    system = {
        "E": terms(c=padded(capacitors), l=inductors),
        "A": [
            {"matrix": padded(resistors.T @ resistors), "factor": "-1 / r"},
            {"matrix": padded(-1e-4 * load.T @ load)},
            {"matrix": sparse.block_array([[None, -coils.T], [coils, None]])},
        ],
        "B": -unit_rows(nodes + n + 1, nodes + n).T,
        "C": unit_rows(nodes + n + 1, nodes - 1, nodes + n),
    }
    parameters = {"r": uniform(100), "c": uniform(1e-9), "l": uniform(1e-5)}
    return {"parameters": parameters, "system": system}, [STEP], 1e-7 * n**2


def in_other_units(case, seed=0):
    """The same system with its equations shuffled, and these and its states in other units."""
    model, *rest = case
    n, rng = model["system"]["C"].shape[1], np.random.default_rng(seed)
    left = sparse.diags_array(10 ** rng.uniform(-3, 3, n) * rng.choice([-1, 1], n))
    left = left.tocsr()[rng.permutation(n)]
    right = sparse.diags_array(10 ** rng.uniform(-3, 3, n))
    system = {}
    for name, given in ({"E": sparse.eye_array(n)} | model["system"]).items():
        system[name] = []
        for term in given if isinstance(given, list) else [{"matrix": given}]:
            matrix = term["matrix"] if name == "C" else left @ term["matrix"]
            system[name].append(term | {"matrix": matrix if name == "B" else matrix @ right})
    return model | {"system": system}, *rest
