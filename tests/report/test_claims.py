"""The verdicts on the paper's claims, on results that are made to bear them all out."""

import numpy as np
import pytest
import xarray

from chaosieve.report.claims import PaperRun, claims_page

CURVES = ("method", "q")


def comparison(**changes):
    q = np.arange(1, 4)
    degree_shares = np.column_stack([1 / q, 1 - 1 / q])
    variables = {
        "condition": ("q", [1.0, 2.0, 3.0]),
        "overlap": ("q", [1.0, 0.8, 0.7]),
        "residual": (CURVES, [[3.0, 2.0, 1.0], [3.0, 2.0, 1.0]]),
        "error": (CURVES, [[0.1, 0.02, 0.01], [0.1, 0.01, 0.012]]),
        "degree_share": ((*CURVES, "degree"), [degree_shares, degree_shares]),
        "galerkin_holdout_error": 1e-4,
    }
    coordinates = {"method": ["frequency", "omp"], "q": q, "degree": [0, 1]}
    return xarray.Dataset(variables | changes, coordinates).expand_dims("output")


def cells(compared, sweep=None):
    """The cells of each row of the page, by the row's claim."""
    decay = np.geomspace(1, 1e-8, 680)[:, None]
    norms = xarray.Dataset(
        {
            "multi_index": (
                ("basis", "parameter"),
                np.repeat(range(4), [1, 14, 105, 560])[:, None],
            ),
            "norm": (("basis", "output"), decay),
            "bound": (("q", "output"), decay),
            "ranking": (("q", "output"), np.arange(680)[:, None]),
        }
    )
    stability = xarray.Dataset({"galerkin_dimension": 5440, "spectral_abscissa": -0.00493})
    page = claims_page(PaperRun(15.9, compared, norms, norms, stability), sweep)
    rows = [line.strip("| ").split(" | ") for line in page.splitlines()[4:]]
    return {claim: rest for claim, *rest in rows}


def failing(compared):
    """The verdicts other than "holds"."""
    return [verdict for _, verdict, _ in cells(compared).values() if verdict != "holds"]


def test_all_fifteen_claims_can_hold():
    assert len(cells(comparison())) == 15
    assert failing(comparison()) == []


@pytest.mark.parametrize(
    ("changes", "claim", "measured", "verdict"),
    [
        (
            {"condition": ("q", [1.0, 50.0, 3.0])},
            "Least squares is well conditioned",
            "at most 50.00",
            "roughly",
        ),
        (
            {"overlap": ("q", [1.0, 0.4, 0.7])},
            "The selections overlap by about 60% or more",
            "least 0.40, at q = 2",
            "does not hold",
        ),
        (
            {"error": (CURVES, [[0.1, 0.01, 0.011], [0.1, 0.01, 0.012]])},
            "The least-squares error falls monotonically",
            "rises up to 10.0% above its earlier least",
            "roughly",
        ),
        (
            {"error": (CURVES, [[0.1, 0.02, 0.01], [0.1, 0.02, 0.01]])},
            "The OMP error falls, then rises slightly",
            "least at q = 3, then up 0%",
            "does not hold",
        ),
    ],
)
def test_a_measurement_changes_its_own_verdict_alone(changes, claim, measured, verdict):
    assert cells(comparison(**changes))[claim][:2] == [measured, verdict]
    assert failing(comparison(**changes)) == [verdict]


def test_the_truncation_error_needs_fresh_runs():
    assert failing(comparison().drop_vars("galerkin_holdout_error")) == ["not measured"]


@pytest.mark.parametrize(
    ("key", "tally"), [("sampling.seed", ["holds: 2, roughly: 1"]), ("sampling.count", [])]
)
def test_only_a_sweep_over_seeds_is_tallied_and_without_its_failed_points(key, tally):
    points = [comparison(condition=("q", [1.0, 1.0, last])) for last in (50, 3, 3, np.nan)]
    sweep = xarray.concat(points, "swept").assign(failed=("swept", [0, 0, 0, 1]))
    sweep = sweep.assign_coords(swept=("swept", [1, 2, 3, 4], {"long_name": key}))
    assert cells(comparison(), sweep)["Least squares is well conditioned"][3:] == tally
