"""Netlists for the tests: seeded random ones, large ones, and ngspice as their reference."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from chaosieve.runs.sampling.simulation import simulate
from chaosieve.study.sweep import load_sweep
from helpers import write_yaml

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def study_of(folder, text, model=None, **keys):
    """A tolerance on every resistor, unless `model` says otherwise."""
    (folder / "c.cir").write_bytes(text if isinstance(text, bytes) else text.encode())
    write_yaml(folder / "m.yaml", {"netlist": "c.cir", "tolerances": {"R": "1%"}} | (model or {}))
    return load_sweep(write_yaml(folder / "s.yaml", {"model": "m.yaml"} | keys)).studies[()]


def nominal_transient(study):
    settings, system = study.settings, study.model.system
    y = simulate(
        system, system.nominal_point[None], settings.signals, settings.grid, settings.time_solver
    )
    return settings.grid.times, y[0]


def nominal_gains(study, frequencies):
    """From the first AC source, with shape (frequency, output)."""
    system, column = study.model.system.nominal, next(iter(study.model.response_inputs.values()))
    s = 2j * np.pi * np.reshape(frequencies, (-1, 1, 1))
    pencils = s * system.E.toarray() - system.A.toarray()
    return np.linalg.solve(pencils, system.B[:, [column]])[..., 0] @ system.C.toarray().T


def ngspice(folder, text, script):
    """The table that `script` writes to the file `out`."""
    options = ".options reltol=1e-8 abstol=1e-15 vntol=1e-12 chgtol=1e-20 trtol=1"
    control = f".control\nset wr_singlescale\nset numdgt=12\n{script}\nquit\n.endc\n.end\n"
    (folder / "reference.cir").write_text(f"{text}\n{options}\n{control}")
    (folder / "out").unlink(missing_ok=True)
    done = subprocess.run(
        ["ngspice", "-b", "reference.cir"], cwd=folder, capture_output=True, text=True
    )
    assert (folder / "out").exists(), done.stdout + done.stderr
    return np.loadtxt(folder / "out", ndmin=2)


def monte_carlo(folder, text, runs, sweep):
    """The gains to v(out) as (run, frequency), by a loop over each `mc` in one ngspice process."""
    parts = re.findall(r"(?m)^(\w+) .*\{mc\((\S+), (\S+)\)\}", text)
    plain = re.sub(r"(?m)^\.(ac|tran|print|end\b).*", "*", re.sub(r"\{mc\((\S+),.*", r"\1", text))
    draws = "\n".join(f"alter {name} = {x} * (1 + {size} * sunif(0))" for name, x, size in parts)
    solve = f"ac {sweep}\nwrdata out mag(v(out))\ndestroy all"
    script = f"set appendwrite\nsetseed 1\nrepeat {runs}\n{draws}\n{solve}\nend"
    return ngspice(folder, plain, script)[:, 1].reshape(runs, -1)


def random_circuit(seed):
    """Every kind of element and source round a chain of resistors; the loops' gains are low."""
    rng = np.random.default_rng(seed)

    def value(centre):
        return f"{centre * 3 ** rng.uniform(-1, 1):.4g}"

    def pair():
        return " ".join(f"n{i}" if i else "0" for i in rng.choice(7, 2, replace=False))

    waves = [
        f"PULSE({value(1)} {value(-1)} 0.1m 20u 50u 0.2m 0.5m)",
        f"SIN({value(1)} 1 3k 0.2m 900 40)",
        f"SIN({value(1)} 1 2k)",
        f"EXP({value(1)} 3 0.1m 0.1m 0.6m 0.05m)",
        f"PWL(0 {value(1)} 0.3m 2 0.35m -1 0.9m 0)",
    ]
    lines = ["* random", ".param base=1k", ".func twice(x) {2*x}"]
    lines += [".subckt inner p q params: c=1n", "C1 p n1 {c}", "R1 n1 q {twice(base)}", ".ends"]
    lines += [".subckt outer p q params: c=1n", "X1 p q inner c={3*c}", "R1 p q 9k m=2", ".ends"]
    lines += [f"R{i} n{i} {f'n{i - 1}' if i > 1 else 0} {value(1e3)}" for i in range(1, 7)]
    lines += [f"RG{i} n{i} 0 {value(3e3)}" for i in range(1, 7)]
    lines += [f"V1 s 0 AC 1 {waves[seed % 5]}", "RS s n1 300", f"X1 {pair()} outer c={value(3e-8)}"]
    lines += [
        f"I1 0 w {waves[(seed + 2) % 5]}",
        "RW w 0 1",
        "VD d 0 DC 2",
        "RD d n4 2k",
        "RV w n2 1k",
    ]
    lines += [f"C{i} {pair()} {value(1e-7)}" for i in range(3)]
    for i, (first, second) in enumerate(pair().split() for _ in range(2)):
        lines += [f"L{i} {first} l{i} {value(0.05)}", f"RL{i} l{i} {second} {value(200)}"]
    lines += [f"K1 L0 L1 {rng.uniform(-0.9, 0.9):.3f}", "VM n6 m 0", "RM m 0 2k"]
    lines += [f"E1 e 0 {pair()} {value(0.1)}", "RE e n3 2k", f"G1 {pair()} {pair()} {value(3e-5)}"]
    lines += [f"F1 {pair()} VM {value(0.1)}", f"H1 h 0 VM {value(100)}", "RH h n5 2k"]
    lines += ["B1 b 0 V=0.1*V(n2,n3)-20*I(VM)", "RB b n4 5k"]
    return "\n".join(lines + [".ic v(n3)=0.7"] * (seed % 3 > 0))
