"""Assembles two models in bilinear finite elements, at any fineness.

    python finite_elements.py blocks 24 data    # heat, on 24 x 24 elements: the example's files
    python finite_elements.py beam 20 data      # a cantilever, 20 elements high and 200 long

Each region gets a matrix of its own, which the model file multiplies by that region's parameter.
"""

import itertools
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import io, sparse

# The corners (x, y) of the reference square [-1, 1]², in the order of an element's nodes.
CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
NODES_PER_ELEMENT = len(CORNERS)
# The two-point Gauss rule on [-1, 1], which integrates an element's matrices exactly.
GAUSS_POINTS = [-(3**-0.5), 3**-0.5]
POISSON_RATIO = 0.3  # that of steel

SQUARE_SIDE = 0.1  # m, of the heat model
CENTRE_BLOCK = 5  # of its nine
BEAM_LENGTH = 1.0  # m
BEAM_HEIGHT = 0.1  # m
BEAM_ASPECT = 10  # elements along the beam for each one across it, which makes them square


class ElementMatrices(NamedTuple):
    """The matrices of one rectangle of unit thickness, for unit coefficients.

    `mass` and `conduction` are 4 x 4, with one unknown at each node. `elastic` is the stiffness in
    plane stress; it is 8 x 8, with the displacements in x and y at each node in turn.
    """

    mass: np.ndarray
    conduction: np.ndarray
    elastic: np.ndarray


def element_matrices(dx: float, dy: float) -> ElementMatrices:
    """The matrices of a rectangle of dx by dy, by Gauss quadrature.

    With the shape functions N, they are the integrals of N Nᵀ, of ∇N ∇Nᵀ and of Bᵀ D B. B takes the
    8 displacements to the 3 strains, and D is Hooke's law. Each of the 4 points has the weight
    dx dy / 4.
    """
    nu = POISSON_RATIO
    D = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]]) / (1 - nu**2)
    mass = np.zeros((4, 4))
    conduction = np.zeros((4, 4))
    elastic = np.zeros((8, 8))
    for point in itertools.product(GAUSS_POINTS, repeat=2):
        # A node's shape function is a linear factor in x times one in y.
        factors = (1 + CORNERS * point) / 2  # (node, direction)
        N = factors.prod(axis=1)
        gradients = CORNERS * factors[:, ::-1] / [dx, dy]  # (node, direction)
        strains = np.zeros((3, 4, 2))  # (strain, node, direction of its displacement)
        strains[0, :, 0] = gradients[:, 0]  # du/dx
        strains[1, :, 1] = gradients[:, 1]  # dv/dy
        strains[2] = gradients[:, ::-1]  # du/dy + dv/dx
        B = strains.reshape(3, 8)
        mass += np.outer(N, N) * dx * dy / 4
        conduction += gradients @ gradients.T * dx * dy / 4
        elastic += B.T @ D @ B * dx * dy / 4
    return ElementMatrices(mass, conduction, elastic)


