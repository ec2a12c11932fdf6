"""Basis selection for random linear dynamical systems, after Jakeman and Pulch.

    snakemake --cores 2 [--configfile STUDY.yaml]

scripts/chaosieve/workflow/stages.py says which settings and results each job depends on.
The wildcard {point} is empty, except in a sweep, where it is a folder for each distinct setting.
"""

import sys

sys.path.insert(0, str(Path(workflow.basedir, "scripts")))

from chaosieve.selection.registry import METHODS
from chaosieve.workflow.request import plan_for, start

plan = plan_for(workflow)
jobs = plan.graph
path = jobs.path


wildcard_constraints:
    point=r"(?:points/\w+/)?",
    norms="norms|norms_refined",
    method="|".join(METHODS),
    chunk=r"\d+",


onstart:
    start(plan)


rule all:
    input:
        plan.targets,


rule grow_basis:
    """An index set grown by norm, where the study asks for one in place of a degree."""
    input:
        unpack(jobs.inputs("grow_basis")),
    output:
        path("{point}basis.nc"),
    log:
        path("logs/{point}basis.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("grow_basis")
    resources:
        **jobs.resources("grow_basis"),
    params:
        **jobs.params("grow_basis"),
    script:
        "scripts/grow_basis.py"


rule integrate_galerkin:
    """The stochastic Galerkin system in time: coefficients, expected value, standard deviation."""
    input:
        unpack(jobs.inputs("integrate_galerkin")),
    output:
        path("{point}galerkin.nc"),
    log:
        path("logs/{point}galerkin.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("integrate_galerkin")
    resources:
        **jobs.resources("integrate_galerkin"),
    params:
        **jobs.params("integrate_galerkin"),
    script:
        "scripts/integrate_galerkin.py"


rule check_stability:
    """The spectral abscissa of the Galerkin system."""
    input:
        unpack(jobs.inputs("check_stability")),
    output:
        path("{point}stability.nc"),
    log:
        path("logs/{point}stability.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("check_stability")
    resources:
        **jobs.resources("check_stability"),
    params:
        **jobs.params("check_stability"),
    script:
        "scripts/check_stability.py"


rule compute_norms:
    """The Galerkin system in frequency: Hardy norms, their ranking and the error bounds."""
    input:
        unpack(jobs.inputs("compute_norms")),
    output:
        path("{point}{norms}.nc"),
    log:
        path("logs/{point}{norms}.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("compute_norms")
    resources:
        **jobs.resources("compute_norms"),
    params:
        **jobs.params("compute_norms"),
    script:
        "scripts/compute_norms.py"


rule simulate_samples:
    """Runs of the true model: those to fit, and those held out."""
    input:
        unpack(jobs.inputs("simulate_samples")),
    output:
        path("{point}{purpose}.nc"),
    log:
        path("logs/{point}{purpose}.log"),
    conda:
        "environment.yml"
    wildcard_constraints:
        **jobs.constraints("simulate_samples"),
    threads: jobs.threads("simulate_samples")
    resources:
        **jobs.resources("simulate_samples"),
    params:
        **jobs.params("simulate_samples"),
    script:
        "scripts/simulate_samples.py"


use rule simulate_samples as simulate_chunk with:
    input:
        unpack(jobs.inputs("simulate_chunk")),
    output:
        path("{point}chunks/{purpose}-{chunk}.nc"),
    log:
        path("logs/{point}{purpose}-{chunk}.log"),
    wildcard_constraints:
        **jobs.constraints("simulate_chunk"),
    threads: jobs.threads("simulate_chunk")
    resources:
        **jobs.resources("simulate_chunk"),
    params:
        **jobs.params("simulate_chunk"),


rule merge_chunks:
    """A large sample set, from chunks that were jobs of their own."""
    input:
        unpack(jobs.inputs("merge_chunks")),
    output:
        path("{point}{purpose}.nc"),
    log:
        path("logs/{point}{purpose}.log"),
    conda:
        "environment.yml"
    wildcard_constraints:
        **jobs.constraints("merge_chunks"),
    threads: jobs.threads("merge_chunks")
    resources:
        **jobs.resources("merge_chunks"),
    params:
        **jobs.params("merge_chunks"),
    script:
        "scripts/merge_chunks.py"


rule select_basis:
    """One method: least squares on the largest norms, OMP, or another of the registry."""
    input:
        unpack(jobs.inputs("select_basis")),
    output:
        path("{point}{method}.nc"),
    log:
        path("logs/{point}{method}.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("select_basis")
    resources:
        **jobs.resources("select_basis"),
    params:
        **jobs.params("select_basis"),
    script:
        "scripts/select_basis.py"


rule compare_methods:
    """Errors, residuals, overlap and shares of degrees."""
    input:
        unpack(jobs.inputs("compare_methods")),
    output:
        path("{point}comparison.nc"),
    log:
        path("logs/{point}comparison.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("compare_methods")
    resources:
        **jobs.resources("compare_methods"),
    params:
        **jobs.params("compare_methods"),
    script:
        "scripts/compare_methods.py"


rule build_surrogate:
    """The best fit by cross-validation, with its Sobol indices and quantiles."""
    input:
        unpack(jobs.inputs("build_surrogate")),
    output:
        path("surrogate.nc"),
    log:
        path("logs/surrogate.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("build_surrogate")
    resources:
        **jobs.resources("build_surrogate"),
    params:
        **jobs.params("build_surrogate"),
    script:
        "scripts/build_surrogate.py"


rule compute_statistics:
    """Mean, deviation and bands: from the surrogate or, where that is poor, from the runs."""
    input:
        unpack(jobs.inputs("compute_statistics")),
    output:
        path("statistics.nc"),
    log:
        path("logs/statistics.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("compute_statistics")
    resources:
        **jobs.resources("compute_statistics"),
    params:
        **jobs.params("compute_statistics"),
    script:
        "scripts/compute_statistics.py"


rule collect_sweep:
    """The comparisons of all points of a sweep."""
    input:
        unpack(jobs.inputs("collect_sweep")),
    output:
        path("sweep.nc"),
        path("sweep.csv"),
    log:
        path("logs/sweep.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("collect_sweep")
    resources:
        **jobs.resources("collect_sweep"),
    params:
        **jobs.params("collect_sweep"),
    script:
        "scripts/collect_sweep.py"


rule draw_selection_figures:
    """Figures 5 to 8 of the paper, and those of the surrogate."""
    input:
        unpack(jobs.inputs("draw_selection_figures")),
    output:
        [report(file, category="Selection") for file in jobs.outputs("draw_selection_figures")],
    log:
        path("logs/selection_figures.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("draw_selection_figures")
    resources:
        **jobs.resources("draw_selection_figures"),
    params:
        **jobs.params("draw_selection_figures"),
    script:
        "scripts/draw_figures.py"


use rule draw_selection_figures as draw_model_figures with:
    input:
        unpack(jobs.inputs("draw_model_figures")),
    output:
        [report(file, category="Model") for file in jobs.outputs("draw_model_figures")],
    log:
        path("logs/model_figures.log"),
    threads: jobs.threads("draw_model_figures")
    resources:
        **jobs.resources("draw_model_figures"),
    params:
        **jobs.params("draw_model_figures"),


use rule draw_selection_figures as draw_sweep_figures with:
    input:
        unpack(jobs.inputs("draw_sweep_figures")),
    output:
        [report(file, category="Sweep") for file in jobs.outputs("draw_sweep_figures")],
    log:
        path("logs/sweep_figures.log"),
    threads: jobs.threads("draw_sweep_figures")
    resources:
        **jobs.resources("draw_sweep_figures"),
    params:
        **jobs.params("draw_sweep_figures"),


rule check_claims:
    """The paper's claims beside this run's values."""
    input:
        unpack(jobs.inputs("check_claims")),
    output:
        path("claims.md"),
    log:
        path("logs/claims.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("check_claims")
    resources:
        **jobs.resources("check_claims"),
    params:
        **jobs.params("check_claims"),
    script:
        "scripts/check_claims.py"


rule write_report:
    """One self-contained page, and the summary that the command line prints."""
    input:
        unpack(jobs.inputs("write_report")),
    output:
        report(path("report.html"), category="Report"),
        path("summary.txt"),
    log:
        path("logs/report.log"),
    conda:
        "environment.yml"
    threads: jobs.threads("write_report")
    resources:
        **jobs.resources("write_report"),
    params:
        **jobs.params("write_report"),
    script:
        "scripts/write_report.py"
