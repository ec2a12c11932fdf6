"""The measures of generated studies against closed forms: each is right, or flagged as rough.

MEASURE_CASES=3000 runs a long slice in place of the quick one, from the seed MEASURE_FIRST on.
To list what is wrong or flagged among 100 seeds from 500 on, with `tests` on the path:

    python -m answers.test_differential_measures 500 100
"""

import os
import sys
import warnings
from collections import Counter
from contextlib import suppress
from functools import cache

import control
import numpy as np
import pytest
from scipy import signal

from answers.dense_reference import Branch, Reference, Section, Transfer, UnresolvedError
from answers.generated_studies import RUNS, generate
from chaosieve.api import ChaosieveError, StudyWarning, analyse
from chaosieve.results.variables import parameters_of
from chaosieve.runs.sampling.designs import draw_points

FIRST = int(os.environ.get("MEASURE_FIRST", "0"))
CASES = int(os.environ.get("MEASURE_CASES", "16"))
BATCH = 50  # studies in one test: enough to tell whether flags are rare
COMPARED_RUNS = 4
TOLERANCE = 0.01  # of a measure's standard deviation
MAX_FLAGGED = 0.02  # share of the measures
MAX_SKIPPED = 0.05  # share of the values
MARGINAL = 1e-4  # a stability margin below which a run may count as either
COUNTS = ("studies", "measures", "wrong", "flagged", "refused", "crashed", "values", "skipped")


class Comparison:
    """The dataset `measures` of a study, held against the reference."""

    def __init__(self, study, found, counts):
        self._study, self._found, self._counts = study, found, counts
        parameters = parameters_of(found)
        self._names = list(parameters)
        self._runs = [*map(tuple, draw_points(parameters, RUNS, 0, "sobol", "measures"))]
        self._reference = cache(lambda point: study.reference(self._named(point)))
        self._expected = cache(self._reference_value)

    def stability_faults(self):
        margins = np.array([self._margin(point) for point in self._runs])
        surely, maybe = np.sum(margins < -MARGINAL), np.sum(margins < MARGINAL)
        count = int(self._found["unstable_runs"])
        return [] if surely <= count <= maybe else [f"{count} runs are unstable, not {surely}"]

    def faults(self, name):
        """A text for each compared value of the measure that is wrong."""
        found = self._found.sel(measure=name)
        readings = found["readings"].values
        places = {f"run {k}": (self._runs[k], readings[k]) for k in range(COMPARED_RUNS)}
        places["nominal"] = (1.0,) * len(self._names), found["nominal"].item()
        if np.isfinite(readings).any():
            places["highest"] = tuple(found["highest_at"].values), found["highest"].item()
        faults = []
        for place, (point, value) in places.items():
            self._counts["values"] += 1
            try:
                if not self._is_right(name, point, value):
                    expected = self._expected(name, point)
                    faults.append(f"{place} is {value:.10g}, not {expected:.10g}")
            except UnresolvedError:
                self._counts["skipped"] += 1
        if faults:
            faults.append(f"its deviation is {self._deviation(name, self._runs):.3g}")
        return faults

    def _is_right(self, name, point, value):
        if abs(self._margin(point)) < MARGINAL and np.isnan(value):
            return True
        expected, measure = self._expected(name, point), self._study.keys["measures"][name]
        if np.array_equal(value, expected, equal_nan=True):
            return True
        if self._margin(point) < -MARGINAL:
            return False
        error, reference = abs(value - expected), self._reference(point)
        if np.isfinite(error):
            if error <= reference.rounding(measure):
                return True
            # A few runs tell the deviation to a factor of three; all of them are dear.
            if error <= TOLERANCE * self._deviation(name, self._runs[:COMPARED_RUNS]) / 3:
                return True
        if reference.leaps(measure):
            raise UnresolvedError("the measure leaps here")
        return error <= TOLERANCE * self._deviation(name, self._runs)

    def _deviation(self, name, points):
        values = []
        for point in points:
            with suppress(UnresolvedError):
                values.append(self._expected(name, point))
        finite = [value for value in values if np.isfinite(value)]
        return np.std(finite) if finite else 0.0

    def _reference_value(self, name, point):
        if self._margin(point) < -MARGINAL:
            return np.nan
        return self._reference(point).value(self._study.keys["measures"][name])

    def _margin(self, point):
        return self._study.stability_margin(self._named(point))

    def _named(self, point):
        return dict(zip(self._names, point, strict=True))


def check(study, counts):
    """A text for each thing in a study that is wrong, flagged or refused; `counts` tallies them."""
    counts["studies"] += 1
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StudyWarning)
            results = analyse(study.model, **study.keys)
    except Exception as error:  # one crash must not hide the other seeds
        verdict = "refused" if isinstance(error, ChaosieveError) else "crashed"
        counts[verdict] += 1
        return [f"{verdict}: {error!r}"]
    comparison = Comparison(study, results["measures"], counts)
    findings = [f"wrong: {fault}" for fault in comparison.stability_faults()]
    counts["wrong"] += len(findings)
    for name, measure in study.keys["measures"].items():
        counts["measures"] += 1
        faults = comparison.faults(name)
        is_flagged = any(f"'{name}'" in text and "rough" in text for text in results.warnings)
        if faults or is_flagged:
            verdict = "flagged" if is_flagged else "wrong"
            counts[verdict] += 1
            findings.append(f"{verdict}: {name} {measure}: {'; '.join(faults) or 'it is right'}")
    return findings


