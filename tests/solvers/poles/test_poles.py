import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from chaosieve.model.systems.balancing import balance
from chaosieve.model.systems.linear import LinearSystem
from chaosieve.solvers.factors.sparse_lu import Factors, is_singular
from chaosieve.solvers.poles.nominal import stable_spectrum
from chaosieve.solvers.poles.spectrum import spectrum, unstable_poles
from chaosieve.support.errors import ModelError
from helpers import linear, uniform
from meshes import cantilever, plate_matrices


def test_a_dae_keeps_only_its_finite_poles(circuit):
    rs, rl, l1, l2, c1, c2 = (law.nominal for law in circuit.parameters.values())
    series, shunt = np.poly1d([l1 * c1, rs * c1, 1]), np.poly1d([l2 * c2, l2 / rl, 1])
    exact = (series * shunt + np.poly1d([l2 * c1, 0, 0])).roots
    found = spectrum(balance(circuit).nominal)
    assert found.is_dae
    np.testing.assert_allclose(
        sorted(found.poles, key=np.imag), sorted(exact, key=np.imag), rtol=1e-9
    )


def test_a_singular_pencil_is_named():
    with pytest.raises(ModelError, match="pencil sE - A is singular"):
        spectrum(linear([[1, 1], [2, 2]], [[-1, 3], [-2, 6]], [[1], [0]], [[1, 0]]))


@pytest.mark.parametrize("a", [[["k"]], [[0, 1], ["-k", 0]], [["-k", "k"], ["k", "-k"]]])
def test_growing_undamped_and_drifting_systems_are_named(model_from, a):
    system = {"A": a, "B": [1] * len(a), "C": [1] * len(a)}
    with pytest.raises(ModelError, match="undamped mode" if len(a) > 1 else "is unstable"):
        stable_spectrum(
            balance(model_from({"parameters": {"k": uniform(2.7)}, "system": system}).system)
        )


@pytest.mark.parametrize("planted", [-1.0, 3e4])
def test_the_sparse_search_finds_the_slowest_pole_and_a_distant_unstable_one(planted):
    n = 3000
    rod = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * 1e5
    a = sparse.block_diag([rod, sparse.csr_array([[planted]])], format="csr")
    found = spectrum(LinearSystem(sparse.eye_array(n + 1, format="csr"), a, None, None, None))
    assert found.slowest == pytest.approx(4e5 * np.sin(np.pi / 2 / (n + 1)) ** 2)
    assert np.unique(unstable_poles(found.poles).real.round()).tolist() == [planted] * (planted > 0)


def test_the_sparse_search_finds_the_pole_at_zero_of_an_insulated_rod():
    n = 200
    rod = np.eye(n, k=1) + np.eye(n, k=-1)
    rod -= np.diag(rod.sum(axis=1))
    found = spectrum(linear(np.eye(n), rod, np.eye(n, 1), np.eye(1, n)), dense_up_to=0)
    assert found.is_marginal and found.poles.real.max() == 0
    assert found.slowest == pytest.approx(4 * np.sin(np.pi / 2 / n) ** 2)


@pytest.mark.parametrize(("nx", "ny"), [(40, 4), (300, 30)])
def test_a_fine_mesh_is_ill_conditioned_but_not_singular(nx, ny):
    found = stable_spectrum(balance(cantilever(nx, ny)))
    bending = 1.8751**2 * np.sqrt(2.1e11 * 0.1**2 / 12 / 7850)  # Euler and Bernoulli's beam
    assert not found.is_dae and found.slowest == pytest.approx(bending, rel=0.02)


@pytest.mark.parametrize(("nx", "ny"), [(10, 2), (100, 10)])
def test_a_structure_without_supports_is_refused(nx, ny):
    with pytest.raises(ModelError, match="integrator or an undamped mode"):
        stable_spectrum(balance(cantilever(nx, ny, clamped=False)))


@given(st.integers(0, 1000), st.booleans())
def test_singularity_depends_on_neither_scales_nor_order(seed, clamped):
    rng, matrix = np.random.default_rng(seed), plate_matrices(20, 3, clamped)[1]
    rows, columns = (sparse.diags_array(10 ** rng.uniform(-12, 12, matrix.shape[0])) for _ in "rc")
    shuffled = (rows @ matrix @ columns)[rng.permutation(matrix.shape[0])]
    assert is_singular(shuffled) != clamped


@given(st.integers(0, 1000))
def test_the_sign_of_a_determinant(seed):
    matrix = np.random.default_rng(seed).standard_normal((7, 7)) * (1 - np.eye(7))
    assert Factors(sparse.csr_array(matrix)).determinant_sign == np.sign(np.linalg.det(matrix))


def test_poles_twenty_decades_apart_are_all_found():
    a = [[-1e-3, 0, 0], [1, -1e17, 0], [0, 1, -1e6]]
    found = spectrum(linear(np.eye(3), a, np.ones((3, 1)), np.ones((1, 3))))
    np.testing.assert_allclose(np.sort(found.poles.real), [-1e17, -1e6, -1e-3], rtol=1e-9)
