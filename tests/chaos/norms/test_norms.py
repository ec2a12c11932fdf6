import logging

import numpy as np
import pytest
from scipy import io, linalg, optimize

from chaosieve.chaos.galerkin.assembly import assemble
from chaosieve.chaos.galerkin.transient import galerkin_coefficients
from chaosieve.chaos.norms.growth import grow_basis
from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.chaos.norms.ranking import error_bounds, ranking
from chaosieve.model.polynomials.basis import Basis
from chaosieve.model.signals.sinusoid import Sinusoid
from chaosieve.model.signals.time_grid import TimeGrid
from chaosieve.solvers.time.transient import TimeSolver
from chaosieve.support.errors import ModelError
from helpers import OSCILLATOR, assert_near, reference, slicot, uniform


def norms_of(system, degree, direct=False, **rule):
    outputs = [f"y{i}" for i in range(system.C.shape[0])]
    return HardyNorms(system, outputs, NormRule(**rule))(
        Basis.of_degree(system.parameters, degree), direct
    )


def explicit(system, degree):
    galerkin = assemble(system, Basis.of_degree(system.parameters, degree))
    inverse = linalg.inv(galerkin.E.toarray())
    return inverse @ galerkin.A.toarray(), inverse @ galerkin.B, galerkin.C.toarray(), galerkin.D


@pytest.mark.parametrize("damping", [30, 1.5, 1e-3])
def test_h2_norms_match_the_lyapunov_solution(model_from, damping):
    ports = {"B": [[0, 1], [1, "m"]], "C": [[1, 0], ["k", 2]]}
    document = {
        "parameters": OSCILLATOR["parameters"] | {"d": uniform(damping)},
        "system": OSCILLATOR["system"] | ports,
    }
    system = model_from(document).system
    a, b, c, _ = explicit(system, 2)
    squares = np.diag(c @ linalg.solve_continuous_lyapunov(a, -b @ b.T) @ c.T).reshape(2, -1)
    for found, exact in zip(norms_of(system, 2).values, squares, strict=True):
        # The Gramian holds squares, so its rounding swamps norms below 1e-6 of the largest.
        np.testing.assert_allclose(found**2, exact, rtol=2e-4, atol=1e-12 * exact.max())


@pytest.mark.parametrize("feedthrough", [0, "0.05 * m"])
def test_hinf_peaks_are_located(model_from, feedthrough):
    parameters = OSCILLATOR["parameters"] | {"d": uniform(0.05)}
    system = model_from(
        {"parameters": parameters, "system": OSCILLATOR["system"] | {"D": feedthrough}}
    ).system
    a, b, c, d = explicit(system, 2)
    poles, modes = linalg.eig(a)
    residues = c @ modes * linalg.solve(modes, b[:, 0])
    found, omega = norms_of(system, 2, kind="hinf"), np.linspace(3, 5, 4001)
    for residue, direct, norm, place in zip(
        residues, d[:, 0], found.values[0], found.peak_frequency[0], strict=True
    ):

        def gain(w, residue=residue, direct=direct):
            return abs(1 / np.subtract.outer(1j * w, poles) @ residue + direct)

        start = omega[gain(omega).argmax()]
        peak = optimize.minimize_scalar(lambda w: -gain(w), (start - 5e-4, start, start + 5e-4))
        assert (norm, gain(place)) == pytest.approx((-peak.fun, -peak.fun), rel=1e-4)


@pytest.mark.parametrize(("damping", "coupling"), [(2e-5, 1e-4), (1e-7, 1e-6), (1e-8, 3e-5)])
def test_a_weak_resonance_away_from_the_nominal_one_is_found(model_from, damping, coupling):
    matrices = {"A": [["-k", 0, 0], [0, 0, 1], [0, "-k", -damping]], "B": [1, 0, coupling]}
    document = {"parameters": {"k": uniform(1, 0.2)}, "system": matrices | {"C": [1, 1, 0]}}
    system = model_from(document).system
    # At degree 1 the two components are half the sum and the difference at the Gauss nodes.
    k = 1 + 0.2 / 3**0.5 * np.array([[-1], [1]])
    s = 1j * (np.sqrt(k) + damping * np.linspace(-3, 3, 6001)).ravel()
    low, high = 1 / (s + k) + coupling / (s**2 + damping * s + k)
    peaks = np.abs([low + high, low - high]).max(axis=1) / 2
    np.testing.assert_allclose(norms_of(system, 1, kind="hinf").values[0], peaks, rtol=1e-4)
    a, b, c, _ = explicit(system, 1)
    squares = np.diag(c @ linalg.solve_continuous_lyapunov(a, -b @ b.T) @ c.T)
    np.testing.assert_allclose(norms_of(system, 1).values[0] ** 2, squares, rtol=2e-4)


def test_adaptive_quadrature_matches_the_converged_reference(chain):
    exact = reference("norms")["h2_converged"]
    np.testing.assert_allclose(norms_of(chain, 3).values[0], exact, rtol=2e-4)


def test_gmres_matches_an_lu_decomposition_at_each_frequency(chain):
    rule = {"quadrature": "trapezoid", "omega_min": 1e-2, "omega_max": 1e2, "points": 60}
    np.testing.assert_allclose(
        norms_of(chain, 2, **rule).values, norms_of(chain, 2, True, **rule).values, rtol=1e-8
    )


