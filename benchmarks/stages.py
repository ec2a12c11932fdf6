"""The time of each stage of the paper's study beside its *peers*, the libraries that can do it too.

Both sides do the same work, in the same process and on the same cores. Exits with 1 if an answer
disagrees. Frequency responses are timed on the example `lowpass`, or on the model file that an
argument names.
"""

import logging
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.runs.frequency.transfer import Transfer
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.simulation import simulate
from chaosieve.solvers.poles.deflation import DenseSystems, deflation_steps
from chaosieve.solvers.time.dense import dense_realisation
from chaosieve.solvers.time.transient import TimeSolver, transient
from chaosieve.study.model_file.model import load_model
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.project import EXAMPLES
from harness import print_machine, print_table, run_study, time_call


def load_system(model_file: Path) -> RandomSystem:
    """The system of a model file, which must have matrices."""
    system = load_model(model_file).system
    assert system is not None
    return system


# The paper's study, as in config.yaml. It has one input and one output.
SYSTEM = load_system(EXAMPLES / "mass_spring_damper.yaml")
BASIS = Basis.of_degree(SYSTEM.parameters, 3)  # 680 polynomials
GALERKIN = assemble(SYSTEM, BASIS)
POINTS = draw_points(SYSTEM.parameters, count=500, seed=0)  # (sample, parameter)
GRID = TimeGrid(end=500, points=1000)  # the output times
INPUT_OMEGA = 0.1  # the input is sin(INPUT_OMEGA t)
INPUTS = [Sinusoid(INPUT_OMEGA)]
NORM_OMEGAS = np.geomspace(1e-2, 1e2, 200)  # the angular frequencies of the norms' quadrature
MAX_TERMS = 100  # of orthogonal matching pursuit (OMP)

# Options of `solve_ivp`: the paper's, which are timed, and those of an untimed reference.
PAPERS_SOLVER = {"method": "RK45", "rtol": 1e-6, "atol": 1e-8}
REFERENCE_SOLVER = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}  # near rounding
REFERENCE_STRIDE = 50  # the reference is slow, so it solves one sample in so many

RESPONSE_RUNS = 10_000  # at random points
RESPONSE_OMEGAS = np.geomspace(60, 6e5, 200)  # about 10 Hz to 100 kHz, the band of `lowpass`

# SuperLU keeps a diagonal pivot down to this share of its column's largest, which limits fill-in.
PIVOT_THRESHOLD = 0.1
# The norm of the data that scikit-learn gets at each time. Its thresholds for stopping are
# absolute, and would end the pursuit of small data early.
SKLEARN_DATA_NORM = 1e6

# The largest differences at which two answers agree.
ALLOWED_FROM_RK45 = 1e-4  # absolute, of a sample; RK45's error dominates it
ALLOWED_FROM_LSIM = 1e-3  # absolute, of a sample; `lsim` joins the input's values by straight lines
ALLOWED_IN_SAMPLES = 1e-9  # absolute, from the reference solver
ALLOWED_IN_GALERKIN = 1e-8  # absolute, of a coefficient, from the reference solver
ALLOWED_IN_NORMS = 1e-7  # relative to each norm
ALLOWED_IN_ABSCISSA = 1e-6  # absolute
ALLOWED_IN_RESPONSES = 1e-4  # relative to each complex gain

# Timings of which the median counts. The peers that have none here are slow, and are timed once.
OUR_REPEATS = 5
GALERKIN_PEER_REPEATS = 3  # it is the fastest peer
WHOLE_RUN_REPEATS = 3  # of `chaosieve run`


