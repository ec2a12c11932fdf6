"""The time of a solid's natural frequencies by plain sampling; scale.py calls it.

The rival runs the full model at Sobol points: SciPy's Lanczos method, with chaosieve's own sparse
solver for the shift-and-invert steps. It keeps the solver's ordering from run to run. Only a few
runs are timed, on one thread. The total is projected from those, as if the runs were shared evenly
among all cores.
"""

import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from chaosieve.results.netcdf import read_result
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.symmetric.form import symmetric_form
from chaosieve.runs.symmetric.terms import MASS, STIFFNESS
from chaosieve.solvers.factors.supernodal import Supernodal
from chaosieve.study.sweep import load_sweep
from chaosieve.support.arrays import Array
from harness import StudyRun, print_table, time_call

SOBOL_RUNS = 256  # which give a mean and a deviation to about 1% of the deviation
TIMED_RUNS = 3  # after a first one, which also orders the unknowns
LANCZOS_TOLERANCE = 1e-6  # relative; far tighter would be no use beside the sampling error


def compare_with_full_eigenproblems(study: Path, our_run: StudyRun) -> None:
    """Print the rival's projected time beside that of `our_run` of the `study` file.

    The timed runs are at the first points of that run, so the table also shows how far they differ.
    """
    settings = load_sweep(study).studies[()].settings
    system = settings.system
    form = symmetric_form(system)
    assert form is not None
    modes = len(settings.measures)

    def frequencies(point: Array) -> Array:
        mass, stiffness = map(form.matrices.assemble, form.weights_at(point)[0, [MASS, STIFFNESS]])
        mass = mass.copy()  # it is stored in the stiffness's pattern, whose zeros would slow it
        mass.eliminate_zeros()
        inverse = LinearOperator(mass.shape, Supernodal(stiffness, True).solve, dtype=float)
        squares, _ = eigsh(stiffness, modes, mass, sigma=0, OPinv=inverse, tol=LANCZOS_TOLERANCE)
        return np.sqrt(np.sort(squares)) / (2 * np.pi)

    points = draw_points(system.parameters, 1 + TIMED_RUNS, settings.seed, "sobol", "measures")
    with patch.dict(os.environ, OMP_NUM_THREADS="1"):
        first_seconds, _ = time_call(lambda: frequencies(points[0]))
        seconds, found = time_call(lambda: np.array([frequencies(point) for point in points[1:]]))
    seconds_per_run = seconds / TIMED_RUNS
    total = first_seconds + (SOBOL_RUNS - 1) * seconds_per_run / (os.cpu_count() or 1)

    measures = read_result(our_run.results / "measures.nc")
    ours = measures["readings"].values[1 : 1 + TIMED_RUNS]
    difference = (np.abs(ours - found) / measures["standard_deviation"].values).max()
    rows = [
        [
            "chaosieve, to its report",
            f"{int(measures['runs']):,}",
            "",
            f"{our_run.seconds:.0f} s",
            "1",
        ],
        [
            "the full model, by Lanczos",
            f"{SOBOL_RUNS} sobol, {seconds_per_run:.2g} s each",
            f"{difference:.3%}",
            f"{total:.0f} s",
            f"{total / our_run.seconds:.0f}",
        ],
    ]
    print_table(["Method", "Runs", "Difference over the deviation", "Time", "Ratio"], rows)
