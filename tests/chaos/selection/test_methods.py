from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from chaosieve.chaos.selection import frequency, lasso, weighted
from chaosieve.chaos.selection.comparison import ReferenceRuns, degree_shares, fit_measures, overlap
from chaosieve.chaos.selection.forms import q_term_form, with_residual
from chaosieve.chaos.selection.problem import UNUSED, Stop
from chaosieve.chaos.selection.registry import METHODS, ON_A_GIVEN_BASIS, fit_function
from chaosieve.chaos.selection.validation import cross_validate
from chaosieve.model.polynomials.basis import Vandermonde
from chaosieve.runs.sampling.designs import draw_points
from helpers import assert_near, smooth_function, smooth_problem, tensor_rule


def with_projection(problem):
    """Gives the problem the true coefficients as its Galerkin solution."""
    points, weights = tensor_rule(problem.basis.parameters, 9)
    y = smooth_function(points, problem.y.shape[1])
    return replace(problem, galerkin=Vandermonde(problem.basis, points).columns() * weights @ y)


def fresh_runs(problem, count=3000):
    points = draw_points(problem.basis.parameters, count, 0, purpose="holdout")
    y = smooth_function(points, problem.y.shape[1])
    return ReferenceRuns(problem, Vandermonde(problem.basis, points), y)


def holdout_error(expansion, fresh):
    return fresh.errors_of(expansion).relative


def test_least_squares_matches_lstsq_for_each_q():
    problem = smooth_problem()
    fit = frequency.fit(problem)
    for q in (1, 8, 20):
        chosen = np.argsort(-problem.norms, kind="stable")[:q]
        columns = problem.vandermonde.columns(chosen).T
        expected, squares, *_ = np.linalg.lstsq(columns, problem.y)
        assert_near(q_term_form(fit, problem, q)[chosen], expected, 1e-11)
        np.testing.assert_allclose(fit.residual[:, q - 1], np.sqrt(squares), rtol=1e-9)
        assert fit.condition[q - 1] == pytest.approx(np.linalg.cond(columns))


def test_least_squares_leaves_out_what_the_points_cannot_tell_apart(caplog):
    problem = smooth_problem()
    problem.points[:, 1] = 0.3
    fit = frequency.fit(problem)
    assert "cannot tell" in caplog.text and (fit.order == UNUSED).any()
    assert np.abs(fit.coefficients).max() < 10


@pytest.mark.parametrize("method", ON_A_GIVEN_BASIS)
@pytest.mark.parametrize("samples", [20, 60, 200])
def test_measures_match_their_definitions(method, samples):
    problem = with_projection(smooth_problem(samples))
    problem.y[:, 0] = problem.galerkin[:, 0] = 0
    fresh = fresh_runs(problem, 100)
    vandermonde, y = fresh.vandermonde, fresh.y
    y[:, 0] = 0
    fit = with_residual(fit_function(method)(problem), problem)
    measured = fit_measures(fit, problem, fresh)
    for q in (1, 6, 19):
        w = q_term_form(fit, problem, q)
        assert np.count_nonzero(w, axis=0).max() <= q
        for name, difference, size in (
            ("error", w - problem.galerkin, problem.galerkin),
            ("holdout_error", vandermonde.multiply(w) - y, y),
        ):
            ratios = np.linalg.norm(difference[:, 1:], axis=0) / np.linalg.norm(size[:, 1:], axis=0)
            assert measured[name][q - 1] == pytest.approx(ratios.mean(), rel=1e-8)
        residuals = np.linalg.norm(problem.vandermonde.multiply(w) - problem.y, axis=0)
        assert measured["residual"][q - 1] == pytest.approx(residuals.mean(), rel=1e-6)