def assemble(local: np.ndarray, region: np.ndarray) -> sparse.csr_array:
    """The matrix of the whole mesh in which each element of a region has the matrix `local`.

    `region` is a mask over the mesh's elements, with the axes (column, row). Nodes are numbered up
    each column, from the left one on, and the unknowns of a node are adjacent.
    """
    nx, ny = region.shape
    unknowns_per_element = len(local)
    unknowns_per_node = unknowns_per_element // NODES_PER_ELEMENT
    lower_left_nodes = (np.arange(nx)[:, None] * (ny + 1) + np.arange(ny))[region]
    nodes = lower_left_nodes[:, None] + np.array([0, ny + 1, ny + 2, 1])  # in the order of CORNERS
    unknowns = unknowns_per_node * nodes[:, :, None] + np.arange(unknowns_per_node)
    unknowns = unknowns.reshape(-1, unknowns_per_element)

    # Entry (i, j) of `local` goes to the unknowns i and j of each element. Duplicates add up.
    rows = np.repeat(unknowns, unknowns_per_element, axis=1).ravel()
    columns = np.tile(unknowns, unknowns_per_element).ravel()
    values = np.tile(local.ravel(), len(unknowns))
    size = unknowns_per_node * (nx + 1) * (ny + 1)
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def blocks(n: int) -> dict[str, sparse.csr_array]:
    """The matrices of heat flow in a square of n x n elements, which is made of 3 x 3 blocks.

    "k1" to "k9" are the blocks' conduction matrices, numbered up each column from the left, and
    "mass" is the heat capacity's. The left edge is held at 0, so its nodes are left out. "heater"
    is a unit heat flux into the right edge. The two rows of "sensors" give the mean temperatures of
    that edge and of the centre block.
    """
    element = element_matrices(SQUARE_SIDE / n, SQUARE_SIDE / n)
    third = 3 * np.arange(n) // n  # 0, 1 or 2 for each column or row of elements
    block = 3 * third[:, None] + third + 1
    matrices = {f"k{i}": assemble(element.conduction, block == i) for i in range(1, 3 * 3 + 1)}
    matrices["mass"] = assemble(element.mass, np.ones((n, n), dtype=bool))

    edge_weights = np.zeros((n + 1, n + 1))  # of the nodes (column, row)
    edge_weights[-1] = np.r_[0.5, np.ones(n - 1), 0.5] / n  # the trapezoidal rule
    centre_areas = assemble(element.mass, block == CENTRE_BLOCK).sum(axis=0)
    centre_weights = centre_areas / centre_areas.sum()

    free = slice(n + 1, None)
    sensors = sparse.csr_array(np.array([edge_weights.ravel(), centre_weights]))[:, free]
    matrices = {name: matrix[free, free] for name, matrix in matrices.items()}
    return matrices | {"heater": SQUARE_SIDE * sensors[[0]].T, "sensors": sensors}


def beam(nx: int, ny: int, clamped: bool = True) -> dict[str, sparse.csr_array]:
    """The matrices of an elastic beam that is nx elements long and ny high.

    "k1" to "k3" are the stiffnesses of its thirds from the left, and "mass" is its mass matrix. If
    it is `clamped`, the nodes of its left end are left out. The column "tip" picks the vertical
    displacement of its upper right corner, where it is both loaded and read.
    """
    element = element_matrices(BEAM_LENGTH / nx, BEAM_HEIGHT / ny)
    third = np.tile(3 * np.arange(nx)[:, None] // nx + 1, ny)  # 1, 2 or 3 for each element
    matrices = {f"k{i}": assemble(element.elastic, third == i) for i in (1, 2, 3)}
    mass_in_x_and_y = np.kron(element.mass, np.eye(2))
    matrices["mass"] = assemble(mass_in_x_and_y, np.ones((nx, ny), dtype=bool))

    fixed_unknowns = 2 * (ny + 1) if clamped else 0
    free = slice(fixed_unknowns, None)
    matrices = {name: matrix[free, free] for name, matrix in matrices.items()}
    size = matrices["mass"].shape[0]
    last_unknown = sparse.eye_array(size, 1, k=1 - size, format="csr")
    return matrices | {"tip": last_unknown}


def write(kind: str, n: int, folder: Path) -> None:
    """Write the model "blocks" or "beam", n elements high, with a Matrix Market file per matrix."""
    folder.mkdir(exist_ok=True)
    matrices = blocks(n) if kind == "blocks" else beam(BEAM_ASPECT * n, n)
    for name, matrix in matrices.items():
        symmetry = "symmetric" if matrix.shape[0] == matrix.shape[1] else "general"
        io.mmwrite(folder / f"{kind}_{name}.mtx", matrix, symmetry=symmetry)


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("blocks", "beam"):
        sys.exit(__doc__)
    write(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
