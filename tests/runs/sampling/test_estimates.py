"""Sobol indices from runs of which some are lost."""

import numpy as np
import pytest

from chaosieve.model.laws.distributions import Uniform
from chaosieve.runs.sampling.estimates import estimate_statistics
from chaosieve.runs.sampling.source import Source

PARAMETERS = dict.fromkeys("abc", Uniform(0, 1))


def statistics_of_a_sum(highest, work):
    """Of a + 2 c, whose runs are lost where b is above `highest`."""

    def run(points):
        a, b, c = points.T
        return (a + 2 * c)[:, None, None], dict.fromkeys(np.flatnonzero(b > highest), "lost")

    source = Source(run, work, (1, 1)).with_faults_dropped()
    return estimate_statistics(
        source, PARAMETERS, np.ones(1), np.array([0.5]), np.ones(1), 0
    ).values


def test_lost_runs_give_no_share_to_a_parameter_without_effect():
    values = statistics_of_a_sum(highest=0.8, work=1e-4)
    for name in ("sobol_first", "sobol_total"):
        assert values[name].ravel() == pytest.approx([0.2, 0, 0.8], abs=0.04)
        assert values[name][1] == 0


def test_sequences_without_a_pair_of_kept_runs_leave_a_large_error():
    values = statistics_of_a_sum(highest=0.08, work=1.0)
    misses = np.abs(values["sobol_total"].ravel() - [0.2, 0, 0.8])
    assert (misses <= 3 * values["sobol_error"].ravel()).all()
