"""Studies without the Galerkin jobs, by choice or by their failure, and forecasts of long runs."""

import re
import shlex
import sys
import time

import numpy as np
import pytest
import xarray

from chaosieve.cli import console
from chaosieve.cli.main import main
from chaosieve.study.sweep import load_sweep
from chaosieve.support.errors import InputError
from chaosieve.support.project import ROOT
from chaosieve.workflow.request import Request
from helpers import OSCILLATOR, jobs_of, run, uniform, write_study

LAG = {
    "parameters": {"a": uniform(1), "b": uniform(1)},
    "system": {"A": [["-a"]], "B": [["b"]], "C": [[1]]},
}
# Its poles are -a at the seven Gauss-Hermite nodes, of which the lowest is -3.75.
UNSTABLE_PROJECTION = {
    "parameters": {"a": {"distribution": "normal", "mean": 1, "std": 0.28}},
    "system": {"A": "-a", "B": 1, "C": 1},
}


def rod(states, parameters):
    return {
        "parameters": {f"k{i}": uniform(1) for i in range(parameters)},
        "system": {
            "A": [{"identity": states, "factor": f"-k{i}"} for i in range(parameters)],
            "B": {"file": "b.npy"},
            "C": {"file": "b.npy", "transpose": True},
        },
    }


def test_galerkin_false_plans_none_of_its_jobs(tmp_path):
    names = {job.name for job in jobs_of(tmp_path, galerkin=False)}
    assert not names & {"galerkin", "stability", "norms", "frequency"} and "report" in names
    assert "sieve" in {
        job.name for job in jobs_of(tmp_path, galerkin=False, basis={"adaptive": True})
    }
    with pytest.raises(InputError, match="galerkin"):
        load_sweep(write_study(tmp_path, galerkin=False, selection={"methods": ["frequency"]}))


def test_a_failed_job_that_no_method_needs_does_not_cost_the_report(tmp_path):
    write_study(tmp_path, UNSTABLE_PROJECTION, basis={"degree": 6}, selection={"methods": "omp"})
    target = "results/study/stability.nc"
    assert "projection is unstable" in run(tmp_path, "run", "study.yaml", "--", target, code=1)
    output = run(tmp_path, "run", "study.yaml")
    assert "warning: There is no stability.nc" in output and "Report:" in output
    assert "projection is unstable" in (tmp_path / "results/study/report.html").read_text()


def test_a_feedthrough_gets_h_infinity_norms_unless_the_study_insists(tmp_path, capsys):
    model = OSCILLATOR | {"system": OSCILLATOR["system"] | {"D": 1}}
    study = write_study(tmp_path, model)
    assert main(["check", str(study)]) == 0 and "H-infinity" in capsys.readouterr().out
    report = Request(str(study)).plan().jobs["results/study/report.html"]
    assert report.settings["norms"]["kind"] == "hinf" and report.details["notes"]
    assert main(["check", str(study), "--set", "norms.kind=h2"]) == 2


def test_other_settings_are_never_up_to_date(tmp_path):
    write_study(tmp_path, LAG, time={"end": 10, "points": 20})
    galerkin, samples = (f"results/study/{name}.nc" for name in ("galerkin", "samples"))
    run(tmp_path, "run", "study.yaml", "--", galerkin, samples)
    by_time = "--rerun-triggers", "mtime"
    run(tmp_path, "run", "study.yaml", "--set", "input.amplitude=5", "--", galerkin, *by_time)
    mean = xarray.load_dataset(tmp_path / galerkin)["expected_value"].values[-1, 0]
    assert mean == pytest.approx(5 * np.log(1.1 / 0.9) / 0.2, rel=1e-4)
    assert (tmp_path / samples).exists()  # nobody asked for it anew

    snakemake = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", "1"]
    run(tmp_path, galerkin, "--configfile", "study.yaml", *by_time, command=snakemake)
    mean = xarray.load_dataset(tmp_path / galerkin)["expected_value"].values[-1, 0]
    assert mean == pytest.approx(np.log(1.1 / 0.9) / 0.2, rel=1e-4)


def test_a_long_run_is_forecast_with_advice_that_works(tmp_path, capsys):
    np.save(tmp_path / "b.npy", np.ones(1500))
    study = str(write_study(tmp_path, rod(1500, 20), basis={"degree": 3}))

    def check(*flags):
        assert main(["check", study, *flags]) == 0
        text = capsys.readouterr().out
        return text, int(re.search(r"up to (\d+) MB", text)[1])

    text, memory = check()
    assert re.search(r"time +about \d+ min", text)
    by_accuracy, by_settings = re.findall(r"`(--set [^`]*)`", text)
    assert re.search(r"time +about \d+ s", check(*shlex.split(by_accuracy))[0])
    shorter, less = check(*shlex.split(by_settings))
    assert re.search(r"time +about \d+ s", shorter) and less < memory / 2


def test_a_silent_console_is_told_that_work_goes_on(monkeypatch, capfd):
    monkeypatch.setattr(console, "_LONGEST_SILENCE", 0.01)
    heard, deadline = "", time.monotonic() + 60
    with console.heartbeat():
        while "still working" not in heard and time.monotonic() < deadline:
            time.sleep(0.01)
            heard += capfd.readouterr().err
    assert "still working after" in heard


def test_a_black_box_grows_its_basis_and_regresses(tmp_path):
    run(tmp_path, "init", "black_box")
    assert "warning" not in run(tmp_path, "regress", "study.yaml", "--update")
    assert (tmp_path / "results/black_box/figures/accuracy.png").exists()
    assert "warning" not in run(tmp_path, "regress", "study.yaml")
