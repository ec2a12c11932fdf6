"""Which studies get the paper's claims and figures."""

import pytest

from chaosieve.report.paper import is_the_papers
from chaosieve.study.sweep import load_sweep
from helpers import EXAMPLES, ROOT

PAPER = ROOT / "config.yaml"


@pytest.mark.parametrize(
    ("path", "overrides", "expected"),
    [
        (PAPER, {}, True),
        (PAPER, {"basis.degree": 2}, True),
        (PAPER, {"name": "mine"}, True),
        (PAPER, {"name": "mine", "input.type": "Sine", "input.phase": 0}, True),
        (PAPER, {"name": "mine", "input.phase": 1}, False),
        (PAPER, {"name": "mine", "basis.degree": 2}, False),
        (PAPER, {"selection.methods": "omp"}, False),
        (EXAMPLES / "sweep_seeds.yaml", {}, True),
        (EXAMPLES / "chain.yaml", {}, False),
    ],
)
def test_the_papers_study_is_known_by_its_name_or_by_its_run(path, overrides, expected):
    sweep = load_sweep(path, list(overrides.items()))
    assert is_the_papers(sweep.name, sweep.main_study) == expected
