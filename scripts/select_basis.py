"""One method's fit, which the output file names."""

from chaosieve.stages.selection import select_basis
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    method = job.outputs[0].stem
    fit = select_basis(
        job.settings,
        method,
        job.load("samples"),
        job.optional("basis"),
        job.optional("norms"),
        job.optional("galerkin"),
    )
    job.save(fit)


run(main)
