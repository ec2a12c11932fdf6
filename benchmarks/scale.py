"""Whole runs far past the paper's size, as multiples of the paper's run on the same machine.

Arguments choose cases by name; without any, all run but `million`.
"""

import runpy
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

import rivals
from chaosieve.results.netcdf import read_result
from chaosieve.support.project import EXAMPLES
from harness import Run, print_machine, print_table, run_study
from netlists import write_grid, write_ladder


def write_chain(folder: Path, masses: int) -> Path:
    """The paper's layout with n masses, n + 2 springs and n dampers; its values repeat."""
    links = {
        "stiffness": [(f"k{i + 2}", i, i + 1) for i in range(masses - 1)]
        + [
            ("k1", 0, None),
            (f"k{masses + 1}", 0, masses - 1),
            (f"k{masses + 2}", masses - 1, None),
        ],
        "damping": [(f"d{i + 1}", i, i + 1 if i + 1 < masses else None) for i in range(masses)],
    }
    means = {"m": np.resize([1, 5, 25, 125], masses), "d": np.resize([0.1, 0.4, 1.6, 1], masses)}
    means["k"] = np.append(np.resize([27, 9, 3, 1], masses), [2, 3])
    matrices = {
        "mass": [[f"m{i + 1}" if i == j else 0 for j in range(masses)] for i in range(masses)]
    }
    for name, elements in links.items():
        rows = matrices[name] = [["0"] * masses for _ in range(masses)]
        for element, i, j in elements:
            rows[i][i] += f" + {element}"
            if j is not None:
                rows[j][j] += f" + {element}"
                rows[i][j] = rows[j][i] = f"-{element}"
    parameters = {
        f"{kind}{i + 1}": {"distribution": "uniform", "mean": float(mean), "variation": 0.05}
        for kind, values in means.items()
        for i, mean in enumerate(values)
    }
    ports = {"input": [["k1"]] + [[0]] * (masses - 1), "output": [[0] * (masses - 1) + [1]]}
    path = folder / "chain.yaml"
    path.write_text(yaml.safe_dump({"parameters": parameters, "mechanical": matrices | ports}))
    return path


def write_plate(folder: Path) -> Path:
    """The heat example on 100 x 100 cells of 1 mm."""
    shutil.copytree(EXAMPLES / "data", folder / "data")
    runpy.run_path(str(EXAMPLES / "make_data.py"))["write_plate"](folder / "data", 100, 100)
    model = (EXAMPLES / "heat_model.yaml").read_text()
    model = model.replace("identity: 200", "identity: 10000").replace("0.01 * 0.01", "1e-6")
    (folder / "heat_model.yaml").write_text(model)
    return Path(shutil.copy(EXAMPLES / "heat.yaml", folder))


def write_elements(folder: Path, name: str, kind: str, fineness: int) -> Path:
    """A model of examples/finite_elements.py, with nothing set but the accuracy."""
    (place := folder / name).mkdir()
    runpy.run_path(str(EXAMPLES / "finite_elements.py"))["write"](kind, fineness, place / "data")
    shutil.copy(EXAMPLES / "blocks.yaml", study := place / "study.yaml")
    shutil.copy(EXAMPLES / "blocks_model.yaml", place)
    if kind == "beam":
        model = shutil.copy(Path(__file__).with_name("beam_model.yaml"), place)
        keys = {"input": {"type": "step", "amplitude": 1e4}, "time": {"end": 0.1}}
        study.write_text(yaml.safe_dump({"model": str(model), **keys, "accuracy": ACCURACY}))
    return study


def elements(kind: str, fineness: int) -> Callable[[Path, str], Run]:
    return lambda folder, name: run_study(
        folder, name, write_elements(folder, name, kind, fineness)
    )


def to_accuracy(accuracy: float) -> Callable[[Path, str], Run]:
    left_open = dict.fromkeys(["basis", "sampling", "norms", "selection", "validation"], "null")
    return lambda folder, name: run_study(folder, name, accuracy=accuracy, **left_open)