def survey(seeds):
    """The counts over the seeds' studies. Prints each finding, and then the counts."""
    counts = Counter()
    for seed in seeds:
        study = generate(seed)
        if findings := check(study, counts):
            keys = {key: study.keys[key] for key in ("time", "input", "start") if key in study.keys}
            print(f"seed {seed}: {study.title}; {keys}", *findings, sep="\n    ", flush=True)
    print(", ".join(f"{counts[name]} {name}" for name in COUNTS))
    return counts


@pytest.mark.parametrize("first", range(FIRST, FIRST + CASES, BATCH))
def test_every_measure_is_right_or_flagged(first):
    counts = survey(range(first, min(first + BATCH, FIRST + CASES)))
    assert counts["wrong"] == counts["refused"] == counts["crashed"] == 0
    assert counts["flagged"] <= np.ceil(MAX_FLAGGED * counts["measures"])
    assert counts["skipped"] <= np.ceil(MAX_SKIPPED * counts["values"])


@pytest.mark.parametrize("seed", range(20))
def test_the_generated_matrices_have_the_references_transfer_function(seed):
    study = generate(seed)
    point = {name: 1.01 + 0.02 * k for k, name in enumerate(study.model["parameters"])}

    def matrix(key):
        return sum(
            np.prod([point.get(name, 1) for name in str(term["factor"]).split(" * ")])
            * term["matrix"].toarray()
            for term in study.model["system"].get(key, [])
        )

    a, b, c, d = map(matrix, "ABCD")
    e = study.model["system"]["E"].toarray() if "E" in study.model["system"] else np.eye(len(a))
    transfer = Transfer(study.branches, point)
    places = 1j * np.quantile(np.abs(transfer.poles), [0, 0.5, 1]) * [0.5, 1.1, 2]
    solved = [(c @ np.linalg.solve(s * e - a, b) + d).item() for s in places]
    expected = transfer(places)
    np.testing.assert_allclose(solved, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


# A resonance with a zero on the right, a double pole, and a feedthrough.
BENIGN = [
    Branch(1, (Section(2, 0.2, (1, -0.5, 0)),)),
    Branch(0.5, (Section(1, None, (1, 0, 0)),) * 2, clustered=True),
    Branch(0.05, (Section(3, None, (0, 1, 0)),)),
]
S = control.tf("s")
BENIGN_TRANSFER = (4 - S) / (S**2 + 0.8 * S + 4) + 0.5 / (S + 1) ** 2 + 0.05 * S / (S + 3)


@pytest.mark.parametrize(
    ("keys", "formula"),
    [
        (
            {"type": "pulse", "rise": 1, "width": 0.5, "fall": 0.5, "period": 3},
            lambda t: np.interp(t % 3, [0, 1, 1.5, 2], [0, 1, 1, 0]),
        ),
        (
            {"type": "exponential", "rise": 0.7, "width": 4, "fall": 2, "offset": 1},
            lambda t: 1 - np.exp(-t / 0.7) + np.exp(-np.maximum(t - 4, 0) / 2),
        ),
        (
            {"type": "sine", "frequency": 0.5, "start": 1, "decay": 0.1, "cycles": 2.25},
            lambda t: np.sin(np.pi * (tau := np.clip(t - 1, 0, 4.5))) * np.exp(-0.1 * tau),
        ),
        (
            {"type": "chirp", "omega_start": 1, "omega_end": 5, "amplitude": -2},
            lambda t: -2 * np.sin(t + 0.2 * t**2),
        ),
    ],
)
def test_the_reference_agrees_with_a_simulation(keys, formula):
    t = np.linspace(0, 10, 50_001)
    _, y, _ = signal.lsim(BENIGN_TRANSFER.returnScipySignalLTI()[0][0], formula(t), t)
    mean, mean_square = np.trapezoid([y, y**2], t) / 10
    expected = {"max": y.max(), "min": y.min(), "peak": np.abs(y).max(), "final": y[-1]}
    expected |= {"mean": mean, "rms": np.sqrt(mean_square)}
    reference = Reference(BENIGN, {}, {"input": keys, "time": {"end": 10}})
    values = {kind: reference.value({"of": kind}) for kind in expected}
    assert values == pytest.approx(expected, abs=3e-7)  # the simulation joins samples by lines


def test_the_reference_agrees_with_python_control():
    keys = {"input": {"type": "step", "start": 0.5}, "time": {"end": 1}}
    reference = Reference(BENIGN, {}, keys, "low-pass")
    info = control.step_info(BENIGN_TRANSFER, np.linspace(0, 15, 50_001))
    omegas = np.linspace(1, 3, 200_001)
    gains = 20 * np.log10(np.abs(BENIGN_TRANSFER(1j * omegas)))
    half_power = control.bandwidth(BENIGN_TRANSFER, -10 * np.log10(2))
    for measure, expected, tolerance in [
        ({"of": "overshoot"}, info["Overshoot"], 1e-5),
        ({"of": "rise_time"}, info["RiseTime"], 3e-4),
        ({"of": "settling_time"}, info["SettlingTime"], 3e-4),
        ({"of": "peak_gain"}, gains.max(), 1e-8),
        ({"of": "peak_frequency"}, omegas[gains.argmax()] / (2 * np.pi), 1e-6),
        ({"of": "ripple", "between": [0.5 / np.pi, 1.5 / np.pi]}, np.ptp(gains), 1e-8),
        ({"of": "bandwidth"}, half_power / (2 * np.pi), 1e-8),
    ]:
        assert reference.value(measure) == pytest.approx(expected, abs=tolerance), measure


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:]) if sys.argv[1:] else (FIRST, CASES)
    survey(range(first, first + count))
