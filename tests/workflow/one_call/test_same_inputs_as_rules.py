"""`analyse` and the Snakefile each list a stage's inputs. Here the one is held to the other."""

from pathlib import Path

import pytest

from chaosieve.stages.sieve import SieveResults
from chaosieve.study.expected_results import has_result
from chaosieve.workflow.one_call import analyse
from helpers import OSCILLATOR, plan_of, uniform

ALL_METHODS = ["frequency", "omp", "lasso", "weighted", "corrected"]
IN_TIME = {"top": {"of": "max"}}
IN_FREQUENCY = {"top": {"of": "peak_gain"}}
ONLY_IN_SNAKEMAKE = {"norms_refined", "sweep", "samples-{chunk}", "holdout-{chunk}"}


def diagonal_model(states):
    def entries(value):
        return [
            [value if row == column else 0 for column in range(states)] for row in range(states)
        ]

    system = {"A": entries("-k"), "B": [[1]] * states, "C": [[1] * states]}
    return {"parameters": {"k": uniform(2)}, "system": system}


LARGE = diagonal_model(101)  # so that it is reduced
STUDIES = {
    "the paper's stages": (OSCILLATOR, {}),
    "all methods, grown": (
        OSCILLATOR,
        {"basis": {"adaptive": True}, "selection": {"methods": ALL_METHODS}, "measures": IN_TIME},
    ),
    "reduced and sieved": (
        LARGE,
        {
            "accuracy": "1%",
            "selection": {"methods": ALL_METHODS},
            "frequency_response": {},
            "measures": IN_TIME,
        },
    ),
    "frequencies alone": (LARGE, {"input": None, "time": None, "measures": IN_FREQUENCY}),
}


def results_in(value):
    """The names of the results among a stage's arguments, which here stand for the datasets."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return {name for member in value for name in results_in(member)}
    return set(value) if isinstance(value, frozenset) else set()


def inputs_in_analyse(study, monkeypatch):
    """For each result, those that reach its stage, found with stages that compute nothing."""

    def stage(*arguments, **keywords):
        return frozenset(results_in([arguments, keywords]))

    def sieve(*arguments):
        return SieveResults(*[stage(*arguments)] * 3)

    for name, function in vars(analyse).items():
        if getattr(function, "__module__", "").startswith("chaosieve.stages."):
            monkeypatch.setattr(analyse, name, stage)
    monkeypatch.setattr(analyse, "sieve_basis", sieve)

    done, inputs = {}, {}
    for name, make in analyse.stage_table(study.settings, done).items():
        if has_result(study, name):
            inputs[name] = set(make())
            done[name] = frozenset([name])
    return inputs


def inputs_in_the_rules(plan):
    """For each result file of the study, those that its rule takes as inputs."""
    return {
        Path(name).stem: {Path(path).stem for result in rule.inputs for _, path in result(())}
        for name, rule in plan.rules.items()
        if name.endswith(".nc") and plan.jobs_writing(name, ())
    }


@pytest.mark.parametrize("name", STUDIES)
def test_each_stage_gets_the_inputs_of_its_rule(name, tmp_path, monkeypatch):
    model, keys = STUDIES[name]
    plan = plan_of(tmp_path, model, **keys)
    assert inputs_in_analyse(plan.main_study, monkeypatch) == inputs_in_the_rules(plan)


def test_the_studies_above_have_every_stage(tmp_path):
    plans = [plan_of(tmp_path, model, **keys) for model, keys in STUDIES.values()]
    covered = {name for plan in plans for name in inputs_in_the_rules(plan)}
    results = {Path(name).stem for plan in plans for name in plan.rules if name.endswith(".nc")}
    assert results - covered == ONLY_IN_SNAKEMAKE