ACCURACY = 0.01
ON_REQUEST = {"million": ("heat, 1,001,000 states, to 1%", elements("blocks", 1000))}
CASES: dict[str, tuple[str, Callable[[Path, str], Run]]] = {
    "paper1": ("the paper's model to 1%", to_accuracy(0.01)),
    "paper01": ("the paper's model to 0.1%", to_accuracy(0.001)),
    "small_blocks": ("heat, 10,100 states, 9 parameters, to 1%", elements("blocks", 100)),
    "blocks": ("heat, 100,172 states, to 1%", elements("blocks", 316)),
    "beam": ("beam, 51,000 unknowns, 6 parameters, to 1%", elements("beam", 50)),
    "grid": (
        "RC grid, 10,000 nodes, 20 tolerances, to 1%",
        lambda folder, name: run_study(folder, name, write_grid(folder)),
    ),
    "ladder": (
        "RC ladder, 200 tolerances, to 1%",
        lambda folder, name: run_study(folder, name, write_ladder(folder)),
    ),
    "degree5": (
        "degree 5, 2000 samples: 11,628 polynomials, 93,024 states",
        lambda folder, name: run_study(folder, name, basis__degree=5, sampling__count=2000),
    ),
    "chain": (
        "33 masses, degree 2: 5253 polynomials, 346,698 states",
        lambda folder, name: run_study(
            folder, name, model=write_chain(folder, 33), basis__degree=2
        ),
    ),
    "heat": (
        "heat, 10,000 states, degree 2, 500 + 2000 samples, 1000 times",
        lambda folder, name: run_study(
            folder,
            name,
            write_plate(folder),
            basis__degree=2,
            selection="{}",
            sampling="{}",
            validation="{}",
            time__points=1000,
        ),
    ),
    "samples": ("5000 samples", lambda folder, name: run_study(folder, name, sampling__count=5000)),
    "times": (
        "10,000 time points",
        lambda folder, name: run_study(folder, name, time__points=10000),
    ),
    "seeds": (
        "a sweep of 20 seeds",
        lambda folder, name: run_study(folder, name, EXAMPLES / "sweep_seeds.yaml"),
    ),
}


def verdict(run: Run) -> str:
    """With `accuracy`: whether it is met, and the worst output's error on fresh runs."""
    if not (path := run.results / "comparison.nc").exists():  # a sweep
        return ""
    if "accuracy_reached" not in (comparison := read_result(path)):
        return ""
    word = "reached" if comparison["accuracy_reached"].all() else "missed"
    return f"{word}, {float(comparison['surrogate_spread_error'].max()):.2%}"


def cells(title: str, run: Run, paper: Run) -> list[str]:
    slowest = max(run.jobs, key=lambda job: run.jobs[job][0])
    return [
        title,
        f"{run.seconds:.0f} s",
        f"{run.seconds / paper.seconds:.1f}x",
        f"{run.peak_mib:.0f} MiB",
        f"{run.peak_mib / paper.peak_mib:.1f}x",
        f"{Path(slowest).name}, {run.jobs[slowest][0]:.0f} s",
        verdict(run),
    ]


def main(names: list[str]) -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        paper = run_study(Path(scratch), "paper")
        rows = [cells("the paper", paper, paper)]
        for name in names or CASES:
            title, case = (CASES | ON_REQUEST)[name]
            run = case(Path(scratch), name)
            print(name, {job: own for job, own in run.jobs.items() if own[0] > 5}, file=sys.stderr)
            rows.append(cells(title, run, paper))
            if name == "blocks":
                rivals.compare(Path(scratch, name, "study.yaml"), run, ACCURACY)
    ratio = "Of the paper's"
    print_table(["Study", "Time", ratio, "Largest job", ratio, "Slowest job", "Accuracy"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
