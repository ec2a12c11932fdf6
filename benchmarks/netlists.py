"""Netlists beside a Monte Carlo loop inside one ngspice process, and two large generated ones."""

import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from chaosieve.api import analyse
from chaosieve.support.project import EXAMPLES, ROOT
from harness import print_machine, print_table, timed

RUNS = 10_000


def write_grid(folder: Path, side: int = 100, tolerances: int = 20) -> Path:
    """A resistive sheet over capacitors, in strips that each have one tolerance."""
    lines = ["* RC grid", "V1 in 0 PULSE(0 1 0 1n)", "RS in n0_0 10"]
    lines += [f".param r{k}={{mc(100, 0.1)}}" for k in range(tolerances)]
    for i, j in np.ndindex(side, side):
        value = f"{{r{(i + j) * tolerances // (2 * side)}}}"
        lines += [f"RH{i}_{j} n{i}_{j} n{i + 1}_{j} {value}"] * (i + 1 < side)
        lines += [f"RV{i}_{j} n{i}_{j} n{i}_{j + 1} {value}"] * (j + 1 < side)
        lines.append(f"C{i}_{j} n{i}_{j} 0 1p")
    lines += [".tran 10u", f".print tran v(n{side - 1}_{side - 1}) v(n{side // 4}_{side // 4})"]
    (path := folder / "grid.cir").write_text("\n".join(lines))
    return path


def write_ladder(folder: Path, stages: int = 100) -> Path:
    lines = ["* RC ladder", "V1 n0 0 AC 1 PULSE(0 1 0 1n)"]
    for i in range(1, stages + 1):
        lines += [f"R{i} n{i - 1} n{i} {{mc(100, 0.05)}}", f"C{i} n{i} 0 {{mc(1n, 0.1)}}"]
    lines += [".tran 2m", ".ac dec 20 10 100k", f".print tran v(n{stages})"]
    (path := folder / "ladder.cir").write_text("\n".join(lines))
    return path


def main() -> int:
    if not shutil.which("ngspice"):
        print("The netlist benchmark needs ngspice.")
        return 0
    sys.path.insert(0, str(ROOT / "tests"))
    monte_carlo = runpy.run_path(str(ROOT / "tests" / "circuits.py"))["monte_carlo"]
    print_machine()
    path = EXAMPLES / "data" / "lowpass.cir"
    keys = {"time": False, "frequency_response": {"count": RUNS}}
    ours, response = timed(lambda: analyse(path, **keys)["response"], 5)
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder), path.read_text(), RUNS, "dec 50 10 100k"
        theirs, gains = timed(lambda: monte_carlo(*run))
    edges = np.quantile(20 * np.log10(gains), response["quantile"].values, axis=0)
    difference = np.abs(edges - response["gain_db"].values[:, :, 0, 0]).max()
    cells = f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f}", f"{difference:.2f} dB"
    print_table(
        ["", "chaosieve", "ngspice", "Ratio", "Bands differ by"], [[f"{RUNS:,} runs", *cells]]
    )
    return int(difference > 0.1)


if __name__ == "__main__":
    sys.exit(main())
