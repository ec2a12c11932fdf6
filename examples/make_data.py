"""Writes the data files of the heat and black-box examples: python examples/make_data.py"""

from pathlib import Path

import numpy as np
from scipy import io, sparse
from scipy.integrate import solve_ivp


def write_plate(folder: Path, columns: int, rows: int) -> None:
    """Finite volumes on square cells: a graph Laplacian for each material, and for their joint."""
    cell = np.arange(columns * rows).reshape(columns, rows)
    one = np.concatenate([cell[:-1].ravel(), cell[:, :-1].ravel()])
    other = np.concatenate([cell[1:].ravel(), cell[:, 1:].ravel()])
    identity = sparse.eye_array(cell.size, format="csr", dtype=int)
    ends_on_the_right = (one >= cell[columns // 2, 0]).astype(int) + (
        other >= cell[columns // 2, 0]
    )
    for count, name in enumerate(("left", "joint", "right")):
        chosen = ends_on_the_right == count
        differences = identity[one[chosen]] - identity[other[chosen]]
        io.mmwrite(folder / f"plate_{name}.mtx", differences.T @ differences, symmetry="symmetric")
    io.mmwrite(folder / "plate_heater.mtx", identity[[0]].T)
    sensors = [cell[0, 0], cell[columns // 2, rows // 2], cell[-1, -1]]
    io.mmwrite(folder / "plate_sensors.mtx", identity[sensors])


def write_oscillator(folder: Path) -> None:
    """The step response of m x'' + d x' + k x + h x^3 = 1."""
    points = np.random.default_rng(0).uniform([0.9, 0.2, 0.9, 0.3], [1.1, 0.4, 1.1, 0.7], (100, 4))
    points, times = points.round(6), np.arange(1, 61) / 4

    def slope(_: float, x: np.ndarray, m: float, d: float, k: float, h: float) -> list[float]:
        return [x[1], (1 - d * x[1] - k * x[0] - h * x[0] ** 3) / m]

    values = [
        solve_ivp(
            slope, (0, times[-1]), [0, 0], "DOP853", times, args=point, rtol=1e-10, atol=1e-12
        ).y[0]
        for point in points
    ]
    for name, table, header in (
        ("points", points, "mass,damping,stiffness,hardening"),
        ("values", values, ",".join(f"{time:g}" for time in times)),
    ):
        np.savetxt(
            folder / f"oscillator_{name}.csv", table, "%.7g", ",", header=header, comments=""
        )


if __name__ == "__main__":
    data = Path(__file__).parent / "data"
    write_plate(data, 20, 10)
    write_oscillator(data)
