"""How often the 95% intervals of generated studies hold their true chances, and how wide they are.

COVERAGE_CASES=480 runs a long slice in place of the quick one, from the seed COVERAGE_FIRST on.
With `pytest -s` it prints the table that docs/measures.md shows.
"""

import os
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom
from tabulate import tabulate

from answers.generated_verdicts import CHANCES, EVALUATORS, generate
from chaosieve.api import StudyWarning, analyse
from generated_meshes import as_large

FIRST = int(os.environ.get("COVERAGE_FIRST", "0"))
CASES = int(os.environ.get("COVERAGE_CASES", "8"))
LEAST_COVERAGE = 0.93
MOST_FAR_OFF = 0.01  # of the studies
FAR_OFF = 3.0  # the factor by which a true chance lies outside its interval
MANY = 100  # studies, from which those shares are demanded as they stand
UNLUCKY = 0.01  # the chance that fewer studies fail, though the shares are just met


@dataclass(frozen=True)
class Claim:
    seed: int
    evaluator: str
    source: str
    true: float
    lower: float
    upper: float

    @property
    def holds(self):
        return self.lower <= self.true <= self.upper

    @property
    def is_far_off(self):
        return not self.lower / FAR_OFF <= self.true <= self.upper * FAR_OFF


def claims_of(seed, folder):
    case = generate(seed, folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)
        measures = analyse(case.model, **case.keys)["measures"]
    for name, chance in case.chances.items():
        found = measures.sel(measure=name)
        ends = (found[f"failure_probability_{end}"].item() for end in ("lower", "upper"))
        yield Claim(seed, case.evaluator, found["source"].item(), chance, *ends)


def table_of(claims):
    """For each evaluator: its coverage, and the median width of its intervals at each chance."""
    rows = []
    for evaluator in EVALUATORS:
        matching = [claim for claim in claims if claim.evaluator == evaluator]
        widths = [np.median([c.upper - c.lower for c in matching if c.true == x]) for x in CHANCES]
        coverages = [np.mean([c.holds for c in matching if c.true == x]) for x in CHANCES]
        rows.append(
            [
                evaluator,
                len(matching) // len(CHANCES),
                f"{np.mean(coverages):.1%}",
                f"{min(coverages):.1%}",
                len({claim.seed for claim in matching if claim.is_far_off}),
                *(f"{width:.2%}" for width in widths),
            ]
        )
    headers = ["evaluator", "studies", "hold", "at the worst chance", "far off"]
    return tabulate(rows, [*headers, *(f"width at {chance:.2%}" for chance in CHANCES)])


def allowed(count, share):
    return share * count if CASES >= MANY else binom.ppf(1 - UNLUCKY, count, share)


def test_intervals_hold_and_none_is_far_off(tmp_path):
    claims = [claim for seed in range(FIRST, FIRST + CASES) for claim in claims_of(seed, tmp_path)]
    print(table_of(claims), *(claim for claim in claims if not claim.holds), sep="\n")
    for evaluator in EVALUATORS:
        holds = [claim.holds for claim in claims if claim.evaluator == evaluator]
        assert holds.count(False) <= allowed(len(holds), 1 - LEAST_COVERAGE), evaluator
    assert len({claim.seed for claim in claims if claim.is_far_off}) <= allowed(CASES, MOST_FAR_OFF)
    assert {claim.source for claim in claims} == {"full", "reduced", "surrogate"}
    # An interval from 0 to 1 would always hold.
    assert np.median([claim.upper - claim.lower for claim in claims if claim.true == 0.1]) < 0.1


def test_intervals_hold_on_the_route_of_large_symmetric_models(tmp_path):
    of_rods = [seed for seed in range(FIRST, FIRST + CASES) if EVALUATORS[seed % 4] == "reduced"]
    with as_large():
        claims = [claim for seed in of_rods[1:] for claim in claims_of(seed, tmp_path)]
    misses = [claim for claim in claims if not claim.holds]
    print(f"{len(misses)} of {len(claims)} intervals miss", *misses, sep="\n")
    assert len(misses) <= allowed(len(claims), 1 - LEAST_COVERAGE)
    assert not any(claim.is_far_off for claim in claims)
    assert {claim.source for claim in claims} == {"reduced"}
