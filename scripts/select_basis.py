"""Writes one selection method's fit. The output file names the method, as omp.nc does."""

from chaosieve.stages.selection import select_basis
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    method = job.outputs[0].stem
    fit = select_basis(
        job.settings,
        method,
        samples=job.load("samples"),
        grown_basis=job.optional("basis"),
        norms=job.optional("norms"),
        galerkin=job.optional("galerkin"),
    )
    job.save(fit)


run(main)
