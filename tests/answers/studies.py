"""Small studies that are run for their measures alone."""

import warnings

from chaosieve.api import StudyWarning, analyse
from helpers import quick

STEP = {"type": "step"}


def study(model, measures, **keys):
    """The dataset of the measures, and the study's warnings and notes as one text."""
    if "time" in keys and "accuracy" not in keys:
        keys = quick(basis={"degree": 1}, **keys)
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        results = analyse(model, measures=measures, **{"measure_runs": 64} | keys)
    return results["measures"], repr(results)


def nominal(model, measure, **keys):
    return study(model, {"m": measure}, **keys)[0]["nominal"].item()


def ratio(numerator, denominator, **parameters):
    transfer_function = {"numerator": numerator, "denominator": denominator}
    return {"parameters": parameters, "transfer_function": transfer_function}


def circuit(folder, *lines):
    (folder / "c.cir").write_text("\n".join(["* a test", *lines, ""]))
    return folder / "c.cir"
