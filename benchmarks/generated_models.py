"""Writers of the large models that the benchmarks run: mechanical, thermal and electrical."""

import runpy
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from scipy import io, sparse

from chaosieve.support.project import EXAMPLES

# The mean values of the paper's model, which a longer chain repeats.
_MASSES = [1, 5, 25, 125]
_DAMPERS = [0.1, 0.4, 1.6, 1]  # d1 to d4
_SPRINGS = [27, 9, 3, 1]  # k1 to k4
_LAST_TWO_SPRINGS = [2, 3]  # k5 and k6, which a chain of any length has once
_VARIATION = 0.05  # each of these is uniform within this share of its mean

_PLATE_SIDE = 100  # cells, of 1 mm each
_BEAM_LOAD = 1e4  # N, as a step at the tip
_BEAM_END_TIME = 0.1  # s

_BAR_ZONES = (1, 2, 3)
_BAR_LAWS = {"e": {"mean": 2.1e11, "variation": 0.05}, "rho": {"mean": 7850, "variation": 0.02}}
_BAR_ALPHA = 40  # 1/s: the damping's share of the mass
_BAR_BETA = 1e-5  # s: and of the stiffness. Together they damp the first mode by 2%.


class _Link(NamedTuple):
    """A spring or a damper between two masses, which count from 0. `other` is None for a wall."""

    name: str
    mass: int
    other: int | None


def write_chain(folder: Path, masses: int) -> Path:
    """Write the model file of the paper's chain with any number n of masses, and give its path.

    It has n + 2 springs and n dampers. A spring and a damper join each mass to the next. The first
    mass stands on the spring k1, whose base the input moves. One more spring joins the first mass
    to the last, which a spring and a damper tie to a wall. The output is the last one's position.
    """
    last = masses - 1
    springs = [
        *(_Link(f"k{i + 2}", i, i + 1) for i in range(last)),
        _Link("k1", 0, None),
        _Link(f"k{masses + 1}", 0, last),
        _Link(f"k{masses + 2}", last, None),
    ]
    dampers = [
        *(_Link(f"d{i + 1}", i, i + 1) for i in range(last)),
        _Link(f"d{masses}", last, None),
    ]
    mechanical = {
        "mass": [[f"m{i + 1}" if i == j else 0 for j in range(masses)] for i in range(masses)],
        "stiffness": _matrix_of_links(springs, masses),
        "damping": _matrix_of_links(dampers, masses),
        "input": [["k1"]] + [[0]] * last,
        "output": [[0] * last + [1]],
    }
    means_by_letter = {
        "m": np.resize(_MASSES, masses),
        "d": np.resize(_DAMPERS, masses),
        "k": np.append(np.resize(_SPRINGS, masses), _LAST_TWO_SPRINGS),
    }
    parameters = {
        f"{letter}{i}": {"distribution": "uniform", "mean": float(mean), "variation": _VARIATION}
        for letter, means in means_by_letter.items()
        for i, mean in enumerate(means, start=1)
    }
    path = folder / "chain.yaml"
    path.write_text(yaml.safe_dump({"parameters": parameters, "mechanical": mechanical}))
    return path


def _matrix_of_links(links: Sequence[_Link], masses: int) -> list[list[str]]:
    """The stiffness matrix of springs, or the damping matrix of dampers, as rows of expressions."""
    rows = [["0"] * masses for _ in range(masses)]
    for name, i, j in links:
        rows[i][i] += f" + {name}"
        if j is not None:
            rows[j][j] += f" + {name}"
            rows[i][j] = rows[j][i] = f"-{name}"
    return rows


def write_plate(folder: Path) -> Path:
    """Write the example `heat` on 100 x 100 cells of 1 mm, and give the path of its study file.

    Its model file is heat_model.yaml in that folder.
    """
    shutil.copytree(EXAMPLES / "data", folder / "data")
    write_matrices = runpy.run_path(str(EXAMPLES / "make_data.py"))["write_plate"]
    write_matrices(folder / "data", _PLATE_SIDE, _PLATE_SIDE)
    model = (EXAMPLES / "heat_model.yaml").read_text()
    model = model.replace("identity: 200", f"identity: {_PLATE_SIDE**2}")  # the number of cells
    model = model.replace("0.01 * 0.01", "1e-6")  # a cell's area in m²
    (folder / "heat_model.yaml").write_text(model)
    return Path(shutil.copy(EXAMPLES / "heat.yaml", folder))


def write_blocks(folder: Path, side: int) -> Path:
    """Write the example `blocks` on side x side finite elements, and give its study file's path.

    It is heat flow in a square of nine materials. The study asks for an accuracy of 1%.
    """
    _write_element_matrices(folder, "blocks", side)
    shutil.copy(EXAMPLES / "blocks_model.yaml", folder)
    return Path(shutil.copy(EXAMPLES / "blocks.yaml", folder / "study.yaml"))


