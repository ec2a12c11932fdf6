"""Basis selection for random linear dynamical systems, after Jakeman and Pulch.

    snakemake --cores 2 [--configfile STUDY.yaml]

result(...)          those of the named files that this study has; an input may be empty
settings(...)        the study's keys that a rule reads, beyond those of the rules before it
at_each_point(...)   an output that a sweep makes once for each distinct setting that it depends on
once(...)            an output that a sweep makes for its main point
"""

import sys

sys.path.insert(0, str(Path(workflow.basedir, "scripts")))

from chaosieve.workflow.request import plan_for, start
from chaosieve.workflow.rules import Words, settings

plan = plan_for(workflow)
words = Words(workflow, plan)
result, at_each_point, once, figures = words.result, words.at_each_point, words.once, words.figures

MODEL = "model", "variation"
IN_TIME = "input", "time", "start", "solver.time", "solver.rtol", "solver.atol"
AIMS = "accuracy", "galerkin", "validation.count"
QUESTIONS = "measures", "measure_runs", "min_yield", "units"
FITS = "sieve.nc", "frequency.nc", "omp.nc", "lasso.nc", "weighted.nc", "corrected.nc"

# The directives that all rules share.
words.share(
    lambda stage: [
        workflow.log(stage.log),
        workflow.conda("environment.yml"),
        workflow.threads(stage.threads),
        workflow.resources(mem_mb=stage.mem_mb, runtime=stage.runtime),
    ]
)


wildcard_constraints:
    point=r"(?:points/\w+/)?",
    chunk=r"\d+",


onstart:
    start(plan)


rule all:
    input:
        words.everything,


rule reduce_model:
    """For a large model under `accuracy`: a small one, on which the later rules run."""
    output:
        at_each_point("reduced.nc"),
    params:
        settings(*MODEL, "input", "time", "start", "accuracy"),
    script:
        "scripts/reduce_model.py"


if plan.is_sieved:

    rule sieve_basis:
        """A basis and its runs, grown together until their fit has the accuracy, or can gain no more."""
        input:
            reduced=result("reduced.nc"),
        output:
            at_each_point("sieve.nc"),
            at_each_point("basis.nc"),
            at_each_point("samples.nc"),
        params:
            settings(*MODEL, *IN_TIME, *AIMS, "basis", "sampling", "selection.max_terms"),
        script:
            "scripts/sieve_basis.py"

else:

    rule grow_basis:
        """An index set grown by norm, where the study asks for one in place of a degree."""
        output:
            at_each_point("basis.nc"),
        params:
            settings(*MODEL, "basis", "norms.kind"),
        script:
            "scripts/grow_basis.py"

    rule simulate_samples:
        """The runs of the true model that the methods fit."""
        input:
            chunks=result("chunks/samples-{chunk}.nc"),
        output:
            at_each_point("samples.nc"),
        params:
            settings(*MODEL, *IN_TIME, "sampling", section="sampling"),
        script:
            "scripts/simulate_samples.py"

    rule simulate_samples_chunk:
        """A part of those, where they are too many for one job."""
        output:
            at_each_point("chunks/samples-{chunk}.nc"),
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


rule check_stability:
    """The spectral abscissa of the Galerkin system."""
    input:
        basis=result("basis.nc"),
        reduced=result("reduced.nc"),
    output:
        at_each_point("stability.nc"),
    params:
        settings(*MODEL, "basis"),
    script:
        "scripts/check_stability.py"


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


rule simulate_holdout:
    """Fresh runs, which no fit sees."""
    input:
        chunks=result("chunks/holdout-{chunk}.nc"),
    output:
        at_each_point("holdout.nc"),
    params:
        settings(*MODEL, *IN_TIME, "validation", section="validation"),
    script:
        "scripts/simulate_samples.py"


rule simulate_holdout_chunk:
    """A part of those, where they are too many for one job."""
    output:
        at_each_point("chunks/holdout-{chunk}.nc"),
    params:
        settings(*MODEL, *IN_TIME, "validation", section="validation"),
    script:
        "scripts/simulate_samples.py"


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
    params:
        settings("basis", "selection.max_terms", "selection.tolerance", "selection.memory_mb"),
    script:
        "scripts/select_basis.py"


rule select_by_lasso:
    """Basis pursuit denoising."""
    input:
        samples=result("samples.nc"),
        basis=result("basis.nc"),
    output:
        at_each_point("lasso.nc"),
    params:
        settings("basis", "selection.max_terms", "selection.tolerance"),
    script:
        "scripts/select_basis.py"


rule select_by_weights:
    """Regression on the whole basis, weighted by the Galerkin system."""
    input:
        samples=result("samples.nc"),
        basis=result("basis.nc"),
        norms=result("norms.nc"),
        galerkin=result("galerkin.nc"),
    output:
        at_each_point("weighted.nc"),
    params:
        settings("basis", "selection.max_terms", "selection.weights"),
    script:
        "scripts/select_basis.py"


rule correct_galerkin:
    """The Galerkin solution, plus a regression on what it misses at the samples."""
    input:
        samples=result("samples.nc"),
        basis=result("basis.nc"),
        norms=result("norms.nc"),
        galerkin=result("galerkin.nc"),
    output:
        at_each_point("corrected.nc"),
    params:
        settings("basis", "selection.max_terms"),
    script:
        "scripts/select_basis.py"


