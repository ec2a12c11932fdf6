"""Small studies that are run for their measures alone."""

import warnings

from chaosieve.answers.measure import quantities_of
from chaosieve.api import StudyWarning, analyse
from chaosieve.runs.evaluators.subject import Subject, with_outputs
from chaosieve.stages.steps.study_measures import measures_of
from chaosieve.workflow.one_call.analyse import _resolve
from helpers import quick

STEP = {"type": "step"}


def study(model, measures, **keys):
    """The dataset of the measures, and the study's warnings and notes as one text."""
    if "time" in keys and "accuracy" not in keys:
        keys = quick(basis={"degree": 1}, **keys)
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        results = analyse(model, measures=measures, **{"measure_runs": 64} | keys)
    return results["measures"], repr(results)


def subject_of(model, **keys):
    """The subject of a study's measures, for a test of its evaluators alone."""
    settings = _resolve(model, keys | {"galerkin": False}).settings
    measures = measures_of(settings, settings.model.outputs)
    system, quantities = with_outputs(settings.system, quantities_of(measures))
    if settings.time is None:
        return Subject(system, [], None, quantities)
    return Subject(system, settings.signals, settings.time.end, quantities)


def nominal(model, measure, **keys):
    return study(model, {"m": measure}, **keys)[0]["nominal"].item()


def ratio(numerator, denominator, **parameters):
    transfer_function = {"numerator": numerator, "denominator": denominator}
    return {"parameters": parameters, "transfer_function": transfer_function}


def circuit(folder, *lines):
    (folder / "c.cir").write_text("\n".join(["* a test", *lines, ""]))
    return folder / "c.cir"
