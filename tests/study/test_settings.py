"""Typed settings, their plain form, and what a job may read of them."""

import json

import pytest

from chaosieve.study.sections import UndeclaredKeyError
from chaosieve.study.settings import STUDY_KEYS, Settings, expand_declaration
from chaosieve.study.sweep import load_sweep
from chaosieve.support.project import example_names
from chaosieve.workflow.declared_keys import declared_part
from helpers import EXAMPLES, ROOT, jobs_of


@pytest.mark.parametrize("example", [name for name in example_names() if name != "blocks"])
def test_settings_survive_their_plain_form(example):
    path = ROOT / "config.yaml" if example == "paper" else EXAMPLES / f"{example}.yaml"
    settings = load_sweep(path).main_study.settings
    again = Settings.from_keys(json.loads(json.dumps(settings.keys)), STUDY_KEYS)
    for section in ("input", "time", "basis", "sampling", "norms", "selection", "measures"):
        assert getattr(again, section) == getattr(settings, section)
    assert again.keys == settings.keys


def test_a_job_reads_only_the_keys_that_its_rules_declare(tmp_path):
    jobs = {job.name: job for job in jobs_of(tmp_path, frequency_response={}, sampling={"seed": 4})}

    def settings_of(name):
        return Settings.from_keys(jobs[name].params["settings"], jobs[name].params["declared"])

    response = settings_of("response")
    assert (response.sampling.seed, response.sampling.failed) == (4, "stop")
    with pytest.raises(UndeclaredKeyError, match=r"`sampling\.count` or `validation\.count`"):
        _ = response.sampling.count
    with pytest.raises(UndeclaredKeyError, match="reads `basis`"):
        _ = response.basis
    assert response.keys["sampling"] == {"seed": 4}

    pursuit = settings_of("omp")
    assert pursuit.sampling.count == 500  # from the rule before it
    assert set(pursuit.selection.fit_options) == {"tolerance", "memory"}
    assert settings_of("frequency").selection.fit_options == {}


def test_a_part_of_the_time_section_declares_all_of_it():
    study = load_sweep(ROOT / "config.yaml").main_study
    declared = expand_declaration(["time.end", "sampling.count"])
    settings = Settings.from_keys(declared_part(study.keys, declared), declared)
    assert (settings.grid.points, settings.sampling.count) == (1000, 500)
    assert settings.keys == {"time": {"end": 500, "points": 1000}, "sampling": {"count": 500}}