def write_beam(folder: Path, height: int, accuracy: float) -> Path:
    """Write a cantilever that is so many finite elements high, and give its study file's path."""
    _write_element_matrices(folder, "beam", height)
    model = shutil.copy(Path(__file__).with_name("beam_model.yaml"), folder)
    study = {
        "model": str(model),
        "input": {"type": "step", "amplitude": _BEAM_LOAD},
        "time": {"end": _BEAM_END_TIME},
        "accuracy": accuracy,
    }
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(study))
    return path


def _write_element_matrices(folder: Path, kind: str, height: int) -> None:
    """Make the `folder`, and in its data/ the matrices of a model of finite_elements.py."""
    folder.mkdir()
    write_matrices = runpy.run_path(str(EXAMPLES / "finite_elements.py"))["write"]
    write_matrices(kind, height, folder / "data")


def write_bar(folder: Path, length: int, across: int, question: Mapping[str, object]) -> Path:
    """Write a solid steel bar of so many bricks, and a study with the keys of the `question`.

    Each of its three zones has its own modulus and density, and the damping is Rayleigh's. The
    matrices are written only once for each size. Returns the path of the study file.
    """
    mesh = folder / f"bar_{length}_{across}.mat"
    if not mesh.exists():
        io.savemat(mesh, runpy.run_path(str(EXAMPLES / "solids.py"))["bar"](length, across))

    def terms(matrix: str, factor: str) -> list[dict[str, str]]:
        return [
            {"file": mesh.name, "variable": f"{matrix}{zone}", "factor": f"{factor}{zone}"}
            for zone in _BAR_ZONES
        ]

    tip = {"file": mesh.name, "variable": "tip"}
    model = {
        "parameters": {
            f"{name}{zone}": {"distribution": "uniform", **law}
            for name, law in _BAR_LAWS.items()
            for zone in _BAR_ZONES
        },
        "mechanical": {
            "mass": terms("m", "rho"),
            "damping": terms("m", f"{_BAR_ALPHA} * rho") + terms("k", f"{_BAR_BETA} * e"),
            "stiffness": terms("k", "e"),
            "input": tip,
            "output": tip,
        },
    }
    model_file = mesh.with_suffix(".yaml")
    model_file.write_text(yaml.safe_dump(model, sort_keys=False))
    path = folder / "bar_study.yaml"
    path.write_text(yaml.safe_dump({"model": model_file.name, **question}))
    return path


def write_field(folder: Path, side: int, outputs: int) -> Path:
    """Write the example `blocks` with the temperatures of so many nodes as its outputs.

    They are spread evenly over the nodes' numbers, up to the last. Returns the study file's path.
    """
    study = write_blocks(folder, side)
    states = side * (side + 1)
    nodes = np.linspace(states - 1, 0, outputs).astype(int)
    io.mmwrite(
        folder / "data" / "blocks_sensors.mtx", sparse.eye_array(states, format="csr")[nodes]
    )
    model_file = folder / "blocks_model.yaml"
    model = yaml.safe_load(model_file.read_text())
    del model["outputs"]
    model_file.write_text(yaml.safe_dump(model, sort_keys=False))
    return study


def write_grid(folder: Path, side: int = 100, strips: int = 20) -> Path:
    """Write the netlist of a square grid of resistors, and give its path.

    Each of its side x side nodes has a capacitor to ground, and a step drives one corner. The grid
    is cut into diagonal `strips`, and the resistors of each take their value from one `.param`.
    """
    lines = ["* RC grid", "V1 in 0 PULSE(0 1 0 1n)", "RS in n0_0 10"]
    lines += [f".param r{strip}={{mc(100, 0.1)}}" for strip in range(strips)]
    for i, j in np.ndindex(side, side):
        strip = (i + j) * strips // (2 * side)
        if i + 1 < side:
            lines.append(f"RH{i}_{j} n{i}_{j} n{i + 1}_{j} {{r{strip}}}")
        if j + 1 < side:
            lines.append(f"RV{i}_{j} n{i}_{j} n{i}_{j + 1} {{r{strip}}}")
        lines.append(f"C{i}_{j} n{i}_{j} 0 1p")
    far_corner = f"n{side - 1}_{side - 1}"
    quarter_way = f"n{side // 4}_{side // 4}"
    lines += [".tran 10u", f".print tran v({far_corner}) v({quarter_way})"]
    path = folder / "grid.cir"
    path.write_text("\n".join(lines))
    return path


def write_ladder(folder: Path, sections: int = 100) -> Path:
    """Write the netlist of an RC ladder with a tolerance on every part, and give its path."""
    lines = ["* RC ladder", "V1 n0 0 AC 1 PULSE(0 1 0 1n)"]
    for i in range(1, sections + 1):
        lines += [f"R{i} n{i - 1} n{i} {{mc(100, 0.05)}}", f"C{i} n{i} 0 {{mc(1n, 0.1)}}"]
    lines += [".tran 2m", ".ac dec 20 10 100k", f".print tran v(n{sections})"]
    path = folder / "ladder.cir"
    path.write_text("\n".join(lines))
    return path
