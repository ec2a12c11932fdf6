"""Writes the data files of the heat and black-box examples: python examples/make_data.py"""

from pathlib import Path

import numpy as np
from scipy import io, sparse
from scipy.integrate import solve_ivp

# The range of each of the oscillator's parameters, as black_box_model.yaml declares it.
OSCILLATOR_RANGES = {
    "mass": (0.9, 1.1),
    "damping": (0.2, 0.4),
    "stiffness": (0.9, 1.1),
    "hardening": (0.3, 0.7),
}
OSCILLATOR_RUNS = 100  # few, as from a dear simulator
OSCILLATOR_TIMES = np.arange(1, 61) / 4  # 0.25 to 15
# Points are rounded to this many decimals before the runs, so that their file holds them exactly.
POINT_DECIMALS = 6


def write_plate(folder: Path, columns: int, rows: int) -> None:
    """Write the matrices of heat flow in a plate of square cells, whose halves are two materials.

    In finite volumes, heat flows through the faces between adjacent cells. So the conduction matrix
    is the graph Laplacian Dᵀ D, where D takes the cells' temperatures to their difference across
    each face. There is one for the faces within the left half, one for those of the joint, and one
    for those within the right half. The heater is in a corner cell. The sensors are in that cell,
    in the middle of the plate, and in the opposite corner.
    """
    cells = np.arange(columns * rows).reshape(columns, rows)
    # The two cells of each face: first of those between columns, then of those between rows.
    first_cells = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    second_cells = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    start_of_right_half = cells[columns // 2, 0]
    first_is_right = first_cells >= start_of_right_half
    second_is_right = second_cells >= start_of_right_half
    faces_by_part = {
        "left": ~first_is_right & ~second_is_right,
        "joint": first_is_right != second_is_right,
        "right": first_is_right & second_is_right,
    }
    identity = sparse.eye_array(cells.size, format="csr", dtype=int)
    for part, faces in faces_by_part.items():
        D = identity[first_cells[faces]] - identity[second_cells[faces]]
        io.mmwrite(folder / f"plate_{part}.mtx", D.T @ D, symmetry="symmetric")
    io.mmwrite(folder / "plate_heater.mtx", identity[[0]].T)
    sensors = [cells[0, 0], cells[columns // 2, rows // 2], cells[-1, -1]]
    io.mmwrite(folder / "plate_sensors.mtx", identity[sensors])


def write_oscillator(folder: Path) -> None:
    """Write random parameter values of a Duffing oscillator, and its step response at each.

    Both tables have a row for each run. They stand for the output of another simulator.
    """
    lower, upper = zip(*OSCILLATOR_RANGES.values(), strict=True)
    generator = np.random.default_rng(seed=0)
    points = generator.uniform(lower, upper, size=(OSCILLATOR_RUNS, len(OSCILLATOR_RANGES)))
    points = points.round(POINT_DECIMALS)
    responses = np.array([step_response(*point) for point in points])
    write_table(folder / "oscillator_points.csv", list(OSCILLATOR_RANGES), points)
    times = [f"{time:g}" for time in OSCILLATOR_TIMES]
    write_table(folder / "oscillator_values.csv", times, responses)


def step_response(m: float, d: float, k: float, h: float) -> np.ndarray:
    """The solution x of m x'' + d x' + k x + h x³ = 1 from rest, at `OSCILLATOR_TIMES`."""

    def derivative(_time: float, state: np.ndarray) -> list[float]:
        x, velocity = state
        return [velocity, (1 - d * velocity - k * x - h * x**3) / m]

    # The tolerances lie well below the seven digits that are written.
    solution = solve_ivp(
        derivative,
        t_span=(0, OSCILLATOR_TIMES[-1]),
        y0=[0, 0],
        method="DOP853",
        t_eval=OSCILLATOR_TIMES,
        rtol=1e-10,
        atol=1e-12,
    )
    return solution.y[0]


def write_table(path: Path, header: list[str], rows: np.ndarray) -> None:
    """Write a CSV file with seven significant digits."""
    np.savetxt(path, rows, fmt="%.7g", delimiter=",", header=",".join(header), comments="")


if __name__ == "__main__":
    data = Path(__file__).parent / "data"
    write_plate(data, columns=20, rows=10)
    write_oscillator(data)