rule compare_methods:
    """Errors, residuals, overlap and shares of degrees."""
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


rule build_surrogate:
    """The best fit by cross-validation, with its Sobol indices and quantiles."""
    input:
        samples=result("samples.nc"),
        fits=result(*FITS),
    output:
        once("surrogate.nc"),
    params:
        settings("selection.methods", "accuracy"),
    script:
        "scripts/build_surrogate.py"


rule compute_statistics:
    """Mean, deviation and bands: from the surrogate or, where that is poor, from the runs."""
    input:
        surrogate=result("surrogate.nc"),
        comparison=result("comparison.nc"),
        samples=result("samples.nc"),
        holdout=result("holdout.nc"),
        basis=result("basis.nc"),
        reduced=result("reduced.nc"),
    output:
        once("statistics.nc"),
    params:
        settings("validation", "units"),
    script:
        "scripts/compute_statistics.py"


rule reduce_for_band:
    """For a large model's frequency response: a small one that holds on the band."""
    output:
        at_each_point("reduced_band.nc"),
    params:
        settings(*MODEL, "frequency_response"),
    script:
        "scripts/reduce_for_band.py"


rule compute_response:
    """Bands of gain and phase, from quasi-random solves."""
    input:
        reduced=result("reduced_band.nc"),
    output:
        at_each_point("response.nc"),
    params:
        settings(*MODEL, "frequency_response", "sampling.seed", "sampling.failed", "units"),
    script:
        "scripts/compute_response.py"


rule evaluate_measures:
    """Distributions, yield, Sobol indices and worst cases. A black box's take its fits."""
    input:
        samples=result(*["samples.nc"] * plan.measures_time),
        fits=result(*FITS * plan.measures_time),
        holdout=result(*["holdout.nc"] * plan.measures_time),
    output:
        at_each_point("measures.nc"),
    params:
        settings(*MODEL, *QUESTIONS, "sampling.seed", "selection.methods", "accuracy"),
    script:
        "scripts/evaluate_measures.py"


rule collect_sweep:
    """The results of all points of a sweep."""
    input:
        comparisons=result("comparison.nc", of_all_points=True),
        responses=result("response.nc", of_all_points=True),
        measures=result("measures.nc", of_all_points=True),
    output:
        once("sweep.nc"),
        once("sweep.csv"),
        [once("sweep_measures.csv")] * plan.has("measures", plan.main),
    params:
        settings("*", axes=plan.sweep.coordinates, points=plan.points, main=plan.main),
    script:
        "scripts/collect_sweep.py"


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
        results=result("comparison.nc", *["basis.nc"] * plan.is_sieved),
    output:
        [report(once(file), category="Selection") for file in figures("selection")],
    params:
        settings(),
    script:
        "scripts/draw_figures.py"


rule draw_surrogate_figures:
    """Statistics, bands and Sobol shares. The paper's figure 2 shows the Galerkin solution."""
    input:
        results=result(
            "comparison.nc", "surrogate.nc", "statistics.nc", *["galerkin.nc"] * plan.is_the_papers
        ),
    output:
        [report(once(file), category="Surrogate") for file in figures("surrogate")],
    params:
        settings(),
    script:
        "scripts/draw_figures.py"


rule draw_answer_figures:
    """The Bode plot, and each measure's histogram and causes."""
    input:
        results=result("response.nc", "measures.nc"),
    output:
        [report(once(file), category="Answer") for file in figures("answer")],
    params:
        settings(),
    script:
        "scripts/draw_figures.py"


rule draw_sweep_figures:
    """Errors and yield against each swept key."""
    input:
        results=result("sweep.nc"),
    output:
        [report(once(file), category="Sweep") for file in figures("sweep")],
    params:
        settings(),
    script:
        "scripts/draw_figures.py"


rule refine_norms:
    """The norms again by adaptive quadrature, for the paper's claim about finer grids."""
    input:
        basis=result("basis.nc"),
    output:
        at_each_point("norms_refined.nc"),
    params:
        settings(
            *MODEL, "basis", "norms", "solver.frequency", quadrature="adaptive", tolerance=0.05
        ),
    script:
        "scripts/compute_norms.py"


rule check_claims:
    """The paper's claims beside this run's values."""
    input:
        comparison=result("comparison.nc"),
        norms=result("norms.nc"),
        refined=result("norms_refined.nc"),
        stability=result("stability.nc"),
        sweep=result("sweep.nc"),
    output:
        once("claims.md"),
    params:
        settings(),
    script:
        "scripts/check_claims.py"


rule write_report:
    """One self-contained page, and the summary that the command line prints."""
    input:
        results=result("surrogate.nc", "statistics.nc", "comparison.nc", "stability.nc"),
        choices=result("reduced.nc", "basis.nc"),
        answers=result("response.nc", "measures.nc"),
        warned=result("samples.nc", "holdout.nc", "galerkin.nc", "norms.nc", *FITS, "sweep.nc"),
        figures=result(*figures("model", "selection", "surrogate", "answer", "sweep")),
    output:
        report(once("report.html"), category="Report"),
        once("summary.txt"),
    params:
        settings(
            "*",
            name=plan.sweep.name,
            is_the_papers=plan.is_the_papers,
            point=plan.sweep.label(plan.main),
            notes=plan.sweep.studies[plan.main].notes,
            failures=list(dict.fromkeys(plan.lost.values())),
        ),
    script:
        "scripts/write_report.py"
