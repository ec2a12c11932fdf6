"""The paper's study against the results of a separate plain implementation."""

import numpy as np
import pytest
import yaml

from chaosieve.api import StudyWarning, analyse
from helpers import DATA, ROOT, reference


@pytest.fixture(scope="module")
def paper():
    keys = yaml.safe_load((ROOT / "config.yaml").read_text())
    keys |= {"model": ROOT / keys["model"], "sampling": {"points": DATA / "points.csv"}}
    with pytest.warns(StudyWarning):
        return analyse(**keys | {"validation": {"count": 0}})


def test_statistics_abscissa_and_norms_match_the_reference(paper):
    galerkin, norms, exact = (
        paper["galerkin"],
        paper["norms"],
        reference("norms"),
    )
    for name in ("time", "expected_value", "standard_deviation"):
        np.testing.assert_allclose(
            galerkin[name].squeeze(), reference("statistics")[name], rtol=0, atol=1e-9
        )
    assert paper["stability"]["spectral_abscissa"].item() == pytest.approx(-0.0049346, abs=1e-6)
    np.testing.assert_array_equal(
        norms["multi_index"].T, [exact[name] for name in norms["parameter"].values]
    )
    np.testing.assert_allclose(norms["norm"].squeeze(), exact["h2_paper_grid"], rtol=1e-7)


def test_the_comparison_matches_the_reference(paper):
    comparison, curves = paper["comparison"].squeeze(), reference("curves")
    for column in curves.dtype.names:
        name, _, method = column.partition("_")
        values = comparison[name].sel({"method": method} if method else {})
        np.testing.assert_allclose(values, curves[column], rtol=1e-5)
