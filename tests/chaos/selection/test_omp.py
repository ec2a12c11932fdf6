import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import orthogonal_mp

from chaosieve.chaos.selection import omp
from chaosieve.chaos.selection.forms import q_term_form
from chaosieve.chaos.selection.problem import UNUSED, Stop
from helpers import assert_near, smooth_problem


# The budgets hold the Gram matrix, the Vandermonde matrix alone, and blocks of it.
@given(st.integers(0, 1000), st.sampled_from([1e8, 35_000, 5000]))
def test_the_path_matches_scikit_learn(seed, memory):
    problem = smooth_problem(seed=seed, memory=memory)
    columns = problem.vandermonde.columns().T
    lengths = np.linalg.norm(columns, axis=0)
    path = orthogonal_mp(columns / lengths, problem.y, n_nonzero_coefs=20, return_path=True)
    fit = omp.fit(problem)
    for q in (1, 7, 20):
        expected = path[:, :, q - 1] / lengths[:, None]
        assert_near(q_term_form(fit, problem, q), expected, 1e-10)
        residual = np.linalg.norm(columns @ expected - problem.y, axis=0)
        np.testing.assert_allclose(fit.residual[:, q - 1], residual, rtol=1e-8)
    assert (fit.stop == Stop.MAX_TERMS).all()


@given(st.integers(-200, 150))
def test_the_scale_of_y_changes_nothing(exponent):
    problem = smooth_problem()
    plain, scaled = omp.fit(problem), omp.fit(replace(problem, y=problem.y * 10.0**exponent))
    np.testing.assert_array_equal(scaled.order, plain.order)
    assert_near(scaled.coefficients / 10.0**exponent, plain.coefficients, 1e-12)


def test_zero_data_and_exact_fits_stop_the_path(caplog):
    problem = smooth_problem(times=3)
    problem.y[:, 0], problem.y[:, 1] = 0, [2, -1] @ problem.vandermonde.columns(np.array([1, 9]))
    with caplog.at_level(logging.INFO):
        fit = omp.fit(problem)
    assert "falling back to QR" in caplog.text
    assert fit.stop.tolist() == [Stop.ZERO_DATA, Stop.EXACT_FIT, Stop.MAX_TERMS]
    assert (fit.order[0] == UNUSED).all() and fit.order[1, :3].tolist() == [1, 9, UNUSED]
    assert fit.coefficients[1, :3] == pytest.approx([2, -1, 0])


def test_the_tolerance_stops_at_the_first_residual_below_it():
    problem = smooth_problem(tolerance=0.05)
    fit, full = omp.fit(problem), omp.fit(replace(problem, tolerance=0.0))
    needed = 1 + (0.05 * np.linalg.norm(problem.y, axis=0) < full.residual.T).sum(axis=0)
    np.testing.assert_array_equal((fit.order != UNUSED).sum(axis=1), needed)
    assert (fit.stop == Stop.TOLERANCE).all()


def test_dependent_columns_end_the_path_at_the_least_residual():
    problem = smooth_problem()
    problem.points[:, 1:] = problem.points[:, :1]  # only five columns are independent now
    fit = omp.fit(problem)
    columns = problem.vandermonde.columns().T
    least = np.linalg.norm(
        columns @ np.linalg.lstsq(columns, problem.y, rcond=1e-10)[0] - problem.y, axis=0
    )
    assert (fit.stop == Stop.DEPENDENT_COLUMNS).all() and (
        (fit.order != UNUSED).sum(axis=1) == 5
    ).all()
    np.testing.assert_allclose(fit.residual[:, -1], least, rtol=1e-9)
