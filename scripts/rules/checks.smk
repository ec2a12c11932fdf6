"""What tests the paper's study: fresh runs, stability, finer norms, and its claims one by one."""


rule simulate_holdout:
    """Fresh runs, which no fit sees."""
    input:
        chunks=result("chunks/holdout-{chunk}.nc"),
    output:
        at_each_point("holdout.nc"),
    params:
        settings(*MODEL, *IN_TIME, "validation", section="validation"),
    script:
        "../simulate_samples.py"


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
        "../check_stability.py"


rule refine_norms:
    """The norms again by adaptive quadrature, to a rough 5%, for the claim about finer grids."""
    input:
        basis=result("basis.nc"),
    output:
        at_each_point("norms_refined.nc"),
    priority: -1  # nothing but the claims wait for it
    params:
        settings(
            *MODEL, "basis", "norms", "solver.frequency", quadrature="adaptive", tolerance=0.05
        ),
    script:
        "../compute_norms.py"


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
        "../check_claims.py"
