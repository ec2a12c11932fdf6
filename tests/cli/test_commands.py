"""Parts of the commands that need no run of a study. tests/workflow/ runs them whole."""

import pytest

from chaosieve.cli import regress, run
from chaosieve.cli.arguments import parse_arguments
from chaosieve.cli.forecast import Forecast
from chaosieve.support.errors import InputError
from chaosieve.workflow.request import Request
from helpers import write_study


def test_advice_on_accuracy_does_not_refuse_a_valid_study(tmp_path):
    request = Request(str(write_study(tmp_path, basis={"hyperbolic": 0.7})))
    advice = Forecast(request, []).advice()
    assert "chaosieve chooses its work" in advice and "--set accuracy" not in advice


def test_a_bad_tolerance_is_not_blamed_on_set():
    with pytest.raises(InputError, match=r"^--tolerance norm: give a number"):
        regress.execute(parse_arguments(["regress", "--tolerance", "norm"]))


def test_a_point_that_lacks_two_results_counts_as_one_failure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {"measures": {"top": {"of": "max"}}, "sweep": {"variation": [0.1, 0.2]}}
    request = Request(str(write_study(tmp_path, **keys)))
    of_second_point = [job for job in request.plan().jobs.values() if job.points == {(1,)}]
    left_out = []
    monkeypatch.setattr(run, "jobs_to_run", lambda _: of_second_point)
    monkeypatch.setattr(run, "attempt", lambda again, _: left_out.append(again.failed))
    run._finish_other_points(request, parse_arguments(["run", "--keep-going"]))
    assert left_out == [((1,),)]
