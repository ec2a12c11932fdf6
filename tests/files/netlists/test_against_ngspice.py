"""Nominal results and a Monte Carlo loop against ngspice."""

import re

import numpy as np
import pytest

from chaosieve.api import analyse
from chaosieve.support.errors import InputError
from circuits import (
    monte_carlo,
    needs_ngspice,
    ngspice,
    nominal_gains,
    nominal_transient,
    random_circuit,
    study_of,
)
from helpers import EXAMPLES, ROOT, assert_near

pytestmark = needs_ngspice
SHARED = ROOT.parent / "shared" / "netlists"


def compare(folder, study, text, uic=""):
    signals = " ".join(study.model.outputs)
    if band := study.keys["frequency_response"]:
        sweep = f"ac dec 5 {band['frequency_min']} {band['frequency_max']}"
        table = ngspice(folder, text, f"{sweep}\nwrdata out {signals}")
        gains = table[:, 1::2] + 1j * table[:, 2::2]
        size = float(re.search(r"(?i) ac (\d+)", text)[1])
        np.testing.assert_allclose(size * nominal_gains(study, table[:, 0]), gains, 1e-6, 1e-14)
    if study.keys["time"]:
        times, y = nominal_transient(study)
        step = times[-1] / 20_000
        table = ngspice(
            folder, text, f"tran {step} {times[-1]} 0 {step} {uic}\nwrdata out {signals}"
        )
        for ours, theirs in zip(y.T, table.T[1:], strict=True):
            assert_near(ours, np.interp(times, table[:, 0], theirs), 2e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_random_circuit_with_every_kind_of_element(tmp_path, seed):
    text, uic = random_circuit(seed), "uic" * (seed % 4 == 3)
    text = text.replace("\nRL0", " IC=1m\nRL0")
    analyses = "\n.ac dec 5 10 1meg\n.print tran v(n6) v(n2,n5) i(V1) i(L1)\n.tran 1u 1.0003m "
    compare(tmp_path, study_of(tmp_path, text + analyses + uic), text, uic)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("MonteCarlo.sp", {}),
        ("RLC-Series.cir", {}),
        ("ftest.cir", {}),
        ("TRAN.net", {}),
        ("band-pass_1.cir", {r"\{mc\((\S+), tol\)\}": r"\1", "LI IN": "RS IN X 1m\nLI X"}),
        (
            "Transformer2.net",
            {"K1 .*": "K1 L1 L2 1\nK2 L1 L3 1\nK3 L2 L3 1\nRA A 0 1e7\nRB B 0 1e7"},
        ),
        ("transLineStepDataGlobalPar.cir", {"global_": "", r"\{agauss.*": "500", r"\+ use.*": ""}),
        ("transline.cir", None),
    ],
)
def test_the_public_netlists(tmp_path, name, changes):
    if not SHARED.exists():
        pytest.skip("the public netlists are not part of the project")
    data = (SHARED / name).read_bytes()
    if changes is None:
        with pytest.raises(InputError, match="line 33: TLINE1: a transmission line"):
            study_of(tmp_path, data)
        return
    text = (
        data.decode("latin-1").replace("\r", "").replace("\N{MICRO SIGN}", "u").split(".control")[0]
    )
    for old, new in changes.items():
        text = re.sub(old, new, text)
    text = re.sub(r"(?im)^\.(?!param|subckt|ends).*", "*", text)
    keys = {"time": {"points": 333}} if b".tran" in data.lower() else {}
    # ngspice would take the hyphens in a node's name for minus signs.
    study = study_of(tmp_path, data.replace(b"Net-_C1-Pad1_", b"out"), **keys)
    compare(tmp_path, study, text.replace("Net-_C1-Pad1_", "out"))


def test_bands_and_yield_agree_with_a_monte_carlo_loop(tmp_path):
    path, runs = EXAMPLES / "data" / "lowpass.cir", 1500
    gains = 20 * np.log10(monte_carlo(tmp_path, path.read_text(), runs, "dec 10 100 10k"))
    band = {"frequency_min": 100, "frequency_max": 1e4, "points": 21, "count": 4096}
    measures = {"edge": {"of": "gain", "at": 1000, "lower": -3.5}}
    results = analyse(
        path, time=False, frequency_response=band, measures=measures, measure_runs=4096
    )
    levels, edges = results["response"]["quantile"].values, results["response"]["gain_db"].values
    below = np.mean(gains < edges[:, None, :, 0, 0], axis=1).T
    assert (abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / runs)).all()
    passed = np.mean(gains[:, 10] >= -3.5)
    assert 0.5 < passed < 0.95
    assert abs(results["measures"]["joint_yield"] - passed) < 3 * np.sqrt(
        passed * (1 - passed) / runs
    )
