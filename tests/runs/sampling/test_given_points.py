import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from chaosieve.model.laws.distributions import (
    Beta,
    Gamma,
    Lognormal,
    Normal,
    TruncatedNormal,
    Uniform,
)
from chaosieve.runs.sampling.conformity import is_fair_sample, objections
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.runs.sampling.structure import obstacle_to_validation, related_groups
from chaosieve.study.sweep import load_sweep
from chaosieve.support.errors import InputError
from helpers import tensor_rule, write_study

LAWS = [
    Uniform(2, 3),
    Normal(210, 10),
    Lognormal(1, 0.8),
    Gamma(2, 3),
    Beta(1, 2, 0.5, 4),
    TruncatedNormal(0, 1, -1, 3),
]
NORMAL = {"distribution": "normal", "mean": 210, "std": 10}
RANDOM = np.random.default_rng(0)
Z = RANDOM.standard_normal((2, 300))


def named(laws):
    return {f"p{i}": law for i, law in enumerate(laws)}


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)
def test_the_cdf_inverts_the_quantiles(law):
    levels = np.array([1e-4, 0.1, 0.5, 0.99])
    np.testing.assert_allclose(law.cdf(law.quantile(levels)), levels, rtol=1e-6)


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
@given(
    laws=st.lists(st.sampled_from(LAWS), min_size=1, max_size=25),
    count=st.sampled_from([3, 10, 32, 100, 500]),
    seed=st.integers(0, 10**6),
)
def test_honest_designs_draw_no_objection(design, laws, count, seed):
    points = draw_points(named(laws), count, seed, design)
    assert is_fair_sample(points, named(laws)) and not obstacle_to_validation(
        points, list(named(laws)), 3
    )


@pytest.mark.parametrize("nodes", [2, 3, 7, 30])
@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)
def test_gauss_grids_draw_no_objection_but_are_no_fair_sample(law, nodes):
    for laws in (named([law]), named([law, LAWS[1]])):
        points = tensor_rule(laws, nodes)[0]
        assert not objections(points, laws) and not is_fair_sample(points, laws)


def test_unrelated_points_keep_their_own_folds():
    assert related_groups(draw_points(named(LAWS), 200, 0)).tolist() == list(range(200))


def load(folder, law, a, b=None):
    b = RANDOM.normal(210, 10, len(a)) if b is None else b
    np.savetxt(folder / "p.csv", np.c_[a, b], delimiter=",", header="a,b", comments="")
    np.savetxt(folder / "y.csv", np.c_[a, b], delimiter=",", header="1,2", comments="")
    model, files = {"parameters": {"a": law, "b": NORMAL}}, {"points": "p.csv", "values": "y.csv"}
    return load_sweep(write_study(folder, model, time={"end": 2}, sampling=files))


@pytest.mark.parametrize(
    ("law", "values", "message"),
    [
        (NORMAL, 1e9 * (210 + 10 * Z[0]), "lies far outside"),
        (NORMAL, 1e-3 * (210 + 10 * Z[0, :5]), "lies far outside"),
        (NORMAL, Z[0], "lies far outside"),
        ({"distribution": "lognormal", "mu": 500, "sigma": 150}, 500 + 9 * Z[0], "logarithm"),
        ({"distribution": "uniform", "lower": 0, "upper": 1e3}, stats.norm.cdf(Z[0]), "only 0%"),
        ({"distribution": "gamma", "shape": 2, "scale": 1}, 1e-3 * np.exp(Z[0]), "only 0%"),
    ],
)
def test_absurd_points_are_refused(tmp_path, law, values, message):
    with pytest.raises(InputError, match=f"p.csv .*'a'.*{message}.*model.yaml"):
        load(tmp_path, law, values)


@pytest.mark.parametrize(
    ("law", "a", "b", "message"),
    [
        (
            {"distribution": "uniform", "lower": 1e-4, "upper": 0.1},
            stats.loguniform(1e-4, 0.1).ppf(stats.norm.cdf(Z[0])),
            None,
            "'a' does not follow",
        ),
        (NORMAL, 210 + 20 * Z[0], None, "'a' does not follow"),
        (NORMAL, 216 + 10 * Z[0], None, "'a' does not follow"),
        (NORMAL, 210 + 2 * Z[0], None, "'a' covers only"),
        (NORMAL, np.append(210 + 10 * Z[0], 2100), None, "'a' does not follow"),
        (NORMAL, 210 + 10 * Z[0], 210 + 8 * Z[0] + 6 * Z[1], "correlated (0.8"),
        (NORMAL, 210 + 10 * Z[0], 210 - 4 * Z[0] + 9 * Z[1], "correlated (-0."),
        (NORMAL, 210 + 10 * Z[0, :12], 210 + 10 * Z[0, :12], "correlated (1.00"),
    ],
)
def test_doubtful_points_are_warned_of(tmp_path, caplog, law, a, b, message):
    load(tmp_path, law, a, b)
    assert message in caplog.text


def test_the_rows_of_one_base_point_of_saltellis_design_form_a_group():
    a, b = np.random.default_rng(0).random((2, 10, 3))
    mixed = [np.where(np.arange(3) == i, b, a) for i in range(3)]
    assert related_groups(np.vstack([a, b, *mixed])).tolist() == list(range(10)) * 5
