"""Selection methods beyond the paper's two. Each one's result is also listed in `FITS`."""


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
        "../select_basis.py"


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
        "../select_basis.py"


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
        "../select_basis.py"
