"""The model, its signals and its basis, as a job's settings describe them."""

from pathlib import Path

from chaosieve.files.model import Model, load_model
from chaosieve.files.signal_schema import INPUTS
from chaosieve.polynomials.basis import Basis
from chaosieve.signals import Signal
from chaosieve.system.parametric import RandomSystem
from chaosieve.workflow.fit_inputs import basis_for
from chaosieve.workflow.job import Job


def model_for(job: Job) -> Model:
    return load_model(Path(job.settings["model"]), job.settings["variation"])


def galerkin_problem(job: Job) -> tuple[RandomSystem, Basis, tuple[str, ...]]:
    """The system, the basis to project it on, and the names of its outputs."""
    model = model_for(job)
    assert model.system is not None
    return model.system, basis_for(job, model.parameters), model.outputs


def signals_for(job: Job) -> list[Signal]:
    end = job.settings["time"]["end"]
    return [INPUTS[own["type"]](**own).signal(end) for own in job.settings["input"]]
