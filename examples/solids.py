"""Assembles two solid parts in trilinear brick elements, at any fineness.

    python solids.py bracket 1 data    # an angle bracket of 870 unknowns: the example's files
    python solids.py bar 14 data       # a clamped bar, 14 bricks across: 32,400 unknowns

Each region gets a matrix of its own, which the model file multiplies by that region's parameter.
A node has three unknowns, its displacements in x, y and z. Bricks are too stiff in bending unless
there are several across a wall, so refine the mesh before you trust a frequency.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from scipy import io, sparse

# The corners (x, y, z) of a brick, each 0 or 1, in the order of its nodes.
CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
# The two-point Gauss rule on [0, 1], which integrates a brick's matrices exactly.
GAUSS_POINTS = [(1 - 3**-0.5) / 2, (1 + 3**-0.5) / 2]
POISSON_RATIO = 0.3
Z = 2  # the vertical direction, along which both parts are loaded and read

BRACKET_BRICK = (0.008, 0.01, 0.005)  # m, at a fineness of 1
BRACKET_BRICKS = (12, 4, 10)  # along x, y and z, of the box that holds it
BRACKET_WALL = 2  # bricks across the leg and across the arm
BRACKET_BOLTED_FROM = 6  # bricks above the arm's underside, from which the leg's back is fixed

BAR_SIZE = (0.4, 0.1, 0.1)  # m
BAR_ZONES = 3  # of equal length


def brick_matrices(widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A brick's stiffness for a unit modulus and its mass for a unit density, each 24 x 24.

    With the shape functions N and Lamé's constants, the stiffness between the direction i of node
    a and the direction j of node b is the integral of
    lambda dNa/dxi dNb/dxj + mu dNa/dxj dNb/dxi + mu (grad Na . grad Nb) if i = j.
    """
    mu = 1 / (2 * (1 + POISSON_RATIO))
    lam = 2 * mu * POISSON_RATIO / (1 - 2 * POISSON_RATIO)
    weight = np.prod(widths) / len(CORNERS)
    stiffness = np.zeros((8, 3, 8, 3))
    mass = np.zeros((8, 8))
    for point in itertools.product(GAUSS_POINTS, repeat=3):
        # A node's shape function is a product of one linear factor for each direction.
        factors = np.where(CORNERS, point, 1 - np.array(point))  # (node, direction)
        N = factors.prod(axis=1)
        gradients = N[:, None] / factors * (2 * CORNERS - 1) / widths
        stiffness += weight * lam * np.einsum("ai,bj->aibj", gradients, gradients)
        stiffness += weight * mu * np.einsum("aj,bi->aibj", gradients, gradients)
        stiffness += weight * mu * np.einsum("ak,bk,ij->aibj", gradients, gradients, np.eye(3))
        mass += weight * np.outer(N, N)
    return stiffness.reshape(24, 24), np.kron(mass, np.eye(3))


