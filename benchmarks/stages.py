"""Each stage of the paper's study beside its peers: same work, same process, same cores.

Exits with 1 if an answer disagrees. An argument names another model for the frequency responses.
"""

import logging
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import control
import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from scipy import linalg, signal, sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import inv, splu
from sklearn.linear_model import orthogonal_mp

from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.chaos.galerkin.stability import stable_abscissa
from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.chaos.selection import omp
from chaosieve.chaos.selection.problem import Problem
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.balancing import balance
from chaosieve.runs.frequency.transfer import Transfer
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.poles.deflation import DenseSystems, deflation_steps
from chaosieve.solvers.time.dense import dense_realisation
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.study.model_file.model import load_model
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.project import EXAMPLES
from harness import print_machine, print_table, run_study, timed

SYSTEM = load_model(EXAMPLES / "mass_spring_damper.yaml").system
BASIS = Basis.of_degree(SYSTEM.parameters, 3)
GALERKIN = assemble(SYSTEM, BASIS)
POINTS = draw_points(SYSTEM.parameters, 500, 0)
GRID, INPUT, OMEGA = TimeGrid(500, 1000), [Sinusoid(0.1)], np.geomspace(1e-2, 1e2, 200)
PAPERS_SOLVER = {"method": "RK45", "rtol": 1e-6, "atol": 1e-8}
TIGHT_SOLVER = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}
REPEATS = 5


@dataclass(frozen=True)
class Row:
    stage: str
    ours: float
    peer: str
    theirs: float
    difference: float | None = None
    allowed: float | None = None

    def cells(self) -> list[str]:
        ratio = self.theirs / self.ours
        agreement = "" if self.difference is None else f"{self.difference:.0e}"
        times = (f"{self.ours:.2f} s", self.peer, f"{self.theirs:.1f} s")
        return [
            self.stage,
            *times,
            f"{ratio:.1f}x" if ratio < 100 else f"{ratio:.0f}x",
            agreement,
        ]


def integrate(dynamics: Array | Sparse, gain: Array, solver: dict[str, object]) -> Array:
    def slope(time: float, x: Array) -> Array:
        return dynamics @ x + gain * np.sin(0.1 * time)

    return solve_ivp(slope, (0, GRID.end), np.zeros(len(gain)), t_eval=GRID.times, **solver).y


def samples() -> list[Row]:
    ours, y = timed(lambda: simulate(SYSTEM, POINTS, INPUT, GRID, TimeSolver())[..., 0], REPEATS)
    odes = [
        (
            np.linalg.solve(s.E.toarray(), s.A.toarray()),
            np.linalg.solve(s.E.toarray(), s.B),
            s.C.toarray(),
        )
        for s in map(SYSTEM.at, POINTS)
    ]
    rk45, rough = timed(lambda: [c[0] @ integrate(a, b[:, 0], PAPERS_SOLVER) for a, b, c in odes])
    u = np.sin(0.1 * GRID.edges)
    lsim, sampled = timed(lambda: [signal.lsim((*ode, 0), u, GRID.edges)[1][1:] for ode in odes])
    tight = [c[0] @ integrate(a, b[:, 0], TIGHT_SOLVER) for a, b, c in odes[::50]]
    assert np.abs(y - rough).max() < 1e-4
    return [
        Row("500 samples", ours, "`solve_ivp` RK45", rk45, np.abs(y[::50] - tight).max(), 1e-9),
        Row("", ours, "`signal.lsim`", lsim, np.abs(y - sampled).max(), 1e-3),
    ]


def galerkin() -> list[Row]:
    ours, w = timed(lambda: transient(GALERKIN, INPUT, GRID, TimeSolver()), REPEATS)
    inverse = inv(sparse.csc_array(GALERKIN.E))
    dynamics, gain = sparse.csr_array(inverse @ GALERKIN.A), inverse @ GALERKIN.B[:, 0]
    theirs, _ = timed(lambda: GALERKIN.C @ integrate(dynamics, gain, PAPERS_SOLVER), 3)
    error = np.abs(w.T - GALERKIN.C @ integrate(dynamics, gain, TIGHT_SOLVER)).max()
    return [Row("Galerkin transient", ours, "RK45, sparse inverse of E given", theirs, error, 1e-8)]


