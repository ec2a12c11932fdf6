"""One method's fit, which the output file names."""

from chaosieve.stages.selection import select_basis
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    grown, norms, galerkin = map(job.optional, ("basis", "norms", "galerkin"))
    method, samples = job.outputs[0].stem, job.load("samples")
    job.save(select_basis(job.settings, method, samples, grown, norms, galerkin))


run(main)
