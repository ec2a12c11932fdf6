"""The study of Jakeman and Pulch: two ways to select the few polynomials that matter.

    snakemake --cores 2 [--configfile STUDY.yaml]

The rules here are the paper's, in its order. Each file that is included at the end adds a topic.
scripts/rules/common.smk explains `result`, `settings` and the other words.
"""


include: "scripts/rules/common.smk"


rule all:
    input:
        paths.targets,


if not plan.is_sieved:  # otherwise `sieve_basis` makes the runs

    rule simulate_samples:
        """The runs of the true model that the methods fit."""
        input:
            chunks=result("chunks/samples-{chunk}.nc"),
        output:
            at_each_point("samples.nc"),
        priority: 1  # the longest chain of jobs starts here
        params:
            settings(*MODEL, *IN_TIME, "sampling", section="sampling"),
        script:
            "scripts/simulate_samples.py"


rule integrate_galerkin:
    """The stochastic Galerkin system in time: coefficients, expected value, standard deviation."""
    input:
        basis=result("basis.nc"),
        reduced=result("reduced.nc"),
    output:
        at_each_point("galerkin.nc"),
    params:
        settings(*MODEL, "basis", *IN_TIME),
    script:
        "scripts/integrate_galerkin.py"


rule compute_norms:
    """The Galerkin system in frequency: Hardy norms, their ranking and the error bounds."""
    input:
        basis=result("basis.nc"),
        reduced=result("reduced.nc"),
    output:
        at_each_point("norms.nc"),
    params:
        settings(*MODEL, "basis", "norms", "solver.frequency"),
    script:
        "scripts/compute_norms.py"


rule select_by_norms:
    """The paper's first method: least squares on the polynomials with the largest norms."""
    input:
        samples=result("samples.nc"),
        basis=result("basis.nc"),
        norms=result("norms.nc"),
    output:
        at_each_point("frequency.nc"),
    params:
        settings("basis", "selection.max_terms"),
    script:
        "scripts/select_basis.py"


rule select_by_pursuit:
    """The paper's second method: orthogonal matching pursuit, on the samples alone."""
    input:
        samples=result("samples.nc"),
        basis=result("basis.nc"),
    output:
        at_each_point("omp.nc"),
    priority: 1  # the slower of the two
    params:
        settings("basis", "selection.max_terms", "selection.tolerance", "selection.memory_mb"),
    script:
        "scripts/select_basis.py"


rule compare_methods:
    """The methods' errors, residuals, overlap and shares of degrees."""
    input:
        samples=result("samples.nc"),
        fits=result(*FITS),
        holdout=result("holdout.nc"),
        galerkin=result("galerkin.nc"),
        stability=result("stability.nc"),
        reduced=result("reduced.nc"),
    output:
        at_each_point("comparison.nc"),
    params:
        settings("selection.methods", "accuracy"),
    script:
        "scripts/compare_methods.py"


rule draw_model_figures:
    """Figures 1, 3 and 4 of the paper."""
    input:
        results=result("norms.nc"),
    output:
        [report(once(file), category="Model") for file in figures("model")],
    priority: -1  # nothing but the report waits for it
    params:
        settings(*MODEL),
    script:
        "scripts/draw_figures.py"


rule draw_selection_figures:
    """Figures 5 to 8 of the paper, the held-out error, and the sieve's rounds."""
    input:
        results=result("comparison.nc"),
        rounds=result("basis.nc", only_if=plan.is_sieved),
    output:
        [report(once(file), category="Selection") for file in figures("selection")],
    params:
        settings(),
    script:
        "scripts/draw_figures.py"


include: "scripts/rules/checks.smk"
include: "scripts/rules/more_methods.smk"
include: "scripts/rules/large_studies.smk"
include: "scripts/rules/surrogate.smk"
include: "scripts/rules/answers.smk"
include: "scripts/rules/sweep.smk"
include: "scripts/rules/report.smk"
