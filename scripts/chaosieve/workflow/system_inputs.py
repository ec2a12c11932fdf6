"""The model and its basis, as a job's settings describe them."""

from pathlib import Path

from chaosieve.polynomials.basis import Basis
from chaosieve.study.model import Model, load_model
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
