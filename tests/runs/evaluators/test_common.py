"""The checks that every evaluator must pass, on a rod whose temperature has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from chaosieve.model.expressions.parser import parse
from chaosieve.model.expressions.tree import Name
from chaosieve.model.laws.distributions import Uniform
from chaosieve.model.polynomials.basis import Basis, Vandermonde
from chaosieve.model.signals.piecewise_linear import UNIT_STEP
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.evaluators.black_box import CurveEvaluator
from chaosieve.runs.evaluators.function import function_evaluator
from chaosieve.runs.evaluators.interface import Status, evaluate_many
from chaosieve.runs.evaluators.large_system import LargeEvaluator
from chaosieve.runs.evaluators.quantity import Formula, Group, Quantity, Side
from chaosieve.runs.evaluators.reduced import Reducer
from chaosieve.runs.evaluators.subject import Subject
from chaosieve.runs.evaluators.system import DenseEvaluator
from chaosieve.runs.sampling.designs import draw_points

CELLS = 70
END = 2.0
PARAMETERS = {"k": Uniform(800, 1200), "q": Uniform(-1, 1)}
POINTS = draw_points(PARAMETERS, 6, 1)
QUANTITIES = [
    Quantity("final"),
    Quantity("value", output=1, at=0.4321),
    Quantity("max", between=(0.1, 0.9)),
    Quantity("min", output=1, between=(0.25, 2.0)),
    Quantity("mean", output=1),
    Quantity("rms", output=1, between=(0.5, 1.5)),
]
WITH_MATRICES = ["dense", "large", "reduced"]


def temperatures(points, times):
    """Of x' = (k L + q) x + 1 in two cells, by its sine modes: shape (sample, time, output)."""
    angles = np.pi * np.arange(1, CELLS + 1) / (CELLS + 1)
    shapes = np.sqrt(2 / (CELLS + 1)) * np.sin(np.outer(np.arange(1, CELLS + 1), angles))
    rates = (4 * points[:, :1] * np.sin(angles / 2) ** 2 - points[:, 1:])[:, None]
    return -np.expm1(-rates * times[:, None]) / rates @ (shapes[[9, 34]] * shapes.sum(axis=0)).T


def expected(points):
    def average(function, start, stop):
        nodes, weights = np.polynomial.legendre.leggauss(200)
        y = temperatures(points, start + (stop - start) * (nodes + 1) / 2)[:, :, 1]
        return function(y) @ weights / 2

    y = temperatures(points, np.array([END, 0.4321, 0.9, 0.25]))
    averages = average(np.positive, 0, END), np.sqrt(average(np.square, 0.5, 1.5))
    return np.column_stack([y[:, 0, 0], y[:, 1, 1], y[:, 2, 0], y[:, 3, 1], *averages])


def subject(quantities=QUANTITIES):
    identity, constant = sparse.eye_array(CELLS, format="csr"), ParametricMatrix.constant
    laplacian = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=identity.shape)
    terms = [((Name("k"),), laplacian), ((Name("q"),), identity)]
    a = ParametricMatrix.from_terms(identity.shape, terms)
    ports = constant(np.ones((CELLS, 1))), constant(identity[[9, 34]]), constant(np.zeros((2, 1)))
    system = RandomSystem(PARAMETERS, constant(identity), a, *ports)
    return Subject(system, [UNIT_STEP], END, quantities)


def reduced(quantities=QUANTITIES):
    reducer = Reducer(subject(quantities))
    reducer.learn(draw_points(PARAMETERS, 4, 2))
    return list(reducer.candidates())[-1]


def surrogate():
    times, basis = TimeGrid(END, 1000).times, Basis.of_degree(PARAMETERS, 8)
    points = draw_points(PARAMETERS, 128, 3, "sobol")
    y = temperatures(points, times).reshape(len(points), -1)
    coefficients = np.linalg.lstsq(Vandermonde(basis, points).columns().T, y)[0].reshape(
        -1, 1000, 2
    )
    return CurveEvaluator(
        "surrogate", 1e-5, lambda points: Vandermonde(basis, points).multiply(coefficients), times
    )


def function():
    def run_at(times):
        return lambda points: temperatures(points, times)

    times = TimeGrid(END, 5).times
    return function_evaluator(run_at(times), times, run_at, POINTS, QUANTITIES)


MAKERS = {
    "dense": lambda: DenseEvaluator(subject()),
    "large": lambda: LargeEvaluator(subject()),
    "reduced": reduced,
    "surrogate": surrogate,
    "function": function,
}


@pytest.fixture(scope="module", params=MAKERS)
def evaluator(request):
    return MAKERS[request.param]()


