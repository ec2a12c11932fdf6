"""The best fit as a model of its own, and the statistics of the outputs."""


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
        "../build_surrogate.py"


rule compute_statistics:
    """Mean, deviation and bands: from the surrogate or, where runs do better, from those."""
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
        "../compute_statistics.py"


rule draw_surrogate_figures:
    """Figure 2, which in the paper's study shows the Galerkin solution; bands and Sobol shares."""
    input:
        results=result("comparison.nc", "surrogate.nc", "statistics.nc"),
        galerkin=result("galerkin.nc", only_if=plan.is_the_papers),
    output:
        [report(once(file), category="Surrogate") for file in figures("surrogate")],
    params:
        settings(),
    script:
        "../draw_figures.py"