def norms() -> list[Row]:
    rule = NormRule("h2", "trapezoid", OMEGA[0], OMEGA[-1], len(OMEGA))
    ours, values = timed(lambda: HardyNorms(SYSTEM, ["y"], rule)(BASIS).values[0], REPEATS)
    e, a, c = (sparse.csc_matrix(matrix) for matrix in (GALERKIN.E, GALERKIN.A, GALERKIN.C))

    def difference(response: Array) -> float:
        squares = np.abs(response) ** 2
        theirs = np.sqrt((OMEGA[0] * squares[0] + np.trapezoid(squares, OMEGA, axis=0)) / np.pi)
        return np.abs(values / theirs - 1).max()

    def by_lu(omega: float) -> Array:
        factors = splu(1j * omega * e - a, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        return c @ factors.solve(GALERKIN.B[:, 0] + 0j)

    set_log_levels({"pymor": "ERROR"})
    model = LTIModel.from_matrices(a, GALERKIN.B, c, E=e)
    pymor, response = timed(lambda: model.transfer_function.freq_resp(OMEGA)[..., 0])
    direct, exact = timed(lambda: np.array([by_lu(omega) for omega in OMEGA]))
    return [
        Row(
            "norms, 200 frequencies",
            ours,
            "pyMOR `freq_resp`",
            pymor,
            difference(response),
            1e-7,
        ),
        Row("", ours, "`splu`, best ordering", direct, difference(exact), 1e-7),
    ]


def pursuit() -> list[Row]:
    y = simulate(SYSTEM, POINTS, INPUT, GRID, TimeSolver())[..., 0]
    ours, fit = timed(lambda: omp.fit(Problem(BASIS, POINTS, y, 100)), REPEATS)
    columns = Vandermonde(BASIS, POINTS).columns().T
    columns /= np.linalg.norm(columns, axis=0)
    scaled = 1e6 * y / np.linalg.norm(y, axis=0)

    def peer(gram: bool) -> Callable[[], Array]:
        return lambda: orthogonal_mp(
            columns, scaled, n_nonzero_coefs=100, precompute=gram, return_path=True
        )

    theirs, path = min((timed(peer(gram)) for gram in (True, False)), key=lambda pair: pair[0])
    order = np.argsort(-np.count_nonzero(path, axis=2), axis=0, kind="stable")[:100].T
    return [
        Row(
            "OMP path, 1000 times",
            ours,
            "scikit-learn `orthogonal_mp`",
            theirs,
            np.mean(order != fit.order),
            0,
        )
    ]


def abscissa() -> list[Row]:
    ours, value = timed(lambda: stable_abscissa(SYSTEM, BASIS).value, REPEATS)
    dense = splu(sparse.csc_array(GALERKIN.E)).solve(GALERKIN.A.toarray())
    theirs, poles = timed(lambda: linalg.eigvals(dense))
    return [
        Row(
            "spectral abscissa",
            ours,
            "dense eigenvalues",
            theirs,
            abs(value - poles.real.max()),
            1e-6,
        )
    ]


def responses() -> list[Row]:
    """From the model to its gains; the peer is given each sample's ODE for nothing."""
    system = load_model(
        Path(sys.argv[1]) if sys.argv[1:] else EXAMPLES / "lowpass_model.yaml"
    ).system
    points, omegas = draw_points(system.parameters, 10_000, 0), np.geomspace(60, 6e5, 200)
    ours, values = timed(
        lambda: np.concatenate(
            [own.values for own in Transfer(system, [0], omegas).batches(points)]
        ),
        REPEATS,
    )
    fixed = [DenseSystems.of(balance(system).at(point)) for point in points]
    steps = deflation_steps(fixed[0].E[0], fixed[0].A[0])
    odes = [dense_realisation(own, steps, TimeGrid(1, 1))[0] for own in fixed]
    matrices = [(own.F[0], own.G[0], own.C[0], own.D[0, ..., 0]) for own in odes]
    theirs, peer = timed(
        lambda: [control.frequency_response(control.ss(*own), omegas).complex for own in matrices]
    )
    difference = np.abs(values[:, :, 0, 0] / peer - 1).max()
    return [Row("10,000 frequency responses", ours, "python-control", theirs, difference, 1e-4)]


def main() -> int:
    warnings.simplefilter("ignore", sparse.SparseEfficiencyWarning)
    logging.getLogger("chaosieve").setLevel(logging.ERROR)  # the paper's grid is known to be coarse
    print_machine()
    groups = [stage() for stage in (samples, galerkin, norms, pursuit, abscissa, responses)]
    with tempfile.TemporaryDirectory() as folder:
        runs = [run_study(Path(tempfile.mkdtemp(dir=folder)), "paper").seconds for _ in range(3)]
    peers = sum(group[0].theirs for group in groups[:4])
    rows = [row for group in groups for row in group]
    rows.append(Row("`chaosieve run`", float(np.median(runs)), "the first four peers", peers))
    header = ["Stage", "chaosieve", "Peer", "Peer's time", "Ratio", "Difference"]
    print_table(header, [row.cells() for row in rows])
    return any(row.difference is not None and not row.difference <= row.allowed for row in rows)


if __name__ == "__main__":
    sys.exit(main())