def test_overlap_and_shares_on_a_worked_case():
    first, second = np.array([[0, 1, 2], [UNUSED] * 3]), np.array([[1, 0, 3], [UNUSED] * 3])
    assert overlap(first, second) == pytest.approx([0, 1, 2 / 3])
    expected = [[0, 1, 0], [1 / 2, 1 / 2, 0], [1 / 3, 1 / 3, 1 / 3]]
    np.testing.assert_allclose(degree_shares(second, np.array([0, 1, 1, 2])), expected)


@pytest.mark.parametrize("method", ON_A_GIVEN_BASIS)
def test_cross_validation_tracks_the_held_out_error(method):
    ratios = []
    for seed in range(3):
        problem = with_projection(smooth_problem(200, times=3, degree=6, terms=50, seed=seed))
        fit = with_residual(fit_function(method)(problem), problem)
        estimate = cross_validate(fit_function(method), problem, METHODS[method].folds).relative[
            :-1
        ]
        ratios.append(estimate / fit_measures(fit, problem, fresh_runs(problem))["holdout_error"])
    assert np.abs(np.log(np.median(ratios, axis=0)[[4, 19, 49]])).max() < np.log(1.5)


def test_cross_validation_is_not_fooled_by_omp_on_pure_noise():
    problem = smooth_problem(60, times=20, degree=7, terms=30)
    problem.y[:] = np.random.default_rng(0).standard_normal(problem.y.shape)
    assert cross_validate(fit_function("omp"), problem, 10).relative[:-1].min() > 1


def test_weighted_regression_beats_least_squares_and_survives_noise():
    problem = smooth_problem(100, degree=7, terms=40)
    fresh = fresh_runs(problem)
    plain = holdout_error(q_term_form(frequency.fit(problem), problem, 40), fresh)
    assert holdout_error(weighted.fit(problem).expansion, fresh) < plain / 2
    noisy = replace(
        problem, y=problem.y + 0.1 * np.random.default_rng(0).standard_normal(problem.y.shape)
    )
    scaled = problem.vandermonde.columns().T * problem.norms
    interpolant = problem.norms[:, None] * np.linalg.lstsq(scaled, noisy.y)[0]
    assert (
        holdout_error(weighted.fit(noisy).expansion, fresh) < holdout_error(interpolant, fresh) / 3
    )


def test_a_large_mean_does_not_leak_into_the_other_coefficients():
    problem = smooth_problem()
    shifted = weighted.fit(replace(problem, y=problem.y + 1e6)).expansion
    assert_near(shifted[1:], weighted.fit(problem).expansion[1:], 1e-7)


def test_lasso_solves_basis_pursuit_denoising():
    problem = smooth_problem(30, times=1, degree=3, terms=30, tolerance=0.05)
    fit, columns, y = lasso.fit(problem), problem.vandermonde.columns().T, problem.y[:, 0]
    signed, epsilon = np.hstack([columns, -columns]), 0.05 * np.linalg.norm(y)
    inside = {"type": "ineq", "fun": lambda w: epsilon**2 - np.sum((signed @ w - y) ** 2)}
    peer = optimize.minimize(
        np.sum,
        np.full(70, 0.1),
        bounds=[(0, None)] * 70,
        constraints=inside,
        options={"maxiter": 500, "ftol": 1e-10},
    )
    assert fit.stop.tolist() == [Stop.TOLERANCE]
    assert np.linalg.norm(columns @ fit.expansion[:, 0] - y) == pytest.approx(epsilon)
    assert np.abs(fit.expansion).sum() == pytest.approx(peer.fun, rel=1e-6)
    assert_near(
        lasso.fit(replace(problem, y=1e-12 * problem.y)).expansion, 1e-12 * fit.expansion, 1e-9
    )


@pytest.mark.parametrize("method", ["weighted", "corrected"])
def test_a_ridge_fit_on_the_constant_alone_is_the_mean_of_the_runs(method):
    problem = with_projection(smooth_problem(degree=0, terms=1))
    assert_near(fit_function(method)(problem).expansion[0], problem.y.mean(axis=0), 1e-12)