class Mesh:
    """The bricks of a grid that are `filled` (x, y, z), without the nodes that are `fixed`."""

    def __init__(self, filled: np.ndarray, fixed: np.ndarray) -> None:
        self.filled = filled
        is_used = np.zeros(np.add(filled.shape, 1), dtype=bool)
        for corner in CORNERS:
            is_used[tuple((np.argwhere(filled) + corner).T)] = True
        self.is_free = is_used & ~fixed
        self.unknowns = 3 * int(self.is_free.sum())
        # The number of each free node; all others share one more, which assembly cuts off.
        self.numbers = np.full(is_used.shape, self.unknowns // 3)
        self.numbers[self.is_free] = np.arange(self.unknowns // 3)

    def assemble(self, local: np.ndarray, region: np.ndarray) -> sparse.csr_array:
        """The matrix in which each filled brick of a `region` (x, y, z) has the matrix `local`."""
        corners = np.argwhere(region & self.filled)[:, None] + CORNERS  # (brick, node, direction)
        nodes = self.numbers[tuple(np.moveaxis(corners, 2, 0))]
        unknowns = (3 * nodes[:, :, None] + np.arange(3)).reshape(len(nodes), -1)
        rows, columns = np.nonzero(local)
        values = np.tile(local[rows, columns], len(nodes))
        places = unknowns[:, rows].ravel(), unknowns[:, columns].ravel()
        matrix = sparse.csr_array((values, places), shape=(self.unknowns + 3,) * 2)
        return matrix[: self.unknowns, : self.unknowns]

    def spread_over_the_end(self, directions: list[int]) -> np.ndarray:
        """Weights that sum to 1 in each of these directions, over the nodes at the largest x."""
        nodes = self.numbers[-1][self.is_free[-1]]
        weights = np.zeros((self.unknowns // 3, 3))
        weights[np.ix_(nodes, directions)] = 1 / len(nodes)
        return weights.ravel()


def bracket(fineness: int) -> dict[str, sparse.csr_array]:
    """The matrices of an angle bracket: an upright leg that is bolted to a wall, and a level arm.

    "leg" and "arm" are their stiffnesses, and "mass" is the mass of both. "payload" spreads a unit
    mass over the arm's end, and the column "tip" a unit upward force.
    """
    x, _, z = np.indices(np.multiply(BRACKET_BRICKS, fineness)) // fineness
    is_leg = x < BRACKET_WALL
    fixed = np.zeros(np.add(x.shape, 1), dtype=bool)
    fixed[0, :, BRACKET_BOLTED_FROM * fineness :] = True
    mesh = Mesh(is_leg | (z < BRACKET_WALL), fixed)
    stiffness, mass = brick_matrices(np.divide(BRACKET_BRICK, fineness))
    return {
        "leg": mesh.assemble(stiffness, is_leg),
        "arm": mesh.assemble(stiffness, ~is_leg),
        "mass": mesh.assemble(mass, mesh.filled),
        "payload": sparse.csr_array(sparse.diags_array(mesh.spread_over_the_end([0, 1, 2]))),
        "tip": sparse.csr_array(mesh.spread_over_the_end([Z])[:, None]),
    }


def bar(length: int, across: int) -> dict[str, sparse.csr_array]:
    """The matrices of a square bar that is clamped at x = 0, with so many bricks along and across.

    "k1" to "k3" and "m1" to "m3" are the stiffnesses and the masses of its zones, from the clamp
    on. The column "tip" spreads a unit upward force over the free end.
    """
    shape = length, across, across
    fixed = np.zeros(np.add(shape, 1), dtype=bool)
    fixed[0] = True
    mesh = Mesh(np.ones(shape, dtype=bool), fixed)
    stiffness, mass = brick_matrices(np.divide(BAR_SIZE, shape))
    zones = BAR_ZONES * np.indices(shape)[0] // length + 1
    matrices = {"tip": sparse.csr_array(mesh.spread_over_the_end([Z])[:, None])}
    for zone in range(1, BAR_ZONES + 1):
        matrices[f"k{zone}"] = mesh.assemble(stiffness, zones == zone)
        matrices[f"m{zone}"] = mesh.assemble(mass, zones == zone)
    return matrices


def write(kind: str, n: int, folder: Path) -> None:
    """Write the part "bracket" or "bar" at the fineness n, with a Matrix Market file per matrix."""
    folder.mkdir(exist_ok=True)
    nearly_cubic_length = round(24 / 7 * n)
    matrices = bracket(n) if kind == "bracket" else bar(nearly_cubic_length, n)
    for name, matrix in matrices.items():
        symmetry = "symmetric" if matrix.shape[0] == matrix.shape[1] else "general"
        io.mmwrite(folder / f"{kind}_{name}.mtx", matrix, symmetry=symmetry)


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("bracket", "bar"):
        sys.exit(__doc__)
    write(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