def test_it_gives_the_closed_form(evaluator):
    found = evaluator.evaluate(POINTS, QUANTITIES)
    np.testing.assert_allclose(found.values, expected(POINTS), rtol=2e-5)
    assert (found.status == Status.FINE).all()
    assert ((found.errors >= 0) & (found.errors < 1e-4 * found.values)).all()


def test_a_value_depends_on_no_other_run_or_quantity(evaluator):
    together = evaluator.evaluate(POINTS, QUANTITIES).values
    alone = evaluator.evaluate(POINTS[[4]], QUANTITIES[3:1:-1]).values
    np.testing.assert_allclose(alone[0], together[4, 3:1:-1], rtol=1e-6)


def test_it_takes_the_worst_of_a_group(evaluator):
    y = temperatures(POINTS, np.array([END]))[:, 0]
    middle = y.mean()
    groups = [Group((0, 1), side, (middle - 1, middle + 1)) for side in Side if side != Side.EACH]
    found = evaluator.evaluate(POINTS, [Quantity("final", group=group) for group in groups])
    outermost = np.where(y.mean(axis=1) > middle, y.max(axis=1), y.min(axis=1))
    np.testing.assert_allclose(found.values.T, [y.max(axis=1), y.min(axis=1), outermost], rtol=2e-5)


def test_a_formula_reads_quantities_parameters_and_formulas(evaluator):
    def formula(text, **quantities):
        expression = parse(text, [*quantities, "q"], {})
        return Quantity("formula", formula=Formula(expression, (*quantities.items(),), (("q", 1),)))

    root = formula("sqrt(q) * final", final=QUANTITIES[0])
    found = evaluator.evaluate(
        POINTS, [formula("root^0 + mean", root=root, mean=QUANTITIES[4]), root]
    )
    is_real = POINTS[:, 1] > 0
    assert 0 < is_real.sum() < len(POINTS)
    assert (np.where(is_real, Status.FINE, Status.MISSING) == found.status.T).all()
    exact = expected(POINTS[is_real])
    by_hand = [1 + exact[:, 4], np.sqrt(POINTS[is_real, 1]) * exact[:, 0]]
    np.testing.assert_allclose(found.values[is_real].T, by_hand, rtol=2e-5)
    errors = evaluator.evaluate(POINTS[is_real], QUANTITIES[4:5]).errors[:, 0]
    np.testing.assert_allclose(found.errors[is_real, 0], errors, atol=1e-15)


@pytest.mark.parametrize("kind", WITH_MATRICES)
def test_it_gives_static_and_random_values_and_sees_instability(kind):
    quantities = [Quantity("static", output=1, levels=(3.0,)), Quantity("random_rms", psd=2.0)]
    if kind == "reduced":
        evaluator = reduced(quantities)
    else:
        evaluator = (DenseEvaluator if kind == "dense" else LargeEvaluator)(subject(quantities))
    found = evaluator.evaluate(POINTS[:2], quantities)
    # By Parseval, white noise gives half its density times the impulse response's squared norm.
    times = np.append(0, np.geomspace(1e-7, 40, 20_000))
    y = temperatures(POINTS[:2], times)
    energy = (np.diff(y[:, :, 0]) ** 2 / np.diff(times)).sum(axis=1)
    np.testing.assert_allclose(found.values.T, [3 * y[:, -1, 1], np.sqrt(energy)], rtol=2e-5)
    assert evaluator.evaluate(np.array([[1000, 2.0]]), quantities[:1]).status == Status.UNSTABLE


def test_it_states_its_source_and_work_and_takes_no_points(evaluator):
    assert evaluator.source in ("full", "reduced", "surrogate") and 0 < evaluator.work < 1
    assert evaluate_many(evaluator, POINTS[:0], QUANTITIES).values.shape == (0, len(QUANTITIES))


@pytest.mark.parametrize("kind", WITH_MATRICES)
def test_an_unstable_run_has_no_values_and_spoils_no_other(kind):
    critical = 4000 * np.sin(np.pi / 2 / (CELLS + 1)) ** 2
    points = np.array([[1000, 0.999 * critical], [1000, 1.001 * critical], [1000, 0]])
    found = MAKERS[kind]().evaluate(points, QUANTITIES)
    assert found.runs_with_status(Status.UNSTABLE).tolist() == [False, True, False]
    assert np.isnan(found.values[1]).all()
    np.testing.assert_allclose(found.values[::2], expected(points[::2]), rtol=2e-5)


def test_a_reducer_learns_nothing_from_an_input_that_reaches_no_state():
    rod = subject().system
    silent = replace(rod, B=ParametricMatrix.constant(np.zeros((CELLS, 1))))
    reducer = Reducer(Subject(silent, [], None, [Quantity("peak_gain")]))
    reducer.learn(POINTS[:1])
    assert not list(reducer.candidates())