@dataclass(frozen=True)
class Row:
    """One stage's time beside one peer's.

    Attributes:
        stage: Its title; empty for a further peer of the stage in the row above.
        our_seconds: chaosieve's time.
        peer: The peer's name.
        peer_seconds: Its time.
        difference: Of chaosieve's answer from the peer's or the reference's; None if not compared.
        allowed: The largest difference at which they agree.
    """

    stage: str
    our_seconds: float
    peer: str
    peer_seconds: float
    difference: float | None = None
    allowed: float = 0.0

    @property
    def agrees(self) -> bool:
        """Whether the difference, if there is one, is allowed. NaN is not."""
        return self.difference is None or self.difference <= self.allowed

    def cells(self) -> list[str]:
        """The row as it is printed."""
        speedup = self.peer_seconds / self.our_seconds
        return [
            self.stage,
            f"{self.our_seconds:.2f} s",
            self.peer,
            f"{self.peer_seconds:.1f} s",
            f"{speedup:.1f}x" if speedup < 100 else f"{speedup:.0f}x",
            "" if self.difference is None else f"{self.difference:.0e}",
        ]


class Ode(NamedTuple):
    """The dense matrices of x' = a x + b u, y = c x."""

    a: Array
    b: Array
    c: Array


def as_ode(system: LinearSystem) -> Ode:
    """The system with its equations multiplied by the inverse of E."""
    e = system.E.toarray()
    a = np.linalg.solve(e, system.A.toarray())
    b = np.linalg.solve(e, system.B)
    return Ode(a, b, system.C.toarray())


def states_by_solve_ivp(a: Array | Sparse, b: Array, solver: Mapping[str, object]) -> Array:
    """The states (state, time) of x' = a x + b u from rest, under the paper's input."""

    def derivative(time: float, x: Array) -> Array:
        return a @ x + b * np.sin(INPUT_OMEGA * time)

    return solve_ivp(derivative, (0, GRID.end), np.zeros(len(b)), t_eval=GRID.times, **solver).y


def simulate_samples() -> Array:
    """chaosieve's output (sample, time) at the paper's points."""
    return simulate(SYSTEM, POINTS, INPUTS, GRID, TimeSolver())[..., 0]


def compare_samples() -> list[Row]:
    """The rows for the samples' transients. The peers get each sample's ODE without being timed."""
    our_seconds, y = time_call(simulate_samples, OUR_REPEATS)
    odes = [as_ode(SYSTEM.at(point)) for point in POINTS]
    u = np.sin(INPUT_OMEGA * GRID.edges)

    def by_solve_ivp(ode: Ode, solver: Mapping[str, object]) -> Array:
        return ode.c[0] @ states_by_solve_ivp(ode.a, ode.b[:, 0], solver)

    def by_lsim(ode: Ode) -> Array:
        _, output, _ = signal.lsim((ode.a, ode.b, ode.c, 0), u, GRID.edges)
        return output[1:]  # without t = 0

    rk45_seconds, rk45_y = time_call(lambda: [by_solve_ivp(ode, PAPERS_SOLVER) for ode in odes])
    lsim_seconds, lsim_y = time_call(lambda: [by_lsim(ode) for ode in odes])
    reference_y = [by_solve_ivp(ode, REFERENCE_SOLVER) for ode in odes[::REFERENCE_STRIDE]]

    assert np.abs(y - rk45_y).max() < ALLOWED_FROM_RK45
    error = np.abs(y[::REFERENCE_STRIDE] - reference_y).max()
    from_lsim = np.abs(y - lsim_y).max()
    return [
        Row(
            "500 samples", our_seconds, "`solve_ivp` RK45", rk45_seconds, error, ALLOWED_IN_SAMPLES
        ),
        Row("", our_seconds, "`signal.lsim`", lsim_seconds, from_lsim, ALLOWED_FROM_LSIM),
    ]


def compare_galerkin_transient() -> list[Row]:
    """The row for the Galerkin system's transient. The peer's inversion of E is not timed."""
    our_seconds, coefficients = time_call(
        lambda: transient(GALERKIN, INPUTS, GRID, TimeSolver()), OUR_REPEATS
    )
    inverse = inv(sparse.csc_array(GALERKIN.E))
    a = sparse.csr_array(inverse @ GALERKIN.A)
    b = inverse @ GALERKIN.B[:, 0]
    peer_seconds, _ = time_call(
        lambda: GALERKIN.C @ states_by_solve_ivp(a, b, PAPERS_SOLVER), GALERKIN_PEER_REPEATS
    )
    reference = GALERKIN.C @ states_by_solve_ivp(a, b, REFERENCE_SOLVER)
    error = np.abs(coefficients.T - reference).max()
    peer = "RK45, sparse inverse of E given"
    return [Row("Galerkin transient", our_seconds, peer, peer_seconds, error, ALLOWED_IN_GALERKIN)]