def test_gmres_falls_back_on_a_nearly_undamped_system(model_from, caplog):
    parameters = {name: uniform(1, 0.3) for name in ("m", "k1", "k2", "k3")}
    mechanical = {
        "mass": "m",
        "damping": 1e-6,
        "stiffness": "k1 + k2 / 2 + k3 / 3",
        "input": 1,
        "output": 1,
    }
    system = model_from({"parameters": parameters, "mechanical": mechanical}).system
    rule = {"quadrature": "trapezoid", "omega_min": 1.2, "omega_max": 1.5, "points": 4}
    with caplog.at_level(logging.INFO):
        fast = norms_of(system, 9, **rule).values
    assert "falling back to the direct solver" in caplog.text
    assert_near(fast, norms_of(system, 9, True, **rule).values, 1e-9)


@pytest.mark.parametrize(
    ("band", "points", "fault"),
    [
        ((1e-2, 1e3), 30, "coarse"),
        ((1e-2, 4), 3000, "narrow"),
        ((50, 1e3), 300, "narrow"),
        ((1e-2, 1e3), 2000, None),
    ],
)
def test_a_poor_grid_is_called_so(oscillator, caplog, band, points, fault):
    norms_of(
        oscillator, 1, quadrature="trapezoid", omega_min=band[0], omega_max=band[1], points=points
    )
    assert f"too {fault}" in caplog.text if fault else not caplog.text


def test_the_bound_bounds_the_transient_error(oscillator):
    basis, grid, signal = Basis.of_degree(oscillator.parameters, 3), TimeGrid(8, 400), Sinusoid(3.9)
    norms = norms_of(oscillator, 3).values[0]
    w = galerkin_coefficients(oscillator, basis, [signal], grid, TimeSolver())[ranking(norms), :, 0]
    errors = np.array([np.linalg.norm(w[q:], axis=0).max() for q in range(1, len(basis))])
    ratios = errors / (error_bounds(norms)[:-1] * signal.norm(grid))
    assert ratios.min() > 0.1 and ratios.max() <= 1


def test_ties_and_noise_keep_the_order_of_the_basis():
    assert ranking(np.array([1, 2, 2 + 1e-12, 1e-18, 1e-16, 3])).tolist() == [5, 1, 2, 0, 3, 4]


DIFFERENTIATOR = {
    "E": [[0, 0, 0], ["k", 0, 0], [0, 0, 1]],
    "A": [[-1, 0, 0], [0, 1, 0], [1, 0, -1]],
    "B": [1, 0, 0],
}


@pytest.mark.parametrize(
    ("output", "h2", "hinf"),
    [
        ([0, 0, 1], 0.5**0.5, 1),
        ([1, 0, 0], "norms.kind: hinf", 1),
        ([1e-9, 0, 1], "norms.kind: hinf", 1),
        ([0, 1, 0], "improper", "improper"),
    ],
)
def test_a_dae_has_the_norms_that_its_polynomial_part_allows(model_from, output, h2, hinf):
    system = model_from(
        {"parameters": {"k": uniform(1)}, "system": DIFFERENTIATOR | {"C": output}}
    ).system
    for kind, expected in (("h2", h2), ("hinf", hinf)):
        if isinstance(expected, str):
            with pytest.raises(ModelError, match=expected):
                norms_of(system, 2, kind=kind)
        else:
            assert norms_of(system, 2, kind=kind).values[0, 0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["building", "pde"])
def test_slicot_norms_meet_the_gauss_legendre_identity(model_from, name):
    path = str(slicot(name))
    matrices = {key: {"file": path, "variable": key} for key in "ABC"}
    matrices["A"]["factor"] = "a"
    system = model_from({"parameters": {"a": uniform(1, 0.2)}, "system": matrices}).system
    stored = io.loadmat(path)
    h2_squared = ((stored["C"].astype(float) @ stored["S"].T.toarray()) ** 2).sum()
    nodes, weights = np.polynomial.legendre.leggauss(4)
    exact = h2_squared * np.sum(weights / 2 / (1 + 0.2 * nodes))
    assert np.sum(norms_of(system, 3).values ** 2) == pytest.approx(exact, rel=1e-4)


def test_the_slicot_circuit_is_improper(model_from):
    term = {"file": str(slicot("mna1"))}
    matrices = {key: term | {"variable": key} for key in "EAB"} | {
        "C": term | {"variable": "B", "transpose": True}
    }
    matrices["E"]["factor"] = "a"
    with pytest.raises(ModelError, match="improper"):
        norms_of(model_from({"parameters": {"a": uniform(1)}, "system": matrices}).system, 1)


def test_growth_finds_the_largest_norms_of_a_far_larger_basis(oscillator):
    norms = HardyNorms(oscillator, ["y"], NormRule(tolerance=1e-2))
    grown, _ = grow_basis(oscillator.parameters, norms.rough_norm_function(), 40, 1e-12)
    full = Basis.of_degree(oscillator.parameters, 9)
    leading = full.indices[ranking(norms(full).values[0])[:30]]
    assert len(grown) == 40 and (np.diff(grown.degrees) >= 0).all()
    assert set(map(tuple, leading)) <= set(map(tuple, grown.indices))
    small, gain = grow_basis(oscillator.parameters, norms.rough_norm_function(), 5000, 1e-2)
    assert len(small) < 200 and gain <= 1e-2
