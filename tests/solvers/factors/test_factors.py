"""The checks that every kind of factors must pass, on the Laplacian of a cube."""

import logging

import numpy as np
import pytest
from scipy import sparse

from chaosieve.solvers.factors import sparse_lu
from chaosieve.solvers.factors.sparse_lu import Factors, SingularMatrixError
from chaosieve.solvers.factors.superlu import SuperLU
from chaosieve.solvers.factors.supernodal import Supernodal

SIDE = 6
LINE = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
CUBE = sparse.csr_array(sparse.kronsum(sparse.kronsum(LINE, LINE), LINE))
IDENTITY = sparse.eye_array(SIDE**3, format="csr")
OF_A_LINE = 2 - 2 * np.cos(np.pi * np.arange(1, SIDE + 1) / (SIDE + 1))
EIGENVALUES = np.add.outer(np.add.outer(OF_A_LINE, OF_A_LINE), OF_A_LINE).ravel()
UNITS = sparse.diags_array(10 ** np.random.default_rng(0).uniform(-6, 6, SIDE**3))
MATRICES = {
    "definite": CUBE,
    "indefinite": CUBE - 1.7 * IDENTITY,
    "complex": CUBE + (0.1j - 1.7) * IDENTITY,
    "unsymmetric": CUBE + 0.5 * sparse.triu(CUBE, 1),
}
BACKENDS = {"SuperLU": lambda matrix, _: SuperLU(matrix, diagonal_pivots=True), "rslab": Supernodal}


@pytest.fixture
def always_supernodal(monkeypatch):
    monkeypatch.setattr(sparse_lu, "_SUPERNODAL_FROM", 0)


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("backend", BACKENDS)
def test_it_solves_as_dense_algebra_does(backend, kind):
    matrix = sparse.csr_array(MATRICES[kind])
    factors = BACKENDS[backend](matrix, kind != "unsymmetric")
    dense = matrix.toarray()
    loads = np.random.default_rng(1).standard_normal((len(dense), 3)).astype(matrix.dtype)
    for rhs in (loads, loads[:, 0], loads[:, :1]):
        np.testing.assert_allclose(factors.solve(rhs), np.linalg.solve(dense, rhs), atol=1e-9)
        transposed = factors.solve(rhs, transposed=True)
        np.testing.assert_allclose(transposed, np.linalg.solve(dense.T, rhs), atol=1e-9)
    if kind != "complex":
        assert factors.determinant_sign == np.linalg.slogdet(dense)[0]


@pytest.mark.parametrize("level", [0.0, 0.9, 1.7, 5.1])
@pytest.mark.parametrize("backend", BACKENDS)
def test_it_counts_the_eigenvalues_below_a_level_in_any_units(backend, level):
    matrix = sparse.csr_array(UNITS @ (CUBE - level * IDENTITY) @ UNITS)
    assert BACKENDS[backend](matrix, True).negative_eigenvalues == np.sum(level > EIGENVALUES)


@pytest.mark.parametrize(("error", "falls_back"), [(1e-7, False), (0.5, True)])
def test_an_inexact_solve_is_refined_or_left_to_superlu(
    error, falls_back, always_supernodal, monkeypatch, caplog
):
    exact = Supernodal.solve
    monkeypatch.setattr(Supernodal, "solve", lambda *arguments: (1 + error) * exact(*arguments))
    solution = np.arange(1.0, SIDE**3 + 1)
    with caplog.at_level(logging.INFO):
        np.testing.assert_allclose(Factors(CUBE)(CUBE @ solution), solution, rtol=1e-11)
    assert ("SuperLU" in caplog.text) == falls_back


def test_a_singular_matrix_is_refused(always_supernodal):
    with pytest.raises(SingularMatrixError):
        Factors(sparse.block_diag([CUBE, np.ones((2, 2))], format="csr"))
