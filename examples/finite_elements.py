"""Assembles two models in bilinear finite elements, at any fineness.

    python finite_elements.py blocks 24 data    # heat, on 24 x 24 elements: the example's files
    python finite_elements.py beam 20 data      # a cantilever, 20 elements high and 200 long

Each region gets a matrix of its own, which the model file multiplies by that region's parameter.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy import io, sparse

CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
POISSON = 0.3


def element(dx: float, dy: float) -> dict[str, np.ndarray]:
    """A rectangle's matrices for unit coefficients. `elastic` is that of plane stress."""
    law = np.array([[1, POISSON, 0], [POISSON, 1, 0], [0, 0, (1 - POISSON) / 2]]) / (1 - POISSON**2)
    mass, conduction, elastic = np.zeros((4, 4)), np.zeros((4, 4)), np.zeros((8, 8))
    for point in itertools.product([-(3**-0.5), 3**-0.5], repeat=2):
        halves = (1 + CORNERS * point) / 2
        shape, slopes = halves.prod(axis=1), CORNERS * halves[:, ::-1] / [dx, dy]
        strain = np.zeros((3, 4, 2))
        strain[0, :, 0], strain[1, :, 1], strain[2] = *slopes.T, slopes[:, ::-1]
        mass += np.outer(shape, shape) * dx * dy / 4
        conduction += slopes @ slopes.T * dx * dy / 4
        elastic += strain.reshape(3, 8).T @ law @ strain.reshape(3, 8) * dx * dy / 4
    return {"mass": mass, "conduction": conduction, "elastic": elastic}


def assembled(local: np.ndarray, region: np.ndarray) -> sparse.csr_array:
    """The sum over the elements that `region` (column, row) marks. Nodes run up each column."""
    (nx, ny), per_node = region.shape, len(local) // 4
    first = (np.arange(nx)[:, None] * (ny + 1) + np.arange(ny))[region].reshape(-1, 1, 1)
    nodes = first + np.array([0, ny + 1, ny + 2, 1])[:, None]
    unknowns = (per_node * nodes + np.arange(per_node)).reshape(-1, len(local))
    places = np.repeat(unknowns, len(local), axis=1).ravel(), np.tile(unknowns, len(local)).ravel()
    size = per_node * (nx + 1) * (ny + 1)
    return sparse.csr_array((np.tile(local.ravel(), len(unknowns)), places), (size, size))


def blocks(n: int) -> dict[str, sparse.csr_array]:
    """A square of 10 cm in 3 x 3 blocks. Its left edge is held at 0, and its right one heated."""
    local, third = element(0.1 / n, 0.1 / n), 3 * np.arange(n) // n
    block, free = 3 * third[:, None] + third + 1, slice(n + 1, None)
    matrices = {f"k{i}": assembled(local["conduction"], block == i) for i in range(1, 10)}
    matrices["mass"] = assembled(local["mass"], block > 0)
    edge = np.zeros((n + 1, n + 1))
    edge[-1] = np.r_[0.5, np.ones(n - 1), 0.5] / n
    centre = assembled(local["mass"], block == 5).sum(axis=0)
    sensors = sparse.csr_array(np.array([edge.ravel(), centre / centre.sum()]))[:, free]
    square = {name: own[free, free] for name, own in matrices.items()}
    return square | {"heater": 0.1 * sensors[[0]].T, "sensors": sensors}


def beam(nx: int, ny: int, clamped: bool = True) -> dict[str, sparse.csr_array]:
    """1 m by 0.1 m, in three lengths. It is loaded and read across its tip."""
    local, free = element(1 / nx, 0.1 / ny), slice(2 * (ny + 1) * clamped, None)
    length = np.tile(3 * np.arange(nx)[:, None] // nx + 1, ny)
    matrices = {f"k{i}": assembled(local["elastic"], length == i) for i in (1, 2, 3)}
    matrices["mass"] = assembled(np.kron(local["mass"], np.eye(2)), length > 0)
    square = {name: own[free, free] for name, own in matrices.items()}
    size = square["mass"].shape[0]
    return square | {"tip": sparse.eye_array(size, 1, k=1 - size, format="csr")}


def write(kind: str, n: int, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, matrix in (blocks(n) if kind == "blocks" else beam(10 * n, n)).items():
        symmetry = "symmetric" if matrix.shape[0] == matrix.shape[1] else "general"
        io.mmwrite(folder / f"{kind}_{name}.mtx", matrix, symmetry=symmetry)


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("blocks", "beam"):
        sys.exit(__doc__)
    write(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
