"""Writes norms.nc or norms_refined.nc: the Hardy norms of the Galerkin system's components.

The keywords in the rule's `settings(...)`, which are the job's `details`, replace the study's keys
under `norms`. That is how `refine_norms` asks for another quadrature.
"""

from dataclasses import replace

from chaosieve.stages.norms import compute_norms
from chaosieve.stages.shared.reduced_model import with_reduced_model
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    job.settings.norms = replace(job.settings.norms, **job.details)
    settings = with_reduced_model(job.settings, job.optional("reduced"))
    job.save(compute_norms(settings, job.optional("basis")))


run(main)
