"""An index set grown by Hardy norm."""

from chaosieve.norms.growth import grow_basis
from chaosieve.norms.hardy import HardyNorms, NormRule
from chaosieve.results.variables import dataset, with_basis
from chaosieve.workflow.job import Job, run
from chaosieve.workflow.system_inputs import model_for


def main(job: Job) -> None:
    model, budget = model_for(job), job.settings["basis"]
    assert model.system is not None
    norms = HardyNorms(model.system, model.outputs, NormRule(job.settings["norms"]["kind"]))
    basis, gain = grow_basis(
        model.parameters, norms.rough(), budget["max_size"], budget["tolerance"]
    )
    job.save(with_basis(dataset({}, {"last_gain": gain}), basis))


run(main)
