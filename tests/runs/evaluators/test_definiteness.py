"""The tests of semidefiniteness for many weights, against dense eigenvalues."""

import numpy as np
import pytest

from chaosieve.model.expressions.tree import Name
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.runs.evaluators.definiteness import Definiteness

SIZE = 6


def random_terms(rng, indefinite):
    """A constant definite term, two semidefinite ones of either sign, and some indefinite ones."""
    factors = rng.standard_normal((3, SIZE, SIZE))
    others = rng.standard_normal((indefinite, SIZE, SIZE))
    definite = [factors[0] @ factors[0].T + 3 * np.eye(SIZE)]
    semidefinite = [
        sign * f[:, :2] @ f[:, :2].T for sign, f in zip((1, -1), factors[1:], strict=True)
    ]
    terms = np.array([*definite, *semidefinite, *(others + others.mT)])
    keys = [(), *((Name(f"p{i}"),) for i in range(len(terms) - 1))]
    return terms, ParametricMatrix.from_terms((SIZE, SIZE), zip(keys, terms, strict=True))


def weights_within(rng, reach, count, terms):
    return np.column_stack([np.ones(count), rng.uniform(-reach, reach, (count, len(terms) - 1))])


@pytest.mark.parametrize("indefinite", [0, 1, 3])
def test_every_answer_is_that_of_the_eigenvalues(indefinite):
    rng = np.random.default_rng(indefinite)
    terms, matrix = random_terms(rng, indefinite)
    test = Definiteness(matrix)
    answers = []
    for reach in (0.02, 0.1, 0.7):  # later batches meet what the earlier ones have proved
        weights = weights_within(rng, reach, 60, terms)
        answers += list(np.linalg.eigvalsh(np.tensordot(weights, terms, 1))[:, 0] >= 0)
        assert list(test.holds(weights)) == answers[-60:]
    assert any(answers) and not all(answers)


def test_a_few_factorisations_prove_a_whole_range_with_indefinite_terms():
    rng = np.random.default_rng(0)
    terms, matrix = random_terms(rng, 3)
    test = Definiteness(matrix)
    for _ in range(5):
        assert test.holds(weights_within(rng, 0.02, 1000, terms)).all()
    assert test.tests == 6
