"""The time for a netlist's Bode bands, beside a Monte Carlo loop inside one ngspice process.

The circuit is the example `lowpass`. A band's edges are quantiles of the gain over the runs, at
each frequency. Exits with 1 if those of the two programs disagree.
"""

import runpy
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from xarray import Dataset

from chaosieve.api import analyse
from chaosieve.support.arrays import Array
from chaosieve.support.project import EXAMPLES, ROOT
from harness import print_machine, print_table, time_call

NETLIST = EXAMPLES / "data" / "lowpass.cir"
AC_SWEEP = "dec 50 10 100k"  # as in the netlist's .ac line, which gives chaosieve its frequencies
RUNS = 10_000  # of the circuit, in each program
REPEATS = 5  # of chaosieve's timing, for a median; ngspice is timed once
# In dB. The two programs draw different samples, so their bands differ by a sampling error.
ALLOWED_DIFFERENCE = 0.1


def chaosieve_bands() -> Dataset:
    """The content of response.nc, from a study without a transient."""
    return analyse(NETLIST, time=False, frequency_response={"count": RUNS})["response"]


def load_ngspice_loop() -> Callable[[Path, str, int, str], Array]:
    """The tests' function from (folder, netlist, runs, sweep) to the gains (run, frequency)."""
    sys.path.insert(0, str(ROOT / "tests"))  # for the helpers that circuits.py imports
    return runpy.run_path(str(ROOT / "tests" / "circuits.py"))["monte_carlo"]


def main() -> int:
    """Print the comparison, and give the exit code."""
    if not shutil.which("ngspice"):
        print("The netlist benchmark needs ngspice.")
        return 0
    ngspice_loop = load_ngspice_loop()
    print_machine()
    our_seconds, response = time_call(chaosieve_bands, REPEATS)
    netlist = NETLIST.read_text()
    with tempfile.TemporaryDirectory() as folder:
        peer_seconds, gains = time_call(lambda: ngspice_loop(Path(folder), netlist, RUNS, AC_SWEEP))

    our_edges = response["gain_db"].values[:, :, 0, 0]  # (quantile, frequency)
    peer_edges = np.quantile(20 * np.log10(gains), response["quantile"].values, axis=0)
    difference = np.abs(peer_edges - our_edges).max()
    row = [
        f"{RUNS:,} runs",
        f"{our_seconds:.2f} s",
        f"{peer_seconds:.1f} s",
        f"{peer_seconds / our_seconds:.0f}",
        f"{difference:.2f} dB",
    ]
    print_table(["", "chaosieve", "ngspice", "Ratio", "Bands differ by"], [row])
    return 1 if difference > ALLOWED_DIFFERENCE else 0


if __name__ == "__main__":
    sys.exit(main())