def h2_norms(response: Array) -> Array:
    """Each polynomial's H2 norm, from the transfer function (frequency, basis) at `NORM_OMEGAS`.

    The rule is the paper's: a rectangle up to the first frequency, and trapezoids from there.
    """
    squares = np.abs(response) ** 2
    integrals = NORM_OMEGAS[0] * squares[0] + np.trapezoid(squares, NORM_OMEGAS, axis=0)
    return np.sqrt(integrals / np.pi)


def compare_norms() -> list[Row]:
    """The rows for the H2 norms. The peers are timed on the Galerkin transfer function alone."""
    rule = NormRule("h2", "trapezoid", NORM_OMEGAS[0], NORM_OMEGAS[-1], len(NORM_OMEGAS))
    our_seconds, norms = time_call(
        lambda: HardyNorms(SYSTEM, ["y"], rule)(BASIS).values[0], OUR_REPEATS
    )
    e, a, c = (sparse.csc_matrix(matrix) for matrix in (GALERKIN.E, GALERKIN.A, GALERKIN.C))

    def by_lu(omega: float) -> Array:
        factors = splu(1j * omega * e - a, "MMD_AT_PLUS_A", diag_pivot_thresh=PIVOT_THRESHOLD)
        return c @ factors.solve(GALERKIN.B[:, 0] + 0j)

    def row(stage: str, peer: str, peer_seconds: float, response: Array) -> Row:
        difference = np.abs(norms / h2_norms(response) - 1).max()
        return Row(stage, our_seconds, peer, peer_seconds, difference, ALLOWED_IN_NORMS)

    set_log_levels({"pymor": "ERROR"})
    model = LTIModel.from_matrices(a, GALERKIN.B, c, E=e)
    pymor_seconds, pymor_response = time_call(
        lambda: model.transfer_function.freq_resp(NORM_OMEGAS)[..., 0]
    )
    lu_seconds, lu_response = time_call(lambda: np.array([by_lu(omega) for omega in NORM_OMEGAS]))
    return [
        row("norms, 200 frequencies", "pyMOR `freq_resp`", pymor_seconds, pymor_response),
        row("", "`splu`, best ordering", lu_seconds, lu_response),
    ]


def compare_omp() -> list[Row]:
    """The row for OMP at every time, beside the faster of scikit-learn's two modes.

    The difference is the share of the steps at which the two select different polynomials.
    """
    y = simulate_samples()
    our_seconds, fit = time_call(lambda: omp.fit(Problem(BASIS, POINTS, y, MAX_TERMS)), OUR_REPEATS)
    columns = Vandermonde(BASIS, POINTS).columns().T
    columns /= np.linalg.norm(columns, axis=0)  # scikit-learn takes them to be unit vectors
    scaled_y = SKLEARN_DATA_NORM * y / np.linalg.norm(y, axis=0)

    def time_peer(uses_gram_matrix: bool) -> tuple[float, Array]:
        """Its seconds, and its coefficients after each step, with shape (basis, time, step)."""
        return time_call(
            lambda: orthogonal_mp(
                columns,
                scaled_y,
                n_nonzero_coefs=MAX_TERMS,
                precompute=uses_gram_matrix,
                return_path=True,
            )
        )

    peer_seconds, path = min(time_peer(True), time_peer(False), key=lambda timing: timing[0])
    # The earlier a polynomial is selected, the more steps have a coefficient for it.
    steps_in_use = np.count_nonzero(path, axis=2)
    peer_order = np.argsort(-steps_in_use, axis=0, kind="stable")[:MAX_TERMS].T
    difference = np.mean(peer_order != fit.order)
    peer = "scikit-learn `orthogonal_mp`"
    return [Row("OMP path, 1000 times", our_seconds, peer, peer_seconds, difference, allowed=0)]


