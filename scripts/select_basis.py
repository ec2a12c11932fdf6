"""One method's fit of each output, with its cross-validated error."""

from chaosieve.results.fits import fit_dataset
from chaosieve.results.variables import names_of, with_basis
from chaosieve.selection.paths import with_residual
from chaosieve.selection.registry import METHODS, fit_function
from chaosieve.selection.validation import cross_validate
from chaosieve.workflow.fit_inputs import problems_for
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    samples, name = job.load("samples"), job.wildcards["method"]
    method, fits, estimates = fit_function(name), [], []
    for problem in problems_for(job, samples):
        fits.append(with_residual(method(problem), problem))
        estimates.append(cross_validate(method, problem, METHODS[name].folds))
    result = fit_dataset(fits, estimates, samples["time"].values, names_of(samples, "output"))
    job.save(with_basis(result, problem.basis))


run(main)