def compare_abscissa() -> list[Row]:
    """The row for the largest real part of the Galerkin system's poles."""
    our_seconds, abscissa = time_call(lambda: stable_abscissa(SYSTEM, BASIS).value, OUR_REPEATS)
    a = splu(sparse.csc_array(GALERKIN.E)).solve(GALERKIN.A.toarray())
    peer_seconds, poles = time_call(lambda: linalg.eigvals(a))
    difference = abs(abscissa - poles.real.max())
    stage = "spectral abscissa"
    peer = "dense eigenvalues"
    return [Row(stage, our_seconds, peer, peer_seconds, difference, ALLOWED_IN_ABSCISSA)]


def state_space_matrices(system: RandomSystem, points: Array) -> list[tuple[Array, ...]]:
    """For each point the matrices (A, B, C, D) of an ODE, with a DAE's constraints eliminated."""
    balanced = balance(system)
    samples = [DenseSystems.of(balanced.at(point)) for point in points]  # each a batch of one
    steps = deflation_steps(samples[0].E[0], samples[0].A[0])
    odes = [dense_realisation(sample, steps, TimeGrid(1, 1))[0] for sample in samples]
    return [(ode.F[0], ode.G[0], ode.C[0], ode.D[0, ..., 0]) for ode in odes]


def compare_frequency_responses(model_file: Path) -> list[Row]:
    """The row for the gains of a model with one input and one output, at many random points.

    chaosieve starts from the model, while the peer gets each sample's ODE without being timed.
    """
    system = load_system(model_file)
    points = draw_points(system.parameters, RESPONSE_RUNS, seed=0)

    def by_chaosieve() -> Array:
        batches = Transfer(system, [0], RESPONSE_OMEGAS).batches(points)
        return np.concatenate([batch.values for batch in batches])

    def by_python_control(matrices: tuple[Array, ...]) -> Array:
        return control.frequency_response(control.ss(*matrices), RESPONSE_OMEGAS).complex

    our_seconds, gains = time_call(by_chaosieve, OUR_REPEATS)
    odes = state_space_matrices(system, points)
    peer_seconds, peer_gains = time_call(lambda: [by_python_control(ode) for ode in odes])
    difference = np.abs(gains[:, :, 0, 0] / peer_gains - 1).max()
    stage = "10,000 frequency responses"
    peer = "python-control"
    return [Row(stage, our_seconds, peer, peer_seconds, difference, ALLOWED_IN_RESPONSES)]


def compare_whole_run(main_stages: Sequence[Sequence[Row]]) -> Row:
    """The row for the paper's whole study, beside the sum of each main stage's first peer."""
    seconds = []
    for _ in range(WHOLE_RUN_REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            seconds.append(run_study(Path(folder), "paper").seconds)
    peer_seconds = sum(rows[0].peer_seconds for rows in main_stages)
    return Row("`chaosieve run`", float(np.median(seconds)), "the first four peers", peer_seconds)


def main(arguments: Sequence[str]) -> int:
    """Print the table of all stages, and give the exit code."""
    response_model = Path(arguments[0]) if arguments else EXAMPLES / "lowpass_model.yaml"
    warnings.simplefilter("ignore", sparse.SparseEfficiencyWarning)
    # The norms would warn that the paper's grid of frequencies is coarse.
    logging.getLogger("chaosieve").setLevel(logging.ERROR)
    print_machine()
    main_stages = [compare_samples(), compare_galerkin_transient(), compare_norms(), compare_omp()]
    rows = [row for stage in main_stages for row in stage]
    rows += compare_abscissa()
    rows += compare_frequency_responses(response_model)
    rows.append(compare_whole_run(main_stages))
    header = ["Stage", "chaosieve", "Peer", "Peer's time", "Ratio", "Difference"]
    print_table(header, [row.cells() for row in rows])
    return 0 if all(row.agrees for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
